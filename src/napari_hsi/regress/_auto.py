"""The default regression: a weighted mean of kernel ridges over preparations of the spectra."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple, get_args

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method, parallel_map, progress
from ..learning.examples import LibraryScale
from ..learning.feature_map import standard_scale
from ..model import Array, Cube
from ._model import Average, Fit, Outside, Quantity, fit_and_map, for_kernels, gradient_size, usable
from ._preparation import Kind, Preparation, default_window, objection
from ._samples import Samples, Values, read_samples

_MOST_SAMPLES = 1500
_RIDGES = 10 ** np.arange(-7, 1.6, 0.5)
# Added to each kernel, which leaves the intercept almost free.
_INTERCEPT = 10.0
# The Matérn kernel's squared length and variance, for features of mean squared length 1.
_REACH = 10.0
# A model's weight is its held-out mean squared error to the power of minus this.
_SHARPNESS = 5
# Each curved model costs a kernel expansion for every pixel.
_MOST_CURVED, _LEAST_WEIGHT = 3, 0.02
_ROWS_AT_ONCE = 512


@method("Automatic", short="regression")
def auto(
    cube: Cube,
    values: Values,
    *,
    quantity: Quantity = "Value",
    average: Average = False,
    outside: Outside = False,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Try straight and curved fits on several preparations of the spectra, and blend the best.

    The spectra as they are, as SNV and as absorbance, each with no, a first and a second
    derivative, get a linear and a Matérn kernel ridge. Their errors on held-out regions set their
    ridges and weights.

    Parameters
    ----------
    cube : Cube
        The image to map.

    Returns
    -------
    Cube
        One band in the units of the values. Its `model` maps other cubes with `apply`, and has
        `validation`, a Report of the held-out errors; `importance`, a Library of one spectrum; and
        `component_errors`, the held-out RMSE of PLS with 1, 2, ... components.

    Examples
    --------
    >>> spectra = np.random.default_rng(0).random((10, 12, 4))
    >>> truth = 3 * spectra[..., 0] + 1
    >>> known = np.where(np.indices(truth.shape)[0] < 3, truth, np.nan)
    >>> result = hsi.regress.auto(hsi.Cube.from_array(spectra), known, quantity="Water (%)")
    >>> result.band_names, bool(np.abs(np.asarray(result)[0] - truth).max() < 0.01)
    (['Water (%)'], True)
    """
    pixels, samples = read_samples(Pixels(cube, mask, bands), values, library_scale, seed)
    samples = for_kernels(usable(samples, average), seed, _MOST_SAMPLES)
    count, spectra = len(pixels.bands), samples.spectra
    derivatives = [0, *(order for order in (1, 2) if default_window(count, order) < count)]
    kinds = [kind for kind in get_args(Kind) if not objection(kind, spectra)]
    ways = [Preparation.of(pixels, spectra, *way) for way in product(kinds, derivatives)]
    return fit_and_map(pixels, samples, partial(_fit, ways), quantity, outside, seed)


class _Ridge(NamedTuple):
    """A kernel ridge at its best setting: the samples' weights, and their held-out errors."""

    weights: Array
    errors: Array
    score: float


@dataclass(frozen=True, eq=False)
class _Member:
    """All that the blend takes from one preparation: a linear term, and perhaps a curved one."""

    prepare: Preparation
    centre: Array
    scale: Array
    slopes: Array
    # The samples' features and their weights, in the float type that the sum needs.
    points: Array | None
    weights: Array

    def __call__(self, transformed: Array) -> Array:
        centred = self.prepare.derived(transformed) - self.centre.astype(transformed.dtype)
        total: Array = centred @ (self.slopes * self.scale).astype(centred.dtype)
        if self.points is not None:
            for start in range(0, len(total), _ROWS_AT_ONCE):
                progress.check()
                rows = slice(start, start + _ROWS_AT_ONCE)
                features = centred[rows] * self.scale.astype(self.points.dtype)
                features = features.astype(self.points.dtype, copy=False)
                total[rows] += _matern(_distances(features, self.points)) @ self.weights
        return total


