"""A file whose description has been read, and which opens as whatever it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...model import Array, Cube, HsiError, LabelMap, Library, Unmixing, collect_warnings, warn
from .._open import (
    build_cube,
    build_labels,
    build_library,
    read_contents,
    read_features,
    read_spectra,
)
from .._registry import Contents, identify
from ..arrays.container import Container
from ..core.errors import opening
from ..core.paths import PathLike, display_path, local_paths
from ..core.raster import Raster
from ..core.rasterize import CLASS_FIELD, as_value_map
from .formats import is_readable
from .kinds import Kind, contents_kind
from .preview import Preview, preview
from .unmixing import build_unmixing

_RECIPE_MARK = re.compile(rb'"format"\s*:\s*"napari-hsi recipe"')


@dataclass(eq=False)
class File:
    """A file, folder or selection of bands. Errors and warnings start with its name.

    It holds no cube, so it does not keep the file from being saved over.
    """

    paths: list[Path]
    _found: Contents

    @property
    def path(self) -> Path:
        """The file, or the folder of a selection."""
        return display_path(self.paths)

    @cached_property
    def kind(self) -> Kind:
        """What the file holds; "cube" if it has several things."""
        with opening(self.path):
            return contents_kind(self.paths[0], self._found)

    @property
    def is_series(self) -> bool:
        """True for a lone 4-D array, whose scenes are the arrays to choose from."""
        names = self._found.variables if isinstance(self._found, Container) else {}
        return len(names) > 1 and all(name.endswith("]") for name in names)

    def open(self) -> Cube | LabelMap | Library:
        """Open the file as its `kind`; of an unmixing, the abundances. Vectors need `labels`."""
        if self.kind == "library":
            return self.library()
        if self.kind in ("labels", "class map", "vectors"):
            return self.labels()
        found = self._found
        if isinstance(found, Container) and not found.matlab and len(found.variables) == 1:
            (array,) = found.variables.values()
            if len(array.shape) == 2:  # an image of one band
                return self.cube({"shape": array.shape})
        return self.cube()

    def cube(self, options: dict[str, Any] | None = None) -> Cube:
        """Open the cube, with `options` from `checked_options`."""
        with opening(self.path):
            return build_cube(self.paths, self._found, options or {})[0]

    def labels(
        self,
        variable: str | None = None,
        *,
        like: Cube | LabelMap | None = None,
        field: str | None = None,
        nodata: float | None = None,
    ) -> LabelMap:
        """Open the labels, as `open_labels` does."""
        with opening(self.path):
            return build_labels(self.paths[0], self._found, variable, like, field, nodata)

    def values(
        self, layer: str | None = None, *, like: Cube | LabelMap, field: str | None
    ) -> Array:
        """Return a numeric field of polygons or points as a (y, x) map, with NaN elsewhere."""
        with opening(self.path):
            return as_value_map(read_features(self._found, layer), like, field)

    def library(self, variable: str | None = None, *, field: str | None = None) -> Library:
        """Open the spectral library, as `open_library` does."""
        with opening(self.path):
            return build_library(self.path, self._found, variable, field)

    def layers(self) -> list[str]:
        """List what `labels` can choose from: vector layers, or a product's quality masks."""
        if isinstance(self._found, Container):
            return []
        return list(
            self._found.quality_masks if isinstance(self._found, Raster) else self._found.layers
        )

    def attributes(self, variable: str | None = None) -> dict[str, list[str]]:
        """Return the attribute table: for each field, a text for each spectrum or feature."""
        with opening(self.path):
            if self.kind == "vectors":
                return read_features(self._found, variable).attributes
            if self.kind == "library":
                return read_spectra(self._found, variable, with_attributes=True).attributes
        return {}

    def fields(self, variable: str | None = None) -> list[str]:
        """List what `field` can be, with those that are named like classes first."""
        return sorted(self.attributes(variable), key=lambda name: not CLASS_FIELD.fullmatch(name))

    def unmixing(self) -> Unmixing:
        """Read a saved unmixing into memory. A part that is missing is NaN, with a warning."""
        with opening(self.path):
            return build_unmixing(self.paths[0], self._found)

    def ground_truth(self, cube: Cube) -> LabelMap | None:
        """Return the label map that lies beside `cube` in the same file, if there is one."""
        name = cube.metadata.get("ground_truth")
        if name is not None and isinstance(self._found, Container):
            try:
                return self.labels(name)
            except HsiError as error:
                warn(f"'{name}' was not opened as labels. {error}")
        return None

    def rgb(self) -> Array | None:
        """Return the (y, x, channel) pixels if the file is a colour picture."""
        found = self._found
        if isinstance(found, Raster) and found.picture and found.storage.shape[0] >= 3:
            with opening(self.path):
                pixels = found.storage.load()
                if found.mask is not None and pixels.dtype == np.uint8:
                    pixels = np.concatenate([pixels, found.mask.load()])
                return np.moveaxis(pixels, 0, -1)
        return None

    def preview(self, options: dict[str, Any]) -> Preview:
        """Try `options`, with a first guess for each choice that is missing."""
        return preview(self.paths, self._found, options)


def inspect(path: PathLike | Sequence[PathLike]) -> File:
    """Read the description of a file, a folder or a selection of bands."""
    paths = local_paths(path)
    with opening(display_path(paths)):
        return File(paths, read_contents(paths))


def kind_of(path: PathLike | Sequence[PathLike]) -> Kind | None:
    """Return what a file holds, or None if napari-hsi cannot read it. Gives no warnings.

    It reads the header and at most a small sample, unless the format can only be read whole.
    """
    try:
        paths = local_paths(path)
        if paths[0].suffix.lower() == ".json" and paths[0].is_file():
            with paths[0].open("rb") as file:
                if _RECIPE_MARK.search(file.read(4096).replace(b"\0", b"")):
                    return "recipe"
        if not is_readable(paths):
            return None
        with collect_warnings(lambda message: None):
            return identify(paths[0]).holds or inspect(paths).kind
    except (HsiError, OSError):
        return None


def open_any(path: PathLike | Sequence[PathLike]) -> Cube | LabelMap | Library:
    """Return the cube, the labels or the library in a file; the cube if it has several."""
    return inspect(path).open()


def open_unmixing(path: PathLike) -> Unmixing:
    """Read back an `Unmixing` that `save` wrote, in any format."""
    return inspect(path).unmixing()
