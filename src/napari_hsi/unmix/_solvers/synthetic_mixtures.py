"""Kernel ridge regression of class fractions, trained on synthetic mixtures of a library."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...engine import progress
from ...learning.kernel_ridge import KernelRidge, fit_kernel_ridge
from ...model import Array
from ...numerics.eigen import eigenpairs
from ...numerics.kernels import Exponential
from ...numerics.simplex import fcls, project_simplex
from .brightness_prior import PriorSolver, fit_bundle_prior

# Chosen by trial on the Berlin scenes, on painted scenes and on planted mixtures.
#
# The features are this many principal components of the mixtures, each divided by this power of
# its standard deviation. Variances count as at least this fraction of the largest.
_COMPONENTS, _WHITENING, _FLOOR = 30, 0.8, 1e-4
# The kernel's gamma, for features of unit total variance, and the ridge.
_GAMMA, _RIDGE = 0.5, 0.01
# A fit absorbs part of the error, so residuals are multiplied by a factor from this range.
_RESIDUAL_FACTORS = (0.5, 2.0)
# The brightness of the mixtures varies by at least this fraction.
_LEAST_SHADING = 0.1
# By default this many mixtures are made, each of at most this many spectra.
MIXTURES, PARTS = 2000, 4
# Cross-validation has this many folds, each with these many mixtures to train and to test on.
_FOLDS, _TRAINING, _TESTING = 3, 700, 300


@dataclass(frozen=True)
class Conditions:
    """A scene's mean `brightness`, the standard deviation of its logarithm, and some residuals."""

    brightness: float
    shading: float
    residuals: Array

    def mixtures(
        self, spectra: Array, members: Array, count: int, parts: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Mix 1 to `parts` spectra as the scene would show them; also return the class fractions.

        `members` is (spectra, classes), with a 1 for each spectrum's class. All classes are
        equally likely, however many spectra they have.
        """
        chances = members @ (1 / members.sum(axis=0))
        rows = rng.choice(len(spectra), (parts, count), p=chances / chances.sum())
        shares = rng.exponential(size=(parts, count, 1))
        shares[np.arange(parts)[:, None] > rng.integers(parts, size=count)] = 0
        shares /= shares.sum(axis=0)
        mixed, fractions = (
            sum(share * table[row] for share, row in zip(shares, rows, strict=True))
            for table in (spectra, members)
        )
        light = self.brightness * rng.lognormal(0, self.shading, (count, 1))
        residuals = self.residuals[rng.integers(len(self.residuals), size=count)]
        factors = rng.choice([-1, 1], (count, 1)) * rng.uniform(*_RESIDUAL_FACTORS, (count, 1))
        return light * mixed + factors * residuals, fractions


@dataclass(frozen=True)
class Regressor:
    """Gives class fractions on the simplex from the products of spectra with `axes`."""

    axes: Array
    ridge: KernelRidge

    @classmethod
    def fit(cls, mixtures: Array, fractions: Array) -> "Regressor":
        centred = mixtures - mixtures.mean(axis=0)
        variances, axes = (part[:_COMPONENTS] for part in eigenpairs(centred.T @ centred))
        axes = axes / (variances[:, None] + (_FLOOR * variances[0] or 1.0)) ** (_WHITENING / 2)
        axes /= np.sqrt((centred @ axes.T).var(axis=0).sum()) or 1.0
        progress.check()
        points = mixtures @ axes.T
        kernel = Exponential(points, _GAMMA)
        return cls(axes, fit_kernel_ridge(kernel, kernel(points), fractions, _RIDGE))

    def __call__(self, products: Array) -> Array:
        return project_simplex(self.ridge(np.nan_to_num(products, posinf=0, neginf=0)))


def fit_scene(
    sample: Array, free: Array, spectra: Array, members: Array, rng: np.random.Generator
) -> tuple[PriorSolver, Conditions]:
    """Return the linear fit and the conditions of the `sample`, whose NNLS solutions are `free`."""
    if spectra.shape[1] < members.shape[1]:  # too few bands to tell brightness from fractions
        linear = PriorSolver(spectra, None)
        return linear, Conditions(1, _LEAST_SHADING, sample - linear(sample) @ spectra)
    even, sums, misfits = Conditions(1, 0, np.zeros((1, spectra.shape[1]))), [], []
    for kept, tested in _folds(members):
        mixed, _ = even.mixtures(spectra[tested], members[tested], _TESTING, PARTS, rng)
        amounts = fcls(mixed, spectra[kept], sum_to_one=False)
        sums.append(amounts.sum(axis=1))
        misfits.append(np.mean((mixed - amounts @ spectra[kept]) ** 2))
    # The scene's sums err less than those of left-out spectra, as far as it is fitted better.
    ours, theirs = np.mean((sample - free @ spectra) ** 2), np.mean(misfits)
    scatter = float(np.var(sums) * (ours / theirs if ours < theirs else 1))
    linear = PriorSolver(spectra, fit_bundle_prior(sample, spectra, free, scatter))
    brightness = linear.prior.mean if linear.prior else 1.0
    shading = np.sqrt(max(free.sum(axis=1).var() / brightness**2 - scatter, _LEAST_SHADING**2))
    return linear, Conditions(brightness, min(shading, 1), sample - linear(sample) @ spectra)


def regression_weight(
    linear: PriorSolver, members: Array, conditions: Conditions, rng: np.random.Generator
) -> float:
    """Return the regression's share in the blend that best unmixes spectra that were left out."""
    spectra, gain, spread = linear.endmembers, 0.0, 0.0
    for kept, tested in _folds(members):
        training = conditions.mixtures(spectra[kept], members[kept], _TRAINING, PARTS, rng)
        mixed, truth = conditions.mixtures(spectra[tested], members[tested], _TESTING, PARTS, rng)
        regressor = Regressor.fit(*training)
        amounts = PriorSolver(spectra[kept], linear.prior)(mixed) @ members[kept]
        fractions = amounts / np.maximum(amounts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        step = regressor(mixed @ regressor.axes.T) - fractions
        gain, spread = gain + np.sum((truth - fractions) * step), spread + np.sum(step**2)
    return float(np.clip(gain / spread, 0, 1)) if spread > 0 else 0.0


def _folds(members: Array) -> Iterator[tuple[Array, Array]]:
    """Flag the spectra to keep and to test on. A class's only spectrum serves for both."""
    ranks = (members.cumsum(axis=0) * members).sum(axis=1)
    folds = np.minimum(members @ members.sum(axis=0), _FOLDS)
    for fold in range(_FOLDS):
        progress.check()
        tested = ranks % folds == fold % folds
        yield ~tested | (folds == 1), tested
