"""Turns model objects into JSON data with separate arrays, and back.

Only the types listed here are ever built from a file, and no pickle is used.
"""

import gzip
import os
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import numpy as np

from ...engine import materialize, progress
from ...engine.history import recorded
from ...model import (
    Array,
    ArraySource,
    Cube,
    Georef,
    HsiError,
    LabelMap,
    Library,
    Record,
    Report,
    Unmixing,
    warn,
)
from ...model.axis import Axis
from ...model.report import RegionTable
from ...recipe.replay import can_replay, replay
from .placement import Placement

_FIELDS: dict[type, tuple[str, ...]] = {
    Axis: ("label", "values"),
    Georef: ("transform", "crs"),
    Placement: ("scale", "translate", "rotate", "shear", "affine", "units"),
    Record: ("method", "arguments", "version", "learned", "checksum"),
    Library: ("spectra", "names", "wavelengths", "fwhm", "colors", "other_axis", "metadata"),
    LabelMap: ("data", "names", "colors", "georef", "maps", "spectra", "metadata"),
    Unmixing: (
        "abundances", "rmse", "endmembers", "maps", "objective", "converged", "georef", "metadata",
    ),
    Report: (
        "title", "summary", "columns", "rows", "note", "confusion", "confusion_rows",
        "confusion_columns", "pairs", "plain",
    ),
}  # fmt: skip
_FIELDS[RegionTable] = (*_FIELDS[Report], "regions", "spectra", "spread")
_TYPES = {kind.__name__: kind for kind in _FIELDS}
_CUBE_FIELDS = (
    "wavelengths", "fwhm", "other_axis", "flagged_good", "band_names", "default_bands", "georef",
    "metadata", "trusted",
)  # fmt: skip
# The arguments of a reading step that name files.
_PATHS = ("path", "wavelengths")
# Steps that are quick enough to repeat, so that their cubes need not be stored.
_REPEATED = ("open_cube", "sample", "replace", "preprocess.")
_STORED_CUBE_BYTES = 256 * 2**20


class MissingFileError(HsiError):
    """A cube is no longer where it was."""

    def __init__(self, path: str) -> None:
        self.name = _file_name(path)
        super().__init__(f"{self.name} is no longer at {path}. Put it back, or say where it is.")


def write_array(file: IO[bytes], name: str, array: Any) -> None:
    progress.check()
    if name.endswith(".gz"):
        with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            np.lib.format.write_array(packed, np.asarray(array), allow_pickle=False)
    else:
        np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)


def _read_array(file: IO[bytes], name: str) -> Array:
    progress.check()
    stream: Any = gzip.GzipFile(fileobj=file) if name.endswith(".gz") else file
    return np.lib.format.read_array(stream, allow_pickle=False)


