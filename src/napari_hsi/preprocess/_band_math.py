"""Indices and other arithmetic over bands."""

import re
from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Mask, Option, Pixels, derive_spectra, method
from ..engine.check.survey import screened_source, survey
from ..model import Array, Cube, HsiError, warn
from ._common import new_bands
from ._formula import Band, Formula, parse
from ._subset import take_bands
from .indices import PRESETS

_NEED_REFLECTANCE = ("EVI", "SAVI")
_NEAR_NM, _FAR_NM = 15, 100


@method("Band math and indices", short="band math")
def band_math(
    cube: Cube, formula: Annotated[str, Option("Formula", main=True)] = "NDVI", *, mask: Mask = None
) -> Cube:
    """Compute an index such as NDVI, or your own arithmetic over bands.

    Parameters
    ----------
    cube : Cube
        The image to compute from.
    formula : str
        One of NDVI, EVI, SAVI, NDRE, PRI, NDWI, NDMI, NBR and NDSI, or arithmetic such as
        '(b40 - b30) / (b40 + b30)' (bands counted from 1) or '800nm / 670nm' (the nearest good
        band). It may use those indices, the bands' own names, + - * / ^, comparisons, and, or,
        not, abs, sqrt, exp, log, log10, min, max, where and nan. Separate several formulas with
        ';', and name one as in 'ratio = b2/b1'.

    Returns
    -------
    Cube
        One band for each formula; no-data where the result is not a finite number.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.1, 0.4]]], wavelengths=[670, 800])
    >>> np.asarray(hsi.preprocess.band_math(cube, "NDVI; b2 / b1")).ravel().round(2).tolist()
    [0.6, 4.0]
    """
    known = _names(cube)
    entries = [_entry(part.strip(), known) for part in formula.split(";") if part.strip()]
    if not entries:
        raise HsiError("The formula is empty; write one such as NDVI or b40 / b30.")
    names, formulas = [name for name, _ in entries], [parsed for _, parsed in entries]
    named = dict.fromkeys(band for parsed in formulas for band in parsed.bands)
    indices = {band: _index(cube, band) for band in named}
    _warn_of_merged_wavelengths(formulas, indices)
    used = np.unique(list(indices.values()))
    # Fill is judged on whole spectra, and not on the few bands of a formula.
    source = screened_source(cube)
    if cube.good_bands[used].any():
        source = Pixels(cube, mask, used, exact=True).source
    pixels = Pixels(take_bands(cube.replace(source=source), used).replace(flagged_good=None), mask)
    if len(pixels.bands) < len(used):
        empty = np.delete(used, pixels.bands)[0] + 1
        raise HsiError(f"Band {empty} holds no data; use another in the formula.")
    for name in _NEED_REFLECTANCE:
        used_here = re.search(rf"(?i)\b{name}\b(?!\s*=[^=])", formula)
        if used_here and known[name] == PRESETS[name][1] and np.median(pixels.quick_sample()) > 2:
            warn(f"{name} needs reflectance from 0 to 1, but the values are larger; scale them.")
    columns = {band: int(np.searchsorted(used, index)) for band, index in indices.items()}
    source = derive_spectra(pixels, partial(_compute, formulas, columns), len(formulas))
    return new_bands(cube, source, names[0] if len(names) == 1 else "band math", names)


def _names(cube: Cube) -> dict[str, str]:
    """Return the formula of each name. An index is computed if the wavelengths allow it."""
    names = [name.upper() for name in cube.band_names or ()]
    bands = {name: f"b{at}" for at, name in enumerate(names, 1) if names.count(name) == 1}
    indices = {name: formula for name, (_, formula) in PRESETS.items()}
    return indices | bands if cube.wavelengths is None else bands | indices


def _entry(text: str, known: dict[str, str]) -> tuple[str, Formula]:
    name = text
    if named := re.fullmatch(r"([\w ]+?)\s*=(?!=)\s*(.*)", text, re.DOTALL):
        name, text = named[1], named[2]
    return name.upper() if not named and name.upper() in PRESETS else name, parse(text, known)


def _index(cube: Cube, band: Band) -> int:
    if not band.in_nm:
        if not 1 <= band.value <= cube.shape[0]:
            raise HsiError(
                f"There is no b{band.value}: the bands are b1 to b{cube.shape[0]}. "
                f"For a wavelength write {band.value}nm."
            )
        for at, name in enumerate(cube.band_names or (), 1):
            if at != band.value and re.fullmatch(rf"[bB]0*{band.value}", name):
                warn(f"b{band.value} counts the bands; the band named {name} is b{at}.")
        if not cube.good_bands[int(band.value) - 1]:
            warn(f"The formula uses band {band.value}, which is flagged bad.")
        return int(band.value) - 1
    if cube.wavelengths is None:
        raise HsiError(
            f"'{cube.name}' has no wavelengths, so the band at {band.value:g} nm is unknown; "
            "write the formula with band numbers, like (b40 - b30) / (b40 + b30)."
        )
    usable = cube.good_bands & ~survey(cube).spoiled
    usable = usable if usable.any() else cube.good_bands
    distances = np.where(usable, np.abs(cube.wavelengths - band.value), np.inf)
    index = int(distances.argmin())
    nearest = f"The good band nearest to {band.value:g} nm is at {cube.wavelengths[index]:.0f} nm"
    if distances[index] > _FAR_NM:
        raise HsiError(f"{nearest}; this formula needs a sensor that covers that wavelength.")
    if distances[index] > _NEAR_NM:
        warn(f"{nearest}; it was used instead.")
    return index


def _warn_of_merged_wavelengths(formulas: list[Formula], indices: dict[Band, int]) -> None:
    for formula in formulas:
        seen: dict[int, float] = {}
        for band in dict.fromkeys(band for band in formula.bands if band.in_nm):
            if (other := seen.setdefault(indices[band], band.value)) != band.value:
                warn(f"{other:g} nm and {band.value:g} nm fall on the same band of this cube.")


def _compute(formulas: list[Formula], columns: dict[Band, int], spectra: Array) -> Array:
    values = {band: spectra[:, column].astype(np.float64) for band, column in columns.items()}
    results = np.array([formula.compute(values) for formula in formulas])
    return np.where(np.abs(results) <= np.finfo(spectra.dtype).max, results, np.nan).T
