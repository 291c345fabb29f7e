"""Scores endmembers and abundances against a reference."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..engine import Mask, method, progress
from ..engine.grids import regrid_map
from ..engine.pixels import as_mask
from ..model import Array, Cube, HsiError, Library, Report, Unmixing
from ..model.report import Cell
from ..numerics.resample import library_on
from ..numerics.spectra import angles

_PIXELS_AT_ONCE = 2**18


@method("Unmixing scores")
def score_unmixing(
    result: Unmixing | Library,
    abundances: Unmixing | Cube | Array | None = None,
    endmembers: Library | Array | None = None,
    *,
    mask: Mask = None,
) -> Report:
    """Compare found materials with reference abundances, reference spectra or both.

    Materials are paired one to one for the least total spectral angle or, without reference
    spectra, for the least squared abundance error.

    Parameters
    ----------
    result : Unmixing or Library
        A library is scored by angle alone.
    abundances : Unmixing, Cube or array of shape (k, y, x), optional
        The true fractions. An `Unmixing` also supplies the spectra.
    endmembers : Library or array of shape (k, bands), optional
        The true spectra, in the order of `abundances`, on any scale.
    mask : array of shape (y, x), optional
        Score only where this is nonzero. Pixels with NaN on either side never count.

    Returns
    -------
    Report
        "Mean angle (rad)" over the pairs, "Abundance RMSE" over their pixels, and a row for each
        reference material. One left without a partner counts as mapped at zero everywhere.

    References
    ----------
    Kruse, F. A. et al. (1993). The spectral image processing system (SIPS): interactive
    visualization and analysis of imaging spectrometer data. Remote Sensing of Environment 44(2-3),
    145-163. doi:10.1016/0034-4257(93)90013-N

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> report = hsi.metrics.score_unmixing(hsi.unmix.ucls(cube, truth.endmembers), truth)
    >>> report["Abundance RMSE"] < 0.02
    True
    """
    if endmembers is None and isinstance(abundances, Unmixing):
        endmembers = abundances.endmembers
    found = result if isinstance(result, Library) else result.endmembers
    apart = errors = missed = None
    names: list[str] = []
    if abundances is not None and isinstance(result, Unmixing):
        errors, missed = _squared_errors(result.abundances, _as_maps(abundances, result), mask)
        names = getattr(abundances, "band_names", None) or _numbered(len(errors))
    if endmembers is not None:
        library = endmembers if isinstance(endmembers, Library) else Library(endmembers)
        if errors is not None and len(library) != len(errors):
            raise HsiError(
                f"There are {len(library)} reference spectra for {len(errors)} reference "
                "abundance maps; give one of each for every material, in the same order."
            )
        apart = _angles_between(library_on(found, library), found)
        names = library.names if library is endmembers else names or _numbered(len(library))
    costs = errors if apart is None else apart
    if costs is None:
        raise HsiError("Give reference spectra, or reference abundances and an unmixing result.")

    pairs = linear_sum_assignment(costs)
    partners = np.full(len(names), "(none)", object)
    partners[pairs[0]] = [found.names[index] for index in pairs[1]]
    table: dict[str, list[Cell]] = {"Reference": list(names), "Found": partners.tolist()}
    summary: dict[str, Cell] = {}
    if apart is not None:
        paired = np.full(len(names), np.nan)
        paired[pairs[0]] = apart[pairs]
        table["Angle (rad)"] = paired.tolist()
        summary["Mean angle (rad)"] = float(apart[pairs].mean())
    if errors is not None and missed is not None:
        missed[pairs[0]] = errors[pairs]
        table["Abundance RMSE"] = np.sqrt(missed).tolist()
        summary["Abundance RMSE"] = float(np.sqrt(missed.mean()))
    note = f"Materials were paired by {'abundance' if apart is None else 'spectral angle'}."
    if spare := [name for index, name in enumerate(found.names) if index not in pairs[1]]:
        note += f" Without a reference: {', '.join(spare)}."
    rows = [list(row) for row in zip(*table.values(), strict=True)]
    return Report("Unmixing scores", summary=summary, columns=list(table), rows=rows, note=note)


def _numbered(count: int) -> list[str]:
    return [f"Reference {number}" for number in range(1, count + 1)]


def _as_maps(abundances: Unmixing | Cube | Array, result: Unmixing) -> Array:
    maps = np.asarray(abundances)
    if maps.ndim != 3 or maps.dtype.kind not in "biuf":
        raise HsiError(
            "Reference abundances need numbers on 3 axes (material, y, x), "
            f"but these are {maps.dtype} of shape {maps.shape}."
        )
    georef, shape = getattr(abundances, "georef", None), result.abundances.shape
    return regrid_map(maps, georef, result.georef, shape, "reference abundances")


def _angles_between(reference: Library, found: Library) -> Array:
    shared = np.isfinite(reference.spectra).all(axis=0) & np.isfinite(found.spectra).all(axis=0)
    if shared.sum() < 2:
        raise HsiError("The reference spectra and the endmembers have too few bands in common.")
    return angles(reference.spectra[:, shared], found.spectra[:, shared])


def _squared_errors(found: Array, truth: Array, mask: Mask) -> tuple[Array, Array]:
    """Return the mean squared error of each (true, found) pair, and of each true map alone."""
    scored = np.ones(found.shape[1:], bool) if mask is None else as_mask(mask, found.shape[1:])
    products, count = np.zeros((len(truth) + len(found),) * 2), 0
    step = max(1, _PIXELS_AT_ONCE // found.shape[2])
    for top in progress.steps(range(0, found.shape[1], step), "Scoring"):
        both = np.concatenate([maps[:, top : top + step] for maps in (truth, found)], dtype=float)
        values = both[:, scored[top : top + step] & np.isfinite(both).all(axis=0)]
        products += values @ values.T
        count += values.shape[1]
    if count == 0:
        raise HsiError("No pixel has both a result and a reference; check the mask.")
    theirs, ours = np.split(products.diagonal() / count, [len(truth)])
    cross = products[: len(truth), len(truth) :] / count
    return np.maximum(theirs[:, None] + ours - 2 * cross, 0), theirs
