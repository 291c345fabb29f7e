"""Each scene's copy on disk, which is also the list of recent scenes.

A scene has a folder with `scene.json` and a file for each array. Arrays are written once and
`scene.json` is replaced in one step, so a crash leaves the earlier state or the new one.
"""

import json
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...model import Cube, LabelMap, Unmixing
from .autosaved_labels import runs_elsewhere, scene_folder, this_process
from .codec import Decoder, Encoder, write_array
from .document import check_header, decode_scene, encode_scene, header, reading
from .project import Project
from .scene import Scene
from .user_folder import user_folder

_DOCUMENT = "scene.json"
# Beyond these, the oldest closed scenes are forgotten, unless they hold unsaved paint.
_MOST_SCENES, _MOST_BYTES = 12, 4 * 2**30
# Larger arrays of a result that is not on show are read from their autosaved file.
_RESIDENT_BYTES = 32 * 2**20


def scenes_folder() -> Path:
    return user_folder() / "autosave" / "scenes"


def source_key(cube: Cube) -> str:
    """Return what is equal for cubes of the same file and size."""
    return scene_folder(cube).name


class SceneWriter:
    """Keeps one scene's folder up to date, writing only the arrays that have changed."""

    def __init__(self, scene: Scene, window: str) -> None:
        self._folder, self._window = scenes_folder() / scene.id, window
        self._known: dict[Any, Any] = {}

    def write(self, scene: Scene, settings: dict[str, Any], *, closed: bool) -> None:
        encode = Encoder(self._folder, self._known, strict=False)
        document = header() | {"scene": encode_scene(scene, encode), "settings": encode(settings)}
        root = encode.objects[document["scene"]["cubes"][0]["cube"]["object"]]
        document["objects"] = encode.objects
        document["about"] = {
            "name": scene.name,
            "source": source_key(scene.root.cube),
            "reopens": "values" in root or "fingerprint" in root,
            "unsaved": scene.unsaved and scene.holds_work,
            "painted": any(item.revision for item in scene.labels),
            "window": self._window,
            "process": None if closed else this_process(),
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        for name, array in encode.arrays.items():
            if not (self._folder / name).exists():
                _write(self._folder / name, partial(write_array, name=name, array=array))
        _write(self._folder / _DOCUMENT, lambda file: file.write(json.dumps(document).encode()))
        self._known = encode.known
        for path in self._folder.iterdir():
            if path.name != _DOCUMENT and path.name not in encode.arrays:
                with suppress(OSError):  # on Windows, while it is still mapped
                    path.unlink()
        if not closed:
            self._unload(scene)

    def _unload(self, scene: Scene) -> None:
        """Earlier results stay in the scene, and would otherwise fill the memory."""
        for result in scene.results:
            if result is not scene.shown:
                content = result.content
                if isinstance(content, Unmixing):
                    content.abundances = self._mapped(content.abundances)
                    content.rmse = self._mapped(content.rmse)
                if isinstance(content, Unmixing | LabelMap):
                    content.maps = {key: self._mapped(one) for key, one in content.maps.items()}

    def _mapped(self, array: Any) -> Any:
        _, name = self._known.get((id(array), 0), (None, ""))
        if type(array) is not np.ndarray or array.nbytes < _RESIDENT_BYTES or name[-4:] != ".npy":
            return array
        mapped = np.load(self._folder / name, mmap_mode="c")
        del self._known[id(array), 0]
        self._known[id(mapped), 0] = mapped, name
        return mapped


def _write(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    draft = path.with_suffix(".part")
    try:
        with draft.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class SavedScene:
    """An autosaved scene that no window has open.

    Attributes
    ----------
    source : str
        The `source_key` of its cube.
    reopens : bool
        False for a large image of another plugin, which has to be open already.
    unsaved : bool
        It holds work that is in no project file.
    """

    folder: Path
    modified: float
    name: str
    source: str
    reopens: bool
    unsaved: bool
    painted: bool
    window: str

    def read(self, root: Cube | None = None, found: dict[str, Path] | None = None) -> Project:
        """Rebuild the scene, on `root` if its cube is open already."""
        with reading(f"The autosave of '{self.name}'"):
            document = json.loads((self.folder / _DOCUMENT).read_bytes())
            check_header(document, f"'{self.name}'")
            decode = Decoder(document["objects"], self._open, self.folder, found or {})
            scene = decode_scene(document["scene"], decode, root)
            scene.id, scene.saved_edits = self.folder.name, 0 if self.unsaved else scene.edits
            for item in scene.labels:
                item.revision = int(self.painted)
            return Project([scene], 0, decode(document["settings"]))

    def _open(self, name: str) -> IO[bytes]:
        return (self.folder / name).open("rb")

    def discard(self) -> None:
        (self.folder / _DOCUMENT).unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)


def saved_scenes(in_use: Collection[str]) -> list[SavedScene]:
    """List the scenes, newest first, without those with an id in use or in another napari."""
    return sorted(_saved_scenes(in_use), key=lambda saved: -saved.modified)


def _saved_scenes(in_use: Collection[str]) -> Iterator[SavedScene]:
    for path in scenes_folder().glob(f"*/{_DOCUMENT}"):
        if path.parent.name not in in_use:
            with suppress(OSError, ValueError, KeyError, TypeError):
                about = json.loads(path.read_bytes())["about"]
                if not (about["process"] and runs_elsewhere(*about["process"])):
                    keys = ("name", "source", "reopens", "unsaved", "painted", "window")
                    yield SavedScene(path.parent, path.stat().st_mtime, *(about[k] for k in keys))


def prune(in_use: Collection[str]) -> None:
    """Forget old scenes, and ones without unsaved work whose file was opened again since."""
    seen, size = set[str](), 0
    for number, saved in enumerate(saved_scenes(in_use)):
        size += sum(path.stat().st_size for path in saved.folder.iterdir())
        old = number >= _MOST_SCENES or (number > 0 and size > _MOST_BYTES)
        if (old and not (saved.unsaved and saved.painted)) or (
            not saved.unsaved and saved.source in seen
        ):
            saved.discard()
        seen.add(saved.source)