@dataclass(frozen=True, eq=False)
class _Blend:
    members: list[_Member]
    level: float

    def __call__(self, spectra: Array) -> Array:
        total, transformed = np.full(len(spectra), self.level), {}
        for member in self.members:
            if (kind := member.prepare.kind) not in transformed:
                transformed[kind] = member.prepare.transformed(spectra)
            total += member(transformed[kind])
        return total


def _distances(features: Array, points: Array) -> Array:
    """Return (features, points) distances in units of the kernel's length."""
    squares = features @ points.T
    squares *= -2 / _REACH
    squares += np.einsum("ij,ij->i", features, features)[:, None] / _REACH
    squares += np.einsum("ij,ij->i", points, points) / _REACH
    return np.asarray(np.sqrt(np.abs(squares, out=squares), out=squares))


def _matern(distances: Array) -> Array:
    """The Matérn 3/2 kernel, over its variance."""
    values = np.exp(-distances)
    values *= 1 + distances
    return np.asarray(values)


def _features(prepare: Preparation, spectra: Array) -> tuple[Array, Array, Array]:
    prepared = prepare(spectra)
    centre, scale = prepared.mean(axis=0), standard_scale(prepared) / np.sqrt(prepared.shape[1])
    return centre, scale, (prepared - centre) * scale


def _tuned(samples: Samples, gram: Array) -> _Ridge:
    """Choose the ridge by leaving out each region, which one eigendecomposition gives for all."""
    progress.check()
    variances, axes = np.linalg.eigh(gram + _INTERCEPT)
    inverses = 1 / (variances.clip(0) + _RIDGES[:, None])
    weights = (inverses * ((samples.values - samples.values.mean()) @ axes)) @ axes.T
    errors, sizes = -weights / (inverses @ (axes**2).T), samples.sizes
    for region in np.flatnonzero(sizes > 1):
        own = samples.regions == region
        blocks = (axes[own] * inverses[:, None]) @ axes[own].T
        errors[:, own] = -np.linalg.solve(blocks, weights[:, own, None])[..., 0]
    scores = samples.mean_square(errors.T)
    best = scores.argmin()
    return _Ridge(weights[best], errors[best], float(scores[best]))


def _candidates(samples: Samples, prepare: Preparation) -> tuple[_Ridge, _Ridge]:
    points = _features(prepare, samples.spectra)[2]
    curved = _REACH * _matern(_distances(points, points))
    return _tuned(samples, points @ points.T), _tuned(samples, curved)


def _shares(scores: Array) -> Array:
    """Weigh the (preparation, linear or curved) models by their errors."""
    scores = scores + 1e-300
    shares = (scores.min() / scores) ** _SHARPNESS
    curved = shares[:, 1]
    weaker, before = np.argsort(-curved, kind="stable")[_MOST_CURVED:], curved.sum()
    curved[weaker] = 0
    curved *= before / (curved.sum() or 1)
    shares[shares < _LEAST_WEIGHT * shares.max()] = 0
    return np.asarray(shares / shares.sum())


def _fit(ways: list[Preparation], samples: Samples) -> Fit:
    tried = parallel_map(partial(_candidates, samples), ways, "Fitting the model")
    shares = _shares(np.array([[ridge.score for ridge in pair] for pair in tried]))
    members, level, held_out = [], float(samples.values.mean()), samples.values.copy()
    importance = np.zeros(samples.spectra.shape[1])
    for prepare, ridges, own in zip(ways, tried, shares, strict=True):
        if not own.any():
            continue
        centre, scale, points = _features(prepare, samples.spectra)
        linear, curved = (share * ridge.weights for share, ridge in zip(own, ridges, strict=True))
        level += _INTERCEPT * (linear.sum() + curved.sum())
        held_out += own @ [ridge.errors for ridge in ridges]
        slopes, weights = linear @ points, _REACH * curved
        importance += np.abs(slopes)
        if own[1]:
            importance += gradient_size(np.exp(-_distances(points, points)) * curved, points)
        # Large weights of both signs would amplify the rounding of float32.
        rounding = np.finfo(np.float32).eps * np.linalg.norm(weights)
        dtype = np.float32 if rounding < 1e-4 * samples.values.std() else np.float64
        kept = points.astype(dtype) if own[1] else None
        members.append(_Member(prepare, centre, scale, slopes, kept, weights.astype(dtype)))
    return Fit(_Blend(members, level), held_out, importance, {})
