"""Stacks single-band images into a cube."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...engine import progress
from ...model import Array, HsiError, warn
from ...model.arrays import working_dtype
from .._registry import Format, formats, identify
from ..core.decoding import Decoding
from ..core.errors import AxesError, listing, naming
from ..core.limits import BANDS, require_count
from ..core.raster import Raster
from ..core.storage import BandRange, Stack, Storage, Window
from ..core.text import natural_key
from ..core.units import BandPositions

BAND_NUMBER = re.compile(r"(?<![a-z0-9])b0?(\d{1,3}a?)(?![a-z0-9])", re.I)
# Ground truth often lies among the bands, and as a band it would give the answer away.
_MAP_NAME = re.compile(r"(?<![a-z])(gt|(ground.?)?truth|labels?|mask|annotations?)(?![a-z])", re.I)
_GREY_PIXELS = 2**25


def read(folder: Path) -> Raster:
    """Stack the images in a folder."""
    files = [file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")]
    suffixes = [suffix for form in formats() if form.stackable for suffix in form.suffixes]
    by_suffix = {suffix: [f for f in files if f.suffix.lower() == suffix] for suffix in suffixes}
    by_suffix[".tif"] += by_suffix.pop(".tiff")
    images = max(by_suffix.values(), key=len)
    if not images:
        inside = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        remedy = f"Open one of {listing(inside)} in it" if inside else "Choose another"
        raise HsiError(f"The folder holds no TIFF, JPEG 2000, PNG or ENVI images. {remedy}.")
    maps = [image for image in images if _MAP_NAME.search(image.stem)]
    if 0 < len(maps) < len(images) / 2:
        warn(f"Files named like labels were left out: {listing(image.name for image in maps)}.")
        images = [image for image in images if image not in maps]
    numbered = [image for image in images if BAND_NUMBER.search(image.stem)]
    if len(images) > len(numbered) > len(images) / 2:
        others = listing(image.name for image in images if image not in numbered)
        warn(f"{others} have no band number in their names and were left out.")
        images = numbered
    return stack_bands(images, skip_cubes=True)


def stack_bands(paths: list[Path], *, skip_cubes: bool = False) -> Raster:
    """Stack these files in natural order, so that B2 comes before B10."""
    require_count(len(paths), BANDS, "files")
    ordered = sorted(set(paths), key=lambda path: natural_key(path.stem))
    rasters = {path: _read_band(path) for path in progress.steps(ordered, "Opening")}
    # Both files of an ENVI pair may have been selected.
    rasters = dict({raster.files[0]: (path, raster) for path, raster in rasters.items()}.values())
    if len(rasters) == 1:
        return next(iter(rasters.values()))
    cubes = [path.name for path, raster in rasters.items() if raster.storage.shape[0] > 1]
    if cubes and (not skip_cubes or len(cubes) >= len(rasters) / 2):
        photographs = all(raster.picture for raster in rasters.values())
        raise (AxesError if photographs else HsiError)(
            f"Only images of one band can be stacked, unlike {listing(cubes)}. "
            "Open such a file by itself."
        )
    if cubes:
        warn(f"{listing(cubes)} have several bands and were left out.")
    return _stacked({path: raster for path, raster in rasters.items() if path.name not in cubes})


def _read_band(path: Path) -> Raster:
    with naming(path):
        form = identify(path, products=False)
        found = form.read(path) if form.stackable else None
        if not isinstance(found, Raster):
            raise HsiError("Only TIFF, JPEG 2000, PNG and ENVI images can be stacked as bands.")
        if found.picture and _is_grey(found.storage):
            return replace(found, storage=BandRange(found.storage, 0, 1), picture=False)
        return found


def _is_grey(storage: Storage) -> bool:
    """Tell a band that was saved as a picture with three equal colours."""
    bands, rows, columns = storage.shape
    if bands != 3 or rows * columns > _GREY_PIXELS:
        return False
    values = storage.load()
    return bool((values[1:] == values[0]).all())


def _stacked(by_path: dict[Path, Raster]) -> Raster:
    rasters, names = list(by_path.values()), [path.stem for path in by_path]
    finest = max(rasters, key=lambda raster: raster.storage.shape)
    for path, raster in by_path.items():
        _require_same_area(path, raster, finest)
    size = finest.storage.shape[1:]
    if coarse := [path.name for path in by_path if by_path[path].storage.shape[1:] != size]:
        warn(f"The pixels of {listing(coarse)} were repeated to fill {size[0]} x {size[1]}.")
    decodings = [raster.decoding for raster in rasters]
    shared = len({repr(decoding.nodata) for decoding in decodings}) == 1
    bands = [_Band(raster, size, mask=not shared) for raster in rasters]
    return Raster(
        Stack(bands),
        tuple(file for raster in rasters for file in raster.files),
        decoding=Decoding(
            decodings[0].nodata if shared else (),
            gain=np.array([decoding.gain / decoding.divisor for decoding in decodings]),
            offset=np.array([decoding.offset for decoding in decodings]),
        ),
        positions=_positions(rasters),
        stacked=True,
        band_names=names,
        georef=finest.georef,
    )


def _require_same_area(path: Path, raster: Raster, finest: Raster) -> None:
    (_, rows, columns), (_, all_rows, all_columns) = raster.storage.shape, finest.storage.shape
    factor = round(all_rows / rows)
    slack = 0 if factor == 1 else 1  # crops of coarser bands are rounded to their own pixels
    fits = max(abs(all_rows / factor - rows), abs(all_columns / factor - columns)) <= slack
    if fits and raster.georef and finest.georef:
        ours, theirs = np.array(raster.georef.transform), np.array(finest.georef.transform)
        fits = np.abs(ours - theirs)[2::3].max() <= np.abs(ours[:2]).max()
    if not fits:
        raise HsiError(
            f"{path.name} ({rows} x {columns} pixels) does not cover the same area as "
            f"{finest.files[0].name} ({all_rows} x {all_columns}). Select the bands of one scene."
        )


class _Band(Storage):
    """One band on the finest grid. With `mask`, its own no-data value is already NaN."""

    def __init__(self, raster: Raster, size: tuple[int, ...], *, mask: bool) -> None:
        self._base = raster.masked()
        self._masking = Decoding(raster.decoding.nodata) if mask else None
        self._factor = round(size[0] / self._base.shape[1])
        self.shape, self.chunks, self.portable = (1, *size), self._base.chunks, self._base.portable
        self.dtype = working_dtype(self._base.dtype) if mask else self._base.dtype
        self.takes_steps = self._factor == 1 and self._base.takes_steps

    def read(self, window: Window) -> Array:
        if self._factor == 1:
            values = self._base.read(window)
        else:
            rows, columns = (
                np.minimum(np.arange(part.start, part.stop) // self._factor, size - 1)
                for part, size in zip(window[1:], self._base.shape[1:], strict=True)
            )
            spans = (slice(int(index[0]), int(index[-1]) + 1) for index in (rows, columns))
            values = self._base.read((window[0], *spans))
            values = values.take(rows - rows[0], axis=1).take(columns - columns[0], axis=2)
        return self._masking.apply(values, window[0], self.dtype) if self._masking else values


def _positions(rasters: list[Raster]) -> BandPositions | None:
    tagged = [raster.positions for raster in rasters if raster.positions is not None]
    if len(tagged) == len(rasters) and len({positions.units for positions in tagged}) == 1:
        widths = [positions.widths for positions in tagged if positions.widths is not None]
        centres = np.concatenate([positions.centres for positions in tagged])
        whole = len(widths) == len(tagged)
        return BandPositions(centres, tagged[0].units, np.concatenate(widths) if whole else None)
    return None


FORMAT = Format("Folder of bands", read, resembles=lambda path, start: not start, ordinary=True)