def _fingerprint(cube: Cube) -> int | None:
    """Return a checksum of one row, to notice that a file is another than it was."""
    try:
        row = np.nan_to_num(np.asarray(cube.source[:, cube.shape[1] // 2], np.float32))
    except (HsiError, OSError):  # a drive that has gone must not keep the paint from being saved
        return None
    return zlib.crc32(np.ascontiguousarray(row).data)


class Encoder:
    """Collects `objects` and `arrays` as it encodes. An object that is used twice is stored once.

    Parameters
    ----------
    folder : Path
        Files are also noted relative to it, so that they are found after it has moved.
    known : dict
        The `known` of an earlier encoder, whose array names are then used again.
    strict : bool
        Refuse a cube that can be neither stored nor opened again, instead of leaving it out.
    """

    def __init__(self, folder: Path, known: Mapping[Any, Any] = {}, *, strict: bool = True) -> None:
        self._folder, self._earlier, self._strict = folder, known, strict
        self.objects: list[Any] = []
        self.arrays: dict[str, Any] = {}
        # (id, revision) -> (object, what was made of it); the object keeps its id from reuse.
        self.known: dict[tuple[int, int], tuple[Any, Any]] = {}
        self._numbers: dict[int, tuple[Any, int]] = {}
        self._cubes: set[Record] = set()

    def __call__(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            return self.array(value) if value.dtype.kind != "O" else self(value.tolist())
        if type(value) in _FIELDS or isinstance(value, Cube):
            return {"object": self._number(value)}
        if isinstance(value, Mapping):
            return {"dict": [[self(key), self(item)] for key, item in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [self(item) for item in value]}
        if isinstance(value, list | range | set):
            return [self(item) for item in value]
        return str(value)

    def array(self, array: Any, revision: int = 0) -> dict[str, str]:
        """Encode an array. Paint, which changes in place, comes with its revision."""
        # Labels shrink to almost nothing, whereas measurements would only take long.
        suffix = ".npy.gz" if np.dtype(getattr(array, "dtype", float)).kind in "biu" else ".npy"
        name = self._once(array, lambda: uuid4().hex + suffix, revision)
        self.arrays[name] = array
        return {"array": name}

    def _once(self, value: Any, make: Callable[[], Any], revision: int = 0) -> Any:
        key = id(value), revision
        if key not in self.known:
            self.known[key] = self._earlier.get(key) or (value, make())
        return self.known[key][1]

    def _number(self, value: Any) -> int:
        if id(value) not in self._numbers:
            fields = self._cube(value) if isinstance(value, Cube) else self._fields(value)
            self._numbers[id(value)] = value, len(self.objects)
            self.objects.append({"type": type(value).__name__, **fields})
        return self._numbers[id(value)][1]

    def _fields(self, value: Any) -> dict[str, Any]:
        fields = {name: self(getattr(value, name)) for name in _FIELDS[type(value)]}
        if isinstance(value, Record) and value.method.startswith("open_"):
            named = [path for key in _PATHS for path in _paths_in(value.arguments.get(key))]
            fields["relative"] = {path: self._relative(path) for path in named}
        elif "record" in getattr(value, "__dict__", ()):
            # Unchecked, which is quick; its checksum is stored, and is checked on use.
            fields["record"] = self(vars(value)["record"])
        return fields

    def _relative(self, path: str) -> str:
        try:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        except ValueError:  # on another drive
            return Path(path).name

    def _cube(self, cube: Cube) -> dict[str, Any]:
        step = recorded(cube)
        fields = {"name": cube.name, "shape": list(cube.shape), "record": self(step)}
        small = cube.nbytes <= _STORED_CUBE_BYTES
        if can_replay(step, self._cubes) and (step.method.startswith(_REPEATED) or not small):
            fields["fingerprint"] = self._once(cube, lambda: _fingerprint(cube))
        elif small:
            fields |= {name: self(getattr(cube, name)) for name in _CUBE_FIELDS}
            fields["values"] = self.array(cube)
        elif self._strict:
            raise HsiError(
                f"'{cube.name}' is too large to go into the project, and did not come from a file "
                "that napari-hsi opened. Save it with File > Save, and open that file instead."
            )
        self._cubes.add(step)
        return fields


class Decoder:
    """Undoes `Encoder`.

    Parameters
    ----------
    open_file : callable
        Opens an array's file by its name.
    found : dict
        For the name of a file that has moved, where the user says it is.
    """

    def __init__(
        self,
        objects: list[Any],
        open_file: Callable[[str], IO[bytes]],
        folder: Path,
        found: Mapping[str, Path] = {},
    ) -> None:
        self._objects, self._open, self._folder, self._found = objects, open_file, folder, found
        self._made: dict[int, Any] = {}
        self._cubes: dict[Record, Any] = {}

    def __call__(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self(item) for item in data]
        if not isinstance(data, dict):
            return data
        ((kind, content),) = data.items()
        if kind == "array":
            with self._open(_file_name(content)) as file:
                return _read_array(file, content)
        if kind == "dict":
            return {self(key): self(item) for key, item in content}
        if kind == "tuple":
            return tuple(self(content))
        if content not in self._made:
            self._made[content] = self._object(self._objects[content])
        return self._made[content]

    def provide(self, data: Any, cube: Cube) -> None:
        """Use a cube that is open already for an encoded one."""
        self._made[data["object"]] = cube
        self._cubes[self(self._objects[data["object"]]["record"])] = cube

    def _object(self, fields: dict[str, Any]) -> Any:
        if fields["type"] == "Cube":
            return self._cube(fields)
        kind = _TYPES[fields["type"]]
        values = {name: self(fields[name]) for name in (*_FIELDS[kind], "record") if name in fields}
        for key in _PATHS if "relative" in fields else ():
            if paths := _paths_in(named := values["arguments"].get(key)):
                moved = [self._locate(path, fields["relative"][path]) for path in paths]
                values["arguments"][key] = moved[0] if isinstance(named, str) else moved
        return kind(**values)

    def _locate(self, path: str, relative: str) -> str:
        """Prefer the file that moved with the project, should the original still exist too."""
        name = _file_name(path)
        places = [self._found.get(name), self._folder / relative, Path(path), self._folder / name]
        places += [other.with_name(name) for other in self._found.values()]
        return next((str(place.resolve()) for place in places if place and place.exists()), path)

    def _cube(self, fields: dict[str, Any]) -> Cube:
        step, name = self(fields["record"]), fields["name"]
        if "values" in fields:
            details = {key: self(fields[key]) for key in _CUBE_FIELDS}
            cube = Cube(ArraySource(self(fields["values"])), name=name, record=step, **details)
        else:
            self._require_files(step)
            cube = materialize(replay(step, self._cubes)).replace(name=name, record=step)
            if list(cube.shape) != fields["shape"]:
                now, then = (" x ".join(map(str, size)) for size in (cube.shape, fields["shape"]))
                raise HsiError(
                    f"The file of '{name}' has changed: it has {now} values, not {then}."
                )
            if step.method == "open_cube" and fields["fingerprint"] not in (
                None,
                _fingerprint(cube),
            ):
                warn(
                    f"The values in the file of '{name}' have changed since its results were made."
                )
        self._cubes[step] = cube
        return cube

    def _require_files(self, step: Record) -> None:
        if step in self._cubes:
            return
        for key, value in step.arguments.items():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, Record):
                    self._require_files(item)
                elif key in _PATHS and isinstance(item, str) and not Path(item).exists():
                    raise MissingFileError(item)


def _paths_in(value: Any) -> list[str]:
    return [
        item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)
    ]


def _file_name(path: str) -> str:
    """Return the last part of a path that either Windows or another system wrote."""
    return path.replace("\\", "/").rstrip("/").rpartition("/")[2]
