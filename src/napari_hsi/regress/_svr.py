"""Support vector regression."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Annotated, Any

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..learning.examples import LibraryScale
from ..learning.feature_map import standard_scale
from ..model import Array, Cube
from ..numerics.kernels import Rbf
from ._model import Average, Fit, Outside, Quantity, fit_and_map, for_kernels, gradient_size, usable
from ._preparation import Derivative, Preparation, Transform, Window
from ._samples import Samples, Values, read_samples

_COSTS, _GAMMAS = (1.0, 10.0, 100.0, 1000.0), (0.003, 0.03, 0.3)
_MOST_SAMPLES, _FOLDS = 2000, 4


@method("Support vector regression", short="SVR")
def svr(
    cube: Cube,
    values: Values,
    *,
    quantity: Quantity = "Value",
    transform: Transform = "none",
    derivative: Derivative = 0,
    window: Window = None,
    cost: Annotated[float | None, Option("Cost (C)", above=0, max=1e6)] = None,
    gamma: Annotated[float | None, Option("Gamma", above=0)] = None,
    epsilon: Annotated[float, Option("Epsilon", min=0, max=1)] = 0.05,
    average: Average = False,
    outside: Outside = False,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Fit a curved relation that a few wrong measurements do not pull far.

    The kernel is an RBF, and both the bands and the values are standardised.

    Parameters
    ----------
    cube : Cube
        The image to map.
    cost : float, optional
        Higher follows the samples more closely. By default it is chosen on held-out regions.
    gamma : float, optional
        The kernel is exp(-gamma x the bands' mean squared difference), so higher allows sharper
        bends. By default it is chosen on held-out regions.
    epsilon : float
        Errors below this many standard deviations of the values cost nothing.

    Returns
    -------
    Cube
        As for `auto`.

    Examples
    --------
    >>> spectra = np.random.default_rng(0).random((120, 1, 3))
    >>> result = hsi.regress.svr(hsi.Cube.from_array(spectra), spectra[..., 0] ** 2)
    >>> result.model.validation["R²"] > 0.95
    True
    """
    pixels, samples = read_samples(Pixels(cube, mask, bands), values, library_scale, seed)
    samples = for_kernels(usable(samples, average), seed, _MOST_SAMPLES)
    prepare = Preparation.of(pixels, samples.spectra, transform, derivative, window)
    costs, gammas = (cost,) if cost else _COSTS, (gamma,) if gamma else _GAMMAS
    fit = partial(_fit, prepare, costs, gammas, epsilon, seed)
    return fit_and_map(pixels, samples, fit, quantity, outside, seed, prepare)


@dataclass(frozen=True, eq=False)
class _Machine:
    prepare: Preparation
    scale: Array
    kernel: Rbf
    weights: Array
    level: float

    def __call__(self, spectra: Array) -> Array:
        return self.kernel.expand(self.prepare(spectra) * self.scale, self.weights) + self.level


def _solve(gram: Array, values: Array, cost: float, epsilon: float) -> tuple[Array, float]:
    """Return a weight for every sample, and the intercept."""
    from sklearn.svm import SVR

    progress.check()
    solved: Any = SVR(kernel="precomputed", C=cost, epsilon=epsilon).fit(gram, values)
    weights = np.zeros(len(values))
    weights[solved.support_] = solved.dual_coef_[0]
    return weights, float(solved.intercept_[0])


def _fit(
    prepare: Preparation,
    costs: tuple[float, ...],
    gammas: tuple[float, ...],
    epsilon: float,
    seed: int,
    samples: Samples,
) -> Fit:
    prepared = prepare(samples.spectra)
    scale = standard_scale(prepared) / np.sqrt(prepared.shape[1])
    level, spread = samples.values.mean(), samples.values.std() or 1.0
    points, values = prepared * scale, (samples.values - level) / spread
    grams = {gamma: Rbf(points, gamma, np.float64)(points) for gamma in gammas}
    settings = list(product(gammas, costs))
    held_out = np.empty((len(values), len(settings)))
    for test, (at, (gamma, cost)) in product(samples.folds(seed, _FOLDS), enumerate(settings)):
        gram = grams[gamma][:, ~test]
        weights, intercept = _solve(gram[~test], values[~test], cost, epsilon)
        held_out[test, at] = gram[test] @ weights + intercept
    best = int(samples.mean_square(held_out - values[:, None]).argmin())
    gamma, cost = settings[best]
    weights, intercept = _solve(grams[gamma], values, cost, epsilon)
    used = weights != 0
    kernel = Rbf(points[used], gamma, np.float64)
    machine = _Machine(prepare, scale, kernel, spread * weights[used], level + spread * intercept)
    importance = gradient_size(grams[gamma] * weights, points)
    return Fit(machine, level + spread * held_out[:, best], importance, {"C": cost, "Gamma": gamma})
