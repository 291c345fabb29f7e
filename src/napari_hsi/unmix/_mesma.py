"""Multiple endmember spectral mixture analysis."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, method, require_memory
from ..learning.library_scale import class_means
from ..model import Array, Cube, HsiError, Library, Report, Unmixing, warn
from ._problem import Endmembers, LibraryScale, Normalize, Scaling, prepare
from ._solvers.model_search import LARGEST_MODEL, best_models, count_models

_TOLERANCE = 1e-6  # so that rounding cannot reject a mixture that lies exactly on a limit
_MANY_UNMODELLED = 0.1
_MAX_SPECTRA = 5000


@method("MESMA (spectra per class)", short="MESMA", changed="0.2.0")
def mesma(
    cube: Cube,
    endmembers: Endmembers,
    *,
    max_classes: Annotated[
        int, Option("Maximum classes per pixel", min=1, max=LARGEST_MODEL, main=True)
    ] = 3,
    max_rmse: Annotated[float, Option("Maximum RMSE (reflectance)", above=0, main=True)] = 0.025,
    threshold: Annotated[float, Option("RMSE gain for a further class", min=0)] = 0.002,
    min_fraction: Annotated[float, Option("Minimum fraction")] = -0.05,
    max_fraction: Annotated[float, Option("Maximum fraction", above=0)] = 1.05,
    min_shade: Annotated[float, Option("Minimum shade", max=0.99)] = -0.2,
    max_shade: Annotated[float, Option("Maximum shade", max=0.99)] = 0.8,
    shade_normalize: Annotated[bool, Option("Scale fractions to sum to one")] = True,
    max_models: Annotated[int, Option("Maximum models", min=1)] = 1_000_000,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Picks the best few spectra for each pixel, for a library with several of each class.

    Multiple endmember spectral mixture analysis [1]_. Spectra that share a name form a class. Each
    model of one spectrum from each of one to three classes, plus photometric shade, is fitted by
    least squares, and the best within the limits is kept.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    max_classes : int
        The most classes in a model, not counting shade.
    max_rmse : float
        A pixel that no model fits this well is left unmodelled. It is scaled to suit data that
        are stored as, say, reflectance times 10000.
    threshold : float
        A model must lower the RMSE by this much from the best with one class fewer. In
        reflectance, as `max_rmse`.
    min_fraction, max_fraction : float
        Limits on each class's fraction. In a pixel that is brighter than the library, the upper
        one applies to the class's share of the sum.
    min_shade, max_shade : float
        Limits on shade, which is 1 minus the sum of the fractions. Negative shade allows for
        pixels that are brighter than the library.
    shade_normalize : bool
        Raise negative fractions to 0 and divide by the sum. Otherwise fractions and shade sum
        to one.
    max_models : int
        Refuse a library that makes more models than this.

    Returns
    -------
    Unmixing
        One abundance map and one mean spectrum for each class. The maps are "shade",
        "unmodelled" (1 where no model fits, and abundances are NaN) and "spectrum": for each
        class the library row that was chosen, counted from 1, or 0.

    References
    ----------
    .. [1] D. A. Roberts et al., "Mapping chaparral in the Santa Monica Mountains using multiple
       endmember spectral mixture models", Remote Sensing of Environment 65(3), 1998.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> library = hsi.endmembers.from_labels(cube, labels, per_class=3)
    >>> list(hsi.unmix.mesma(cube, library, max_classes=2).maps)
    ['shade', 'spectrum', 'unmodelled']
    """
    if min_fraction >= max_fraction or min_shade > max_shade:
        raise HsiError("A lower limit on the fractions or shade is above its upper one; swap them.")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(endmembers.names))}
    classes = np.array([numbers[name] for name in endmembers.names])
    largest = min(max_classes, len(numbers))
    models = count_models(np.bincount(classes).tolist(), largest)
    if models > max_models or len(classes) > _MAX_SPECTRA:
        raise HsiError(
            f"{len(classes)} spectra in {len(numbers)} classes make {models:,} models, too many to "
            f"try (the limits are {max_models:,} models and {_MAX_SPECTRA} spectra). Allow fewer "
            "classes in a pixel, keep fewer spectra, or raise 'Maximum models'."
        )
    require_memory(
        np.prod(cube.shape[1:], dtype=float) * len(numbers) * (cube.source.dtype.itemsize + 2),
        f"Mapping {len(numbers)} classes",
        "Give the spectra of one class the same name, or keep fewer.",
    )
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale, bundles=True)
    if largest >= (used := problem.endmembers.shape[1]):
        raise HsiError(
            f"With {used} bands any {largest} spectra fit a pixel. Allow fewer classes in a pixel, "
            "or use more bands."
        )
    limits = np.array([min_fraction, max_fraction, 1 - max_shade, 1 - min_shade])
    fit = _BlockFit(
        problem.endmembers,
        problem.scaling,
        classes,
        largest,
        limits + _TOLERANCE * np.array([-1, 1, -1, 1]),
        max_rmse * problem.unit,
        threshold * problem.unit,
        shade_normalize,
    )
    abundances, rmse, shade, chosen, unmodelled = problem.pixels.map(fit, "Trying models")
    missed = np.count_nonzero(unmodelled)
    share = missed / (missed + np.count_nonzero(np.isfinite(rmse)))
    if share > _MANY_UNMODELLED:
        warn(
            f"No model within the limits fits {share:.0%} of the pixels, which are left empty. "
            "Add spectra to the library, or widen the limits on RMSE and shade."
        )
    summary = {"Models": models, "Unmodelled share": share, "Highest RMSE": fit.max_rmse}
    return problem.result(
        abundances,
        rmse,
        endmembers=class_means(problem.library),
        maps={"shade": shade, "spectrum": chosen, "unmodelled": unmodelled},
        metadata={"report": _report(problem.library, classes, chosen, summary)},
        mixer=_Mixer(problem.on_all_bands, problem.scaling),
    )


