"""Nonlinear mixing models, for multiple scattering between materials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Seed, method, progress, require_memory
from ..model import Array, Cube, HsiError, Unmixing, warn
from ..numerics.simplex import QuadraticSolver
from ._problem import (
    HIGHEST_REFLECTANCE,
    Endmembers,
    LibraryScale,
    MaxIter,
    Normalize,
    Problem,
    Scaling,
    as_rmse,
    prepare,
)
from ._solvers.bilinear import bilinear_basis, bilinear_spectrum, fit_bilinear
from ._solvers.multilinear import fit_multilinear, multilinear_spectrum, probability_limits

RandomStarts: TypeAlias = Annotated[
    int,
    Option(
        "Random starts",
        min=0,
        max=1000,
        help="Also start from this many random points, besides FCLS, and keep the best fit.",
    ),
]

_LOWEST_REFLECTANCE = -0.2
_MAX_BILINEAR_MATERIALS = 20
_VECTOR = 16
_WORK_BETWEEN_CHECKS = 2_000_000  # pixels times the cube of the number of unknowns


@method("Bilinear (GBM)", short="GBM")
def gbm(
    cube: Cube,
    endmembers: Endmembers,
    *,
    pair_maps: Annotated[bool, Option("Map each pair's interaction", main=True)] = True,
    max_iter: MaxIter = 100,
    random_starts: RandomStarts = 0,
    seed: Seed = 0,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """For light that bounces once between materials, as from trees to soil; needs reflectance.

    The generalised bilinear model [1]_: ``x = E a + sum over i < j of g_ij a_i a_j (e_i * e_j)``,
    with `a` on the simplex and each `g` from 0 to 1.

    Parameters
    ----------
    cube : Cube
        Reflectance from 0 to 1.
    pair_maps : bool
        Give a map of g for each pair of materials, besides their total.

    Returns
    -------
    Unmixing
        The map "nonlinearity" is the sum of ``g_ij a_i a_j``. A pair's `g` is 0 where either
        material is absent.

    References
    ----------
    .. [1] A. Halimi et al., "Nonlinear unmixing of hyperspectral images using a generalized
       bilinear model", IEEE Transactions on Geoscience and Remote Sensing 49(11), 2011.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.gbm(cube, truth.endmembers, pair_maps=False).maps["nonlinearity"].shape
    (128, 128)
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    _require_reflectance(problem, "GBM")
    count = len(problem.endmembers)
    if count > _MAX_BILINEAR_MATERIALS:
        raise HsiError(
            f"{count} endmembers make {count * (count - 1) // 2} pairs, too many for GBM. "
            f"Choose at most {_MAX_BILINEAR_MATERIALS}, or use MLM."
        )
    basis = bilinear_basis(problem.endmembers)
    require_memory(
        np.prod(cube.shape[1:], dtype=float) * (len(basis) + 3) * cube.source.dtype.itemsize,
        "A map for each pair of materials",
        "Choose fewer endmembers, crop the scene, or use MLM.",
    )
    starts = _starts(random_starts, count, len(basis) - count, seed)
    fit = _Bilinear(problem.endmembers, problem.scaling, starts, max_iter)
    abundances, coefficients, rmse, converged = _unmix(problem, fit)
    maps = {"nonlinearity": 0 * rmse}
    names = problem.library.names
    if len(set(names)) < count:
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    for (i, j), coefficient in zip(combinations(range(count), 2), coefficients, strict=True):
        weight = abundances[i] * abundances[j]
        coefficient[weight == 0] = 0
        maps["nonlinearity"] += coefficient * weight
        if pair_maps:
            maps[f"interaction {names[i]} with {names[j]}"] = coefficient
    mixer = _Mixer(bilinear_spectrum, problem.on_all_bands, coefficients, problem.scaling)
    return problem.result(abundances, rmse, maps=maps, converged=converged, mixer=mixer)


