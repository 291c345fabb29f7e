"""Contrast limits, colour composites and their captions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..engine import progress
from ..engine.check.survey import screened_source
from ..engine.scheduler import stream
from ..engine.tiles import plan_tiles, split_rows
from ..model import Array, Cube, Source, Unmixing
from ..model.colors import to_rgb

_PERCENTILES = (1, 99)
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 24, 200
_STRIP_PIXELS = 2**18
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


def map_limits(cube: Cube, band: int, values: Array) -> tuple[float, float]:
    """Return the contrast limits for the `values` of one band: its method's, if that set any."""
    fixed = cube.metadata.get("contrast")
    name = cube.band_names and cube.band_names[band]
    low, high = fixed[name] if isinstance(fixed, dict) and name in fixed else limits(values)
    return low, high


def _is_chunked(source: Source) -> bool:
    return source.row_chunk > 1 and not source.skips_rows


def band_limits(cube: Cube) -> Array:
    """Return (bands, 2) contrast limits from a sample of rows."""
    _, height, width = cube.shape
    # A row of a chunked file costs a whole strip of chunks.
    count = 4 if _is_chunked(cube.source) else _SAMPLED_ROWS
    rows = np.unique(((np.arange(count) + 0.5) * height / count).astype(int))
    step = max(1, width // _SAMPLED_COLUMNS)
    source = screened_source(cube)  # a fill value would take up the whole range
    sample = np.hstack([np.array(source[:, row, ::step]) for row in rows])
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


def composite(cube: Cube, bands: Sequence[int], stretch: Array, *, alpha: bool = False) -> Array:
    """Return a (y, x, 3) uint8 picture, given each band's contrast limits.

    With `alpha` it has a fourth channel, which is 0 at no-data and at fill values.
    """
    source, (_, height, width) = screened_source(cube) if alpha else cube.source, cube.shape
    picture = np.empty((height, width, 3 + alpha), np.uint8)
    tall = split_rows(slice(0, height), max(1, _STRIP_PIXELS // width))
    tiles = tall if source.skips_rows else plan_tiles(source)
    tasks = [partial(_strip, source, rows, bands, stretch[[*bands]], alpha) for rows in tiles]
    strips = stream(tasks, "Making the colour picture", batch=len(tasks))
    for rows, strip in zip(tiles, strips, strict=True):
        picture[rows] = strip
    return picture


def _strip(source: Source, rows: slice, bands: Sequence[int], stretch: Array, alpha: bool) -> Array:
    if _is_chunked(source):  # decode each chunk once
        span = source[min(bands) : max(bands) + 1, rows]
        planes = np.array([span[band - min(bands)] for band in bands])
    else:
        planes = np.array([source[band, rows] for band in bands])
    low, high = stretch.T[:, :, None, None]
    scaled = (planes - low.astype(np.float32)) * (255 / (high - low)).astype(np.float32)
    if alpha:
        scaled = np.vstack([scaled, np.isfinite(planes).all(axis=0)[None] * np.float32(255)])
    return np.asarray(np.fmin(np.fmax(scaled, 0), 255).astype(np.uint8).transpose(1, 2, 0))


def band_caption(cube: Cube, band: int) -> str:
    """Describe a band, counted from 1."""
    caption = f"Band {band + 1} of {cube.shape[0]}"
    if cube.wavelengths is not None:
        caption += f": {cube.wavelengths[band]:.1f} nm"
    elif cube.other_axis is not None:
        caption += f": {cube.other_axis.label} {cube.other_axis.values[band]:g}"
    elif cube.band_names is not None:
        caption += f": {cube.band_names[band]}"
    return caption if cube.good_bands[band] else f"{caption} (bad band)"


def band_title(cube: Cube, band: int) -> str:
    """Say what a band's numbers are: the name of a map, which holds its unit, or else the band."""
    if cube.band_names is not None and cube.wavelengths is None and cube.other_axis is None:
        return cube.band_names[band]
    lone = cube.shape[0] == 1 and cube.wavelengths is None
    return "Value" if lone else band_caption(cube, band)


def abundance_limits(result: Unmixing) -> tuple[float, float]:
    """All materials share one scale. NNLS and UCLS amounts can lie outside 0 to 1."""
    lows, highs = zip(*map(limits, result.abundances), strict=True)
    return min(lows) if min(lows) < -0.05 else 0.0, max(1.0, *highs)


def mixture(result: Unmixing) -> Array:
    """Blend the materials' colours by their fractions, as RGBA; left-out pixels are clear."""
    colors = np.array([to_rgb(color) for color in result.endmembers.colors], np.float32)
    _, height, width = result.abundances.shape
    picture, step = np.empty((height, width, 4), np.uint8), max(1, _STRIP_PIXELS // width)
    for top in progress.steps(range(0, height, step), "Making the composite"):
        block = result.abundances[:, top : top + step]
        shares = np.fmax(block, 0)
        shares /= np.maximum(shares.sum(axis=0), 1)
        picture[top : top + step, :, :3] = np.tensordot(shares, colors, (0, 0)).round()
        picture[top : top + step, :, 3] = 255 * np.isfinite(block).any(axis=0)
    return picture