@dataclass(frozen=True)
class _BlockFit:
    endmembers: Array
    scaling: Scaling
    classes: Array
    largest: int
    limits: Array
    max_rmse: float
    threshold: float
    shade_normalize: bool

    def __call__(self, spectra: Array) -> tuple[Array, ...]:
        products, energy = self.scaling.project(spectra, self.endmembers)
        rows, rmse = self._choose(products, energy)
        fractions = np.zeros((len(spectra), self.classes.max() + 1))
        chosen = np.zeros(fractions.shape, np.uint16)
        gram, sizes = self.endmembers @ self.endmembers.T, (rows >= 0).sum(axis=1)
        for size in range(1, self.largest + 1):
            pixel, row = np.flatnonzero(sizes == size)[:, None], rows[sizes == size, :size]
            solved = np.linalg.solve(gram[row[..., None], row[:, None]], products[pixel, row, None])
            fractions[pixel, self.classes[row]] = solved[..., 0]
            chosen[pixel, self.classes[row]] = row + 1
        fractions[sizes == 0] = rmse[sizes == 0] = np.nan
        shade = 1 - fractions.sum(axis=1)
        if self.shade_normalize:
            fractions = np.maximum(fractions, 0)
            fractions /= fractions.sum(axis=1, keepdims=True)
        floats = (values.astype(spectra.dtype) for values in (fractions, rmse, shade))
        return *floats, chosen, (sizes == 0).astype(np.uint8)

    def _choose(self, products: Array, energy: Array) -> tuple[Array, Array]:
        """Return the library rows of each pixel's model, padded with -1, and its RMSE."""
        order = np.argsort(self.classes, kind="stable")
        explained, rows = best_models(
            self.endmembers[order],
            self.classes[order],
            products[:, order],
            self.largest,
            self.limits,
        )
        rmse = np.sqrt(np.maximum(energy - explained, 0) / self.endmembers.shape[1])
        rmse[(explained < 0) | (rmse > self.max_rmse)] = np.inf
        rmse[1:][rmse[1:] + self.threshold > rmse[:-1]] = np.inf
        winner = rmse.argmin(axis=0), np.arange(len(energy))
        found = (rows[winner] >= 0) & np.isfinite(rmse[winner])[:, None]
        return np.where(found, order[rows[winner]], -1), rmse[winner]


@dataclass(frozen=True)
class _Mixer:
    endmembers: Array
    scaling: Scaling

    def __call__(self, result: Unmixing, measured: Array, row: int, column: int) -> Array:
        chosen = result.maps["spectrum"][:, row, column]
        if not chosen.any():
            return np.full(len(measured), np.nan)
        spectra, used = self.endmembers[chosen[chosen > 0] - 1], np.isfinite(self.endmembers[0])
        fractions = np.linalg.lstsq(spectra[:, used].T, self.scaling(measured[used]))[0]
        return self.scaling.undo(fractions @ spectra, measured)


def _report(library: Library, classes: Array, chosen: Array, summary: dict[str, float]) -> Report:
    uses = sum(np.bincount(plane[plane > 0], minlength=len(classes) + 1) for plane in chosen)
    return Report(
        "Spectra that MESMA chose",
        summary=dict(summary),
        columns=["Library row", "Class", "Pixels"],
        rows=[[row, name, int(np.take(uses, row))] for row, name in enumerate(library.names, 1)],
    )