@method("Multilinear (MLM)", short="MLM")
def mlm(
    cube: Cube,
    endmembers: Endmembers,
    *,
    max_iter: MaxIter = 100,
    random_starts: RandomStarts = 0,
    seed: Seed = 0,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """For light that scatters many times, as in powders and canopies; needs reflectance.

    The multilinear model [1]_: ``x = (1 - p) y / (1 - p y)`` with ``y = E a``, `a` on the simplex
    and ``p < 1``.

    Parameters
    ----------
    cube : Cube
        Reflectance from 0 to 1.

    Returns
    -------
    Unmixing
        The map "nonlinearity" is `p`: 0 for a linear mixture, negative for a brighter one.

    References
    ----------
    .. [1] R. Heylen and P. Scheunders, "A multilinear mixing model for nonlinear spectral
       unmixing", IEEE Transactions on Geoscience and Remote Sensing 54(1), 2016.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.mlm(cube, truth.endmembers).maps["nonlinearity"].shape
    (128, 128)
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    _require_reflectance(problem, "MLM")
    starts = _starts(random_starts, len(problem.endmembers), 1, seed)
    starts[:, -1] = (2 * starts[:, -1] - 1) * probability_limits(problem.endmembers)[1]
    fit = _Multilinear(problem.endmembers, problem.scaling, starts, max_iter)
    abundances, p, rmse, converged = _unmix(problem, fit)
    mixer = _Mixer(multilinear_spectrum, problem.on_all_bands, p, problem.scaling)
    maps = {"nonlinearity": p[0]}
    return problem.result(abundances, rmse, maps=maps, converged=converged, mixer=mixer)


def _require_reflectance(problem: Problem, model: str) -> None:
    low, high = np.percentile(problem.scaling(problem.pixels.quick_sample()), [5, 99])
    ranges = {
        "cube's values": (low, high),
        "endmembers": (problem.endmembers.min(), problem.endmembers.max()),
    }
    for what, (low, high) in ranges.items():
        if low < _LOWEST_REFLECTANCE or high > HIGHEST_REFLECTANCE:
            raise HsiError(
                f"{model} needs reflectance from 0 to 1, but the {what} run from {low:.3g} to "
                f"{high:.5g}. Calibrate or rescale the data first, or set Normalise to 'range'."
            )


def _starts(number: int, materials: int, others: int, seed: int) -> Array:
    """Draw the starts that all pixels share, so that no pixel depends on its place in a block."""
    rng = np.random.default_rng(seed)
    return np.hstack([rng.dirichlet(np.ones(materials), number), rng.random((number, others))])


class _Fit:
    """Fits a block from FCLS and from each random start, and keeps each pixel's best."""

    def __init__(self, endmembers: Array, scaling: Scaling, starts: Array, max_iter: int) -> None:
        self.endmembers, self.scaling = endmembers, scaling
        self.starts, self.max_iter = starts, max_iter
        self.linear = QuadraticSolver(endmembers @ endmembers.T)

    def refiner(self, spectra: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """Return the products with the endmembers, and what refines the unknowns in place."""
        raise NotImplementedError

    def __call__(self, spectra: Array) -> tuple[Array, ...]:
        step = max(8, min(1024, _WORK_BETWEEN_CHECKS // self.starts.shape[1] ** 3))
        parts = [self._best(spectra[top : top + step]) for top in range(0, len(spectra), step)]
        unknowns, costs, converged = map(np.concatenate, zip(*parts, strict=True))
        return unknowns.astype(spectra.dtype), as_rmse(costs, spectra), ~converged

    def _best(self, spectra: Array) -> tuple[Array, Array, Array]:
        progress.check()
        products, refine = self.refiner(spectra)
        best = np.zeros((len(spectra), self.starts.shape[1]))
        best[:, : len(self.endmembers)] = self.linear(products)
        least, converged = refine(best)
        for start in self.starts:
            progress.check()
            unknowns = np.tile(start, (len(spectra), 1))
            costs, done = refine(unknowns)
            better = costs < least
            best[better], least[better], converged[better] = (
                unknowns[better],
                costs[better],
                done[better],
            )
        return best, least, converged


class _Bilinear(_Fit):
    def __init__(self, endmembers: Array, scaling: Scaling, starts: Array, max_iter: int) -> None:
        super().__init__(endmembers, scaling, starts, max_iter)
        self.basis = bilinear_basis(endmembers)
        self.gram = self.basis @ self.basis.T

    def refiner(self, spectra: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        products, energy = self.scaling.project(spectra, self.basis)
        products, count = products.copy(), len(self.endmembers)
        refine = partial(fit_bilinear, self.gram, products, energy)
        return products[:, :count], lambda unknowns: refine(unknowns, count, self.max_iter)


class _Multilinear(_Fit):
    def refiner(self, spectra: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        # Padding with zero bands changes nothing, and avoids the slow remainder of vectorised
        # loops.
        bands = spectra.shape[1]
        rows = np.zeros((len(spectra), bands + -bands % _VECTOR))
        rows[:, :bands] = self.scaling(spectra)
        padded = np.pad(self.endmembers, ((0, 0), (0, -bands % _VECTOR)))
        low, high = probability_limits(self.endmembers)
        refine = partial(fit_multilinear, padded, rows)
        products = self.scaling.project(spectra, self.endmembers)[0]
        return products, lambda unknowns: refine(unknowns, low, high, self.max_iter)


def _unmix(problem: Problem, fit: _Fit) -> tuple[Array, Array, Array, bool]:
    unknowns, rmse, not_converged = problem.pixels.map(fit, "Unmixing")
    if left := np.count_nonzero(not_converged):
        warn(
            f"{left} of the pixels had not converged after {fit.max_iter} iterations. "
            "Allow more to refine them."
        )
    count = len(problem.endmembers)
    return unknowns[:count], unknowns[count:], rmse, not left


@dataclass(frozen=True)
class _Mixer:
    mix: Callable[[Array, Array, Array], Array]
    endmembers: Array
    coefficients: Array
    scaling: Scaling

    def __call__(self, result: Unmixing, measured: Array, row: int, column: int) -> Array:
        at = np.s_[:, row, column]
        fitted = self.mix(self.endmembers, result.abundances[at], self.coefficients[at])
        return self.scaling.undo(fitted, measured)
