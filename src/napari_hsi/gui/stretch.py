"""Contrast limits and colour composites."""

from collections.abc import Sequence

import numpy as np

from ..engine import progress
from ..engine.tiles import plan_tiles
from ..model import Array, Cube

_PERCENTILES = (1, 99)
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 24, 200
_VISIBLE_NM = np.array([640.0, 550.0, 470.0])
_VISIBLE_TOLERANCE_NM = 45


def limits(values: Array) -> tuple[float, float]:
    """Return contrast limits that a few extreme pixels cannot spoil."""
    values = np.asarray(values).ravel()
    values = values[:: max(1, values.size // 100_000) | 1]
    values = values[np.isfinite(values)]
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(values, _PERCENTILES)
    if low == high:
        low, high = values.min(), values.max()
    return float(low), float(high if high > low else low + max(1.0, abs(low)))


def band_limits(cube: Cube) -> Array:
    """Return (bands, 2) contrast limits from a sample of rows."""
    _, height, width = cube.shape
    # A row of a chunked file costs a whole strip of chunks.
    count = _SAMPLED_ROWS if cube.source.row_chunk == 1 else 4
    rows = np.unique(((np.arange(count) + 0.5) * height / count).astype(int))
    step = max(1, width // _SAMPLED_COLUMNS)
    sample = np.hstack([np.array(cube.source[:, row, ::step]) for row in rows])
    filled = np.nan_to_num(sample).any(axis=0)
    return np.array([limits(band) for band in (sample[:, filled] if filled.any() else sample)])


def composite_bands(cube: Cube) -> tuple[int, ...]:
    """Choose red, green and blue: true colour, else the file's choice, else spread out."""
    good = np.flatnonzero(cube.good_bands)
    if good.size == 0:
        good = np.arange(cube.shape[0])
    if cube.wavelengths is not None:
        nearest = np.abs(cube.wavelengths[good] - _VISIBLE_NM[:, None]).argmin(axis=1)
        if _is_true_colour(cube, good[nearest]):
            return tuple(good[nearest].tolist())
    if cube.default_bands is not None and len(cube.default_bands) == 3:
        return cube.default_bands
    if cube.wavelengths is None and (len(good) <= 4 or cube.band_names is not None):
        return tuple(np.resize(good, 3).tolist())  # colour channels, or ranked components
    # Most cubes start near 400 nm, where the lower shares give natural-looking colours.
    shares = (0.45, 0.22, 0.1) if cube.wavelengths is None else (0.75, 0.45, 0.15)
    return tuple(int(good[int(share * len(good))]) for share in shares)


def _is_true_colour(cube: Cube, bands: Sequence[int] | Array) -> bool:
    if cube.wavelengths is None:
        return False
    return bool(np.abs(cube.wavelengths[list(bands)] - _VISIBLE_NM).max() <= _VISIBLE_TOLERANCE_NM)


def composite_caption(cube: Cube, bands: Sequence[int]) -> str:
    """Say which bands a composite shows."""
    kind = "True colour" if _is_true_colour(cube, bands) else "False colour"
    if cube.wavelengths is None:
        return f"{kind}: bands {', '.join(str(band + 1) for band in bands)}"
    return f"{kind}: {', '.join(f'{cube.wavelengths[band]:.0f}' for band in bands)} nm"


def composite(cube: Cube, bands: Sequence[int], stretch: Array) -> Array:
    """Return a (y, x, 3) uint8 picture, given each band's contrast limits."""
    picture = np.empty((*cube.shape[1:], 3), np.uint8)
    first, last = min(bands), max(bands)
    for rows in progress.steps(plan_tiles(cube.source), "Making the colour picture"):
        if cube.source.row_chunk > 1:  # decode each chunk once
            span = cube.source[first : last + 1, rows]
            planes = [span[band - first] for band in bands]
        else:
            planes = [cube.source[band, rows] for band in bands]
        for channel, (plane, (low, high)) in enumerate(zip(planes, stretch[[*bands]], strict=True)):
            scaled = np.nan_to_num((plane - np.float32(low)) * np.float32(255 / (high - low)))
            picture[rows, :, channel] = scaled.clip(0, 255)
    return picture
