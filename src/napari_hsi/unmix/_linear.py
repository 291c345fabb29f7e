"""The linear mixture model by least squares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine import Bands, Mask, method
from ..engine.pixels import NO_PIXELS
from ..model import Array, Cube, HsiError, Unmixing
from ..numerics.simplex import QuadraticSolver
from ._problem import Endmembers, LibraryScale, Normalize, Problem, Scaling, as_rmse, prepare


@method("Fully constrained (FCLS)", short="FCLS")
def fcls(
    cube: Cube,
    endmembers: Endmembers,
    *,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """The standard linear model: fractions that are never negative and sum to one.

    Minimises ``||x - E a||`` on the simplex, exactly, for each pixel [1]_.

    Parameters
    ----------
    cube : Cube
        The image to unmix.

    Returns
    -------
    Unmixing

    References
    ----------
    .. [1] D. C. Heinz and C.-I Chang, "Fully constrained least squares linear spectral mixture
       analysis method for material quantification in hyperspectral imagery", IEEE Transactions on
       Geoscience and Remote Sensing 39(3), 2001.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> result = hsi.unmix.fcls(cube, truth.endmembers)
    >>> bool(np.abs(result.abundances - truth.abundances).mean() < 0.01)
    True
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    return problem.result(*constrained_maps(problem))


@method("Scaled, for shading (SCLSU)", short="SCLSU")
def sclsu(
    cube: Cube,
    endmembers: Endmembers,
    *,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Fractions that sum to one and a brightness for each pixel, for slopes and uneven light.

    Minimises ``||x - s E a||`` over `a` on the simplex and ``s >= 0``: NNLS divided by its sum
    [1]_.

    Parameters
    ----------
    cube : Cube
        The image to unmix.

    Returns
    -------
    Unmixing
        With `s` as the map "brightness". Where it is 0 the fractions are equal.

    References
    ----------
    .. [1] L. Drumetz et al., "Blind hyperspectral unmixing using an extended linear mixing model to
       address spectral variability", IEEE Transactions on Image Processing 25(8), 2016.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.sclsu(cube, truth.endmembers).maps["brightness"].shape
    (128, 128)
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    abundances, rmse, brightness = scaled_maps(problem)
    return problem.result(abundances, rmse, maps={"brightness": brightness})


@method("Non-negative (NNLS)", short="NNLS")
def nnls(
    cube: Cube,
    endmembers: Endmembers,
    *,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Amounts that are never negative and need not sum to one, for when a material is missing.

    Minimises ``||x - E a||`` over ``a >= 0``, exactly, for each pixel.

    Parameters
    ----------
    cube : Cube
        The image to unmix.

    Returns
    -------
    Unmixing

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.nnls(cube, truth.endmembers)
    <Unmixing: 4 materials, 128 x 128 pixels>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    return problem.result(*constrained_maps(problem, sum_to_one=False))


@method("Unconstrained (UCLS)", short="UCLS")
def ucls(
    cube: Cube,
    endmembers: Endmembers,
    *,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Plain least squares; values far outside 0 to 1 show where the endmembers do not fit.

    Parameters
    ----------
    cube : Cube
        The image to unmix.

    Returns
    -------
    Unmixing

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.ucls(cube, truth.endmembers)
    <Unmixing: 4 materials, 128 x 128 pixels>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    return problem.result(*solved_maps(problem, _Unconstrained(problem.endmembers)))


def constrained_maps(problem: Problem, *, sum_to_one: bool = True) -> tuple[Array, Array]:
    """Return the abundance and RMSE maps of FCLS, or of NNLS without `sum_to_one`."""
    return solved_maps(problem, QuadraticSolver(problem.gram, sum_to_one=sum_to_one).solve)


def scaled_maps(problem: Problem) -> tuple[Array, Array, Array]:
    """Return the abundance, RMSE and brightness maps of SCLSU."""
    abundances, rmse = constrained_maps(problem, sum_to_one=False)
    return abundances, rmse, as_shares(abundances)


def as_shares(amounts: Array) -> Array:
    """Divide (k, y, x) maps by their sum, in place, and return the sum."""
    brightness: Array = amounts.sum(axis=0)
    black = brightness == 0
    amounts /= np.where(black, 1, brightness)
    amounts[:, black] = 1 / len(amounts)
    return brightness


class _Unconstrained:
    def __init__(self, endmembers: Array) -> None:
        self._inverse = np.linalg.pinv(endmembers @ endmembers.T, rtol=1e-14, hermitian=True)

    def __call__(self, products: Array) -> tuple[Array, Array]:
        abundances = products @ self._inverse
        return abundances, -np.einsum("ij,ij->i", abundances, products)


@dataclass(frozen=True)
class _BlockFit:
    endmembers: Array
    scaling: Scaling
    solve: Callable[[Array], tuple[Array, Array]]
    factor: float

    def __call__(self, spectra: Array) -> tuple[Array, Array]:
        products, energy = self.scaling.project(spectra, self.factor * self.endmembers)
        with np.errstate(invalid="ignore"):
            abundances, costs = self.solve(products)
            rmse = as_rmse(self.factor**2 * energy + costs, spectra)
        if not (finite := np.isfinite(rmse)).all():
            abundances[~finite] = rmse[~finite] = np.nan
        return abundances.T.astype(rmse.dtype, order="C").T, rmse


def solved_maps(
    problem: Problem, solve: Callable[[Array], tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Map abundances and RMSE; `solve` takes x E' and gives a and ||x - a E||^2 - ||x||^2."""
    plain = problem.scaling == Scaling()
    pixels, factor = problem.pixels.unscaled() if plain else (problem.pixels, 1.0)
    fit = _BlockFit(problem.endmembers, problem.scaling, solve, factor)
    abundances, rmse = pixels.map(fit, "Unmixing", screen=False)
    if np.isnan(rmse).all():
        raise HsiError(NO_PIXELS)
    return abundances, rmse
