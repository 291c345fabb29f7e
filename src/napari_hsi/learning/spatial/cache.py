"""Caches the features of `classify.auto`, so that training again with other labels is quick.

There is no cache unless a caller asks for one, because an array can change under its cube.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import numpy as np

from ...engine import Pixels

if TYPE_CHECKING:
    from .features import Scene


class SceneCache:
    """Holds the latest cube's features. With `keep`, large ones go to temporary files."""

    def __init__(self, *, keep: bool = True) -> None:
        self._keep = keep
        self._entry: tuple[Pixels, int, Scene] | None = None

    @property
    def filled(self) -> bool:
        """Whether the components have been fitted."""
        return self._entry is not None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let the `auto` calls in this block use the cache."""
        token = _cache.set(self)
        try:
            yield
        finally:
            _cache.reset(token)

    def find(self, pixels: Pixels, seed: int | None = None) -> "Scene | None":
        """Return the scene of these pixels, if it is the cached one."""
        if (entry := self._entry) is None:
            return None
        known, known_seed, scene = entry
        if known.cube is not pixels.cube or seed not in (None, known_seed):
            return None
        pairs = (known.bands, pixels.bands), (np.asarray(known.mask), np.asarray(pixels.mask))
        return scene if all(np.array_equal(*pair) for pair in pairs) else None

    def scene(self, pixels: Pixels, seed: int) -> "Scene":
        """Return the scene of these pixels, computing it if need be."""
        from .features import Scene  # numba is slow to load

        scene = self.find(pixels, seed)
        if scene is None:
            self._entry = None
            scene = Scene.of(pixels, seed, keep=self._keep)
            self._entry = pixels, seed, scene
        return scene


_cache: ContextVar[SceneCache | None] = ContextVar("scene_cache", default=None)


def current_cache(*, keep: bool = False) -> SceneCache:
    """Return the cache in use, or a new one."""
    return _cache.get() or SceneCache(keep=keep)
