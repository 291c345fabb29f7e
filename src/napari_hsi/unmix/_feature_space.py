"""FCLS in other coordinates: leading Fourier coefficients, or a kernel's feature space."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from scipy import fft
from scipy.spatial.distance import pdist

from ..engine import Bands, Mask, Option, method
from ..model import Array, Cube, HsiError, Unmixing
from ..numerics.kernels import Rbf
from ..numerics.simplex import QuadraticSolver
from ._problem import Endmembers, LibraryScale, Normalize, Problem, Scaling, linear_rmse, prepare


@method("Fourier least squares", short="Fourier LS")
def fourier_ls(
    cube: Cube,
    endmembers: Endmembers,
    *,
    coefficients: Annotated[int, Option("Fourier coefficients", min=1, main=True)] = 20,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """FCLS on the spectra's broad shapes alone, for spectra with band-to-band ripple.

    Fits the first complex Fourier coefficients, which mix linearly, each with its conjugate.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    coefficients : int
        How many to fit, the mean included. From half the number of bands on, this is FCLS.

    Returns
    -------
    Unmixing
        The RMSE is that of the whole spectrum.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.fourier_ls(cube, truth.endmembers, coefficients=10)
    <Unmixing: 4 materials, 128 x 128 pixels>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    count, used = problem.endmembers.shape
    if count > 2 * coefficients:
        raise HsiError(
            f"{count} endmembers cannot be told apart with {coefficients} Fourier coefficients. "
            f"Use at least {(count + 1) // 2}."
        )
    low_passed = fft.irfft(fft.rfft(problem.endmembers)[:, :coefficients], used)
    products = partial(_products, low_passed, problem.scaling)
    return _solve(problem, low_passed @ low_passed.T, products)


@method("Kernel FCLS", short="Kernel")
def kernel(
    cube: Cube,
    endmembers: Endmembers,
    *,
    width: Annotated[float, Option("Kernel width", above=0, max=1000, main=True)] = 1.0,
    gamma: Annotated[float | None, Option("Kernel gamma", above=0)] = None,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Fractions by similarity to each endmember, for mixing that follows no known model.

    FCLS in the feature space of the kernel ``k(x, y) = exp(-gamma ||x - y||^2)``.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    width : float
        The kernel's standard deviation, as a multiple of the largest distance between endmembers.
        A wide kernel gives FCLS.
    gamma : float, optional
        In the data's units; it replaces `width`.

    Returns
    -------
    Unmixing
        The RMSE is that of the linear mixture with these fractions.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.kernel(cube, truth.endmembers, width=2)
    <Unmixing: 4 materials, 128 x 128 pixels>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    spectra = problem.endmembers
    if gamma is None:
        gamma = 0.5 / (width * (pdist(spectra).max(initial=0) or 1.0)) ** 2
    kernel_values = partial(_kernel_values, spectra, problem.scaling, gamma)
    gram = Rbf(spectra, gamma, np.float64)(spectra)
    return _solve(problem, gram, kernel_values, metadata={"gamma": gamma})


def _products(vectors: Array, scaling: Scaling, spectra: Array) -> Array:
    return scaling.project(spectra, vectors)[0]


def _kernel_values(endmembers: Array, scaling: Scaling, gamma: float, spectra: Array) -> Array:
    products, energy = scaling.project(spectra, endmembers)
    squares = energy[:, None] - 2 * products + (endmembers**2).sum(axis=1)
    return np.asarray(np.exp(-gamma * np.maximum(squares, 0)))


def _solve(
    problem: Problem, gram: Array, linear: Callable[[Array], Array], **more: Any
) -> Unmixing:
    solve, rmse = QuadraticSolver(gram), partial(linear_rmse, problem.endmembers, problem.scaling)

    def fit(spectra: Array) -> tuple[Array, Array]:
        abundances = solve(linear(spectra))
        return abundances.astype(spectra.dtype), rmse(spectra, abundances)

    return problem.result(*problem.pixels.map(fit, "Unmixing"), **more)
