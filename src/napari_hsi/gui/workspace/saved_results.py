"""Finds the scene that a saved result belongs on."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import catalog, io
from ...engine.grids import same_grid
from ...engine.history import recorded
from ...model import Cube, HsiError, LabelMap, Unmixing
from .items import CubeItem, Result
from .maps import maps_of
from .scene import Scene

Step = dict[str, Any]


class SavedResult:
    """A class map or unmixing from a file, with the history that the file gives."""

    def __init__(self, content: LabelMap | Unmixing, path: Path) -> None:
        self._content, self._path = content, path
        self._steps = _chain(content.metadata.get("history"))
        self._source: Step = self._steps[-1]["arguments"] if self._steps else {}
        crops = [step["arguments"] for step in self._steps if step["method"] == "preprocess.subset"]
        top, left = (sum(int(crop.get(side) or 0) for crop in crops) for side in ("top", "left"))
        self._origin = top, left

    @property
    def has_source(self) -> bool:
        return "path" in self._source

    def find_scene(self, scenes: Sequence[Scene]) -> Scene | None:
        """Return the open scene of the cube that it was made from."""
        return next((scene for scene in scenes if self._is_source(scene.root.cube)), None)

    def open_source(self) -> Cube | None:
        """Open the cube that it was made from, at its old place or near the result."""
        named = self._source.get("path")
        if not isinstance(named, str):
            return None
        # After a move, the end of its old path may lead there from the result's folder.
        parts = named.replace("\\", "/").split("/")
        folders = self._path.resolve().parents[:2]
        moved = [folder.joinpath(*parts[-depth:]) for folder in folders for depth in (1, 2, 3)]
        for path in (Path(named), *moved):
            with suppress(HsiError, OSError, TypeError):
                if path.exists():
                    return io.open_cube(**self._source | {"path": path})
        return None

    def on(self, scene: Scene, *, is_source: bool) -> Result | None:
        """Return it as a result of a scene, or None if it does not lie on that scene's pixels."""
        content, root = self._content, scene.root
        result = Result(self._path.stem, content, self._family(), visible={maps_of(content)[0].key})
        result.origin = self._origin if is_source else (0, 0)
        ends = [start + size for start, size in zip(result.origin, result.shape, strict=True)]
        if is_source and ends[0] <= root.shape[0] and ends[1] <= root.shape[1]:
            fits = result.shape == root.shape or any("subset" in s["method"] for s in self._steps)
            result.cube = self._input_among(scene.cubes)
        else:
            fits = result.shape == root.shape and not any(result.origin)
        if fits and content.georef is not None and root.cube.georef is not None:
            fits = same_grid(content.georef, root.cube.georef.shifted(*result.origin), result.shape)
        return result if fits else None

    def _is_source(self, cube: Cube) -> bool:
        step, named = recorded(cube), self._source.get("path")
        if not self._steps or step.method != self._steps[-1]["method"]:
            return False
        own = step.summary()["arguments"]
        if isinstance(named, str) and isinstance(own.get("path"), str) and not Path(named).exists():
            return _name(named) == _name(own["path"])  # the folder has moved
        return bool(all(own.get(key) == self._source.get(key) for key in ("path", "name", "index")))

    def _input_among(self, cubes: list[CubeItem]) -> CubeItem | None:
        prepared = [step for step in self._steps if step["method"].startswith("preprocess.")]
        if not prepared:
            return cubes[0]
        return next((x for x in cubes if recorded(x.cube).summary() == prepared[0]), None)

    def _family(self) -> str:
        if isinstance(self._content, Unmixing):
            return "unmix"
        made = [step["method"] for step in self._steps]
        made = [name for name in made if name not in ("cluster.merge", "cluster.split", "rename")]
        family = made[0].partition(".")[0] if made else ""
        if family in ("apply", "align"):
            return "classify"
        return family if family in {known.name for known in catalog.families()} else "cluster"


def _chain(history: Any) -> list[Step]:
    """List a history's steps from the last back to the one that opened the cube."""
    steps: list[Step] = []
    index = 0
    while isinstance(history, dict) and isinstance(history.get("arguments"), dict):
        steps.append({**history, "method": str(history.get("method"))})
        arguments = history["arguments"]
        index = arguments.get("index", index)
        inputs = arguments.get("cubes") or [
            value for value in arguments.values() if isinstance(value, dict)
        ]
        history = inputs[index if "cubes" in arguments else 0] if inputs else None
        history = history.get("from", history) if isinstance(history, dict) else None
    return steps


def _name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]
