"""Spatial and spectral subsets."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ..engine import Mask, Option, Pixels, method
from ..engine.bands import chosen_bands
from ..engine.derived import DerivedSource
from ..engine.pixels import as_mask
from ..io.core.exposure import renumbered_detectors
from ..model import Array, Cube, HsiError, LabelMap, Source
from ..model.axis import Axis
from ._common import REFERENCE_KEYS, SCAN_WINDOW, inherited, scan_window

BandChoice = str | Sequence[int] | Array | None


@method("Crop and choose bands", short="subset")
def subset(
    cube: Cube,
    *,
    bands: Annotated[BandChoice, Option("Keep bands", main=True)] = None,
    drop: Annotated[BandChoice, Option("Drop bands", main=True)] = None,
    drop_bad: Annotated[bool, Option("Drop bad bands", main=True)] = False,
    mask: Mask = None,
    top: Annotated[int, Option("First row", min=0)] = 0,
    left: Annotated[int, Option("First column", min=0)] = 0,
    height: Annotated[int | None, Option("Height (px)", min=1)] = None,
    width: Annotated[int | None, Option("Width (px)", min=1)] = None,
) -> Cube:
    """Keep part of the image, or some of the bands.

    Parameters
    ----------
    cube : Cube
        The image to take from.
    bands, drop : str or sequence of int, optional
        Text such as '1-50, 62' (counted from 1) or '450-900 nm'; in Python also indices from 0.
    drop_bad : bool
        Also drop the bands that are flagged bad or hold no data.
    mask : array or LabelMap, optional
        Crop to the box around this area. Pixels in the box but outside the area become no-data.
    top, left : int
        Where the crop starts, counted from 0.
    height, width : int, optional
        The size of the crop; by default it runs to the edge.

    Returns
    -------
    Cube
        ``metadata["crop_origin"]`` is the row and column of its first pixel in `cube`, and
        ``metadata["source_bands"]`` the indices of its bands there.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.subset(cube, bands="500-900 nm", top=10, height=50).shape
    (41, 50, 128)
    """
    kept = chosen_bands(cube, bands).copy()
    if drop is not None:
        kept &= ~chosen_bands(cube, drop)
    if drop_bad:
        kept &= Pixels(cube).as_cube().good_bands
    if not kept.any():
        raise HsiError("The choice of bands leaves none; keep more or drop fewer.")
    rows = _span(top, height, cube.shape[1], "row")
    columns = _span(left, width, cube.shape[2], "column")
    inside = None if mask is None else _inside(cube, mask)
    if inside is not None:
        if not inside[rows, columns].any():
            raise HsiError("The mask lies outside the crop; change one of them.")
        within = inside[rows, columns]
        rows, columns = _bounding_span(rows, within), _bounding_span(columns, within.T)
        inside = None if inside[rows, columns].all() else inside[rows, columns].copy()
    chosen = np.flatnonzero(kept)
    scan = scan_window(cube)
    origin = scan.top + rows.start, scan.left + columns.start
    metadata = {key: cube.metadata[key] for key in REFERENCE_KEYS if key in cube.metadata} | {
        "crop_origin": [rows.start, columns.start],
        "source_bands": chosen.tolist(),
        SCAN_WINDOW: [list(scan.shape), *origin, [scan.bands[band] for band in chosen]],
    }
    return _on_bands(cube, chosen, _Window(cube.source, chosen, rows, columns, inside)).replace(
        georef=cube.georef and cube.georef.shifted(rows.start, columns.start),
        metadata=inherited(cube) | renumbered_detectors(cube.metadata, kept) | metadata,
        name=f"{cube.name}: subset",
    )


def masked(cube: Cube, mask: Array | LabelMap | None) -> Source:
    """Return the cube's values, with no-data outside the mask."""
    if mask is None:
        return cube.source
    rows, columns = (slice(0, size) for size in cube.shape[1:])
    return _Window(cube.source, np.arange(cube.shape[0]), rows, columns, _inside(cube, mask))


def _inside(cube: Cube, mask: Array | LabelMap) -> Array:
    inside = as_mask(mask, cube.shape[1:])
    if not inside.any():
        raise HsiError("The mask is empty; paint the area to work on, or use no mask.")
    return inside


def take_bands(cube: Cube, bands: Array) -> Cube:
    """Return the whole image on the bands with these rising indices."""
    rows, columns = (slice(0, size) for size in cube.shape[1:])
    return _on_bands(cube, bands, _Window(cube.source, bands, rows, columns, None))


def _on_bands(cube: Cube, bands: Array, source: Source) -> Cube:
    def taken(values: Array | None) -> Array | None:
        return None if values is None else values[bands]

    axis = cube.other_axis
    shown = cube.default_bands or ()
    return Cube(
        source,
        wavelengths=taken(cube.wavelengths),
        fwhm=taken(cube.fwhm),
        other_axis=axis and Axis(axis.label, axis.values[bands]),
        flagged_good=cube.good_bands[bands],
        band_names=cube.band_names and [cube.band_names[band] for band in bands],
        default_bands=(
            tuple(np.searchsorted(bands, shown).tolist())
            if shown and np.isin(shown, bands).all()
            else None
        ),
        georef=cube.georef,
        metadata=cube.metadata,
        trusted=cube.trusted,
        name=cube.name,
    )


def _span(start: int, length: int | None, size: int, what: str) -> slice:
    stop = size if length is None else start + length
    if start >= size or stop > size:
        raise HsiError(
            f"The crop reaches {what} {max(start, stop - 1)}, but the image has {what}s 0 to "
            f"{size - 1}; make it smaller or move it."
        )
    return slice(start, stop)


def _bounding_span(span: slice, lines: Array) -> slice:
    found = np.flatnonzero(lines.any(axis=1)) + span.start
    return slice(int(found[0]), int(found[-1]) + 1)


class _Window(DerivedSource):
    """Part of the parent, which costs no more to read than the parent does."""

    def __init__(
        self, parent: Source, bands: Array, rows: slice, columns: slice, mask: Array | None
    ) -> None:
        super().__init__(parent, (len(bands), rows.stop - rows.start, columns.stop - columns.start))
        self.costly, self.screened = parent.costly, parent.screened
        self._bands, self._top, self._left, self._mask = bands, rows.start, columns.start, mask

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        wanted = self._bands[bands]
        span = slice(int(wanted[0]), int(wanted[-1]) + 1)
        across = slice(self._left + columns.start, self._left + columns.stop)
        down = range(self._top + rows.start, self._top + rows.stop, rows.step or 1)

        def lines(part: range) -> Array:
            return self.parent[span, part.start : part.stop : part.step, across]

        if len(wanted) == span.stop - span.start:
            values = lines(down)
        else:
            # In strips: a tile of a few far-apart bands is tall, and spans many bands.
            step = max(self.row_chunk, len(down) * len(wanted) // (span.stop - span.start))
            strips = [
                lines(down[at : at + step])[wanted - span.start] for at in range(0, len(down), step)
            ]
            values = np.concatenate(strips, axis=1)
        return values if self._mask is None else np.where(self._mask[rows, columns], values, np.nan)
