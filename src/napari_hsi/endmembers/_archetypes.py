"""Archetypal analysis by entropic descent."""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, parallel_map, progress
from ..engine.statistics import as_library
from ..model import Array, Cube, Library
from ..numerics.spectra import lengths, unit_length
from ._candidates import Count, draw_sample, leading_axes, require_separable

_SAMPLE = 10_000
_UPDATES = 5
_GOOD_FIT = 1.05
# Smaller weights would be denormal in float32, and slow.
_MIN_LOG = -40


class _Fit(NamedTuple):
    weights: Array
    error: float
    coherence: float


@method("Archetypes", short="archetypes")
def archetypes(
    cube: Cube,
    count: Count,
    *,
    restarts: Annotated[int, Option("Restarts", min=1, max=1000)] = 12,
    rounds: Annotated[int, Option("Iterations", min=1, max=10_000)] = 100,
    components: Annotated[int, Option("Components", min=2)] = 20,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Mixtures of pixels that explain the scene best; for widespread materials, not rare ones.

    Entropic descent archetypal analysis [1]_ minimises ``||X - X B A||`` on
    unit-length pixels, with the columns of A and B on simplices. The endmembers are ``X B``.

    Parameters
    ----------
    cube : Cube
        The image to search.
    restarts : int
        Of the runs within 5% of the best fit, the least correlated set of endmembers is kept.
    rounds : int
        Alternations between A and B in each run.
    components : int
        The pixels are first reduced to this many components, and at least one per material.

    Returns
    -------
    Library
        In the cube's units.

    References
    ----------
    .. [1] A. Zouaoui et al., "Entropic descent archetypal analysis for blind hyperspectral
       unmixing", IEEE Transactions on Image Processing, 2023.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.endmembers.archetypes(cube, 4, restarts=2, rounds=20)
    <Library: 4 spectra, 10 bands>
    """
    pixels = Pixels(cube, mask, bands)
    spectra = draw_sample(pixels, seed, _SAMPLE).spectra
    require_separable(spectra, count)
    units = unit_length(spectra)
    axes = leading_axes(units, max(components, count))[1]
    seeds = np.random.SeedSequence(seed).spawn(restarts)
    fits = parallel_map(partial(_descend, units, axes, count, rounds), seeds, "Finding archetypes")
    limit = _GOOD_FIT * min(fit.error for fit in fits)
    best = min((fit for fit in fits if fit.error <= limit), key=lambda fit: fit.coherence)
    # Undo the normalisation: these weighted means of the spectra point the same way.
    weights = best.weights / lengths(spectra)
    return as_library(pixels, weights @ spectra / weights.sum(axis=1, keepdims=True))


def _softmax(logs: Array, axis: int) -> Array:
    logs -= logs.max(axis=axis, keepdims=True)
    weights = np.exp(np.maximum(logs, _MIN_LOG))
    weights /= weights.sum(axis=axis, keepdims=True)
    return np.asarray(weights)


def _descend(
    units: Array, axes: Array, count: int, rounds: int, seed: np.random.SeedSequence
) -> _Fit:
    """Run once. Both `a` and `b` are (count, n): the latter is the transpose of the paper's."""
    rng = np.random.default_rng(seed)
    x = np.ascontiguousarray((units @ axes).T, np.float32)
    log_b = 0.1 * rng.random((count, len(units)), np.float32)
    log_a = np.zeros_like(log_b)
    a, b = _softmax(log_a, 0), _softmax(log_b, 1)
    step_a = float(2.0 ** rng.integers(-3, 4) / np.linalg.norm(b @ x.T, 2) ** 2)
    step_b = step_a * (count / len(units)) ** 0.5
    for _ in range(rounds):
        progress.check()
        found = b @ x.T
        linear_term, gram = step_a * found @ x, step_a * found @ found.T
        for _ in range(_UPDATES):
            log_a += linear_term - gram @ a
            a = _softmax(log_a, 0)
        linear_term, gram = step_b * (a @ x.T), step_b * (a @ a.T)
        for _ in range(_UPDATES):
            log_b += (linear_term - gram @ (b @ x.T)) @ x
            b = _softmax(log_b, 1)
    found = b @ units
    centred = unit_length(found - found.mean(axis=1, keepdims=True))
    coherence = (centred @ centred.T)[np.triu_indices(count, 1)].max()
    return _Fit(b, float(np.abs(units - a.T @ found).sum()), float(coherence))
