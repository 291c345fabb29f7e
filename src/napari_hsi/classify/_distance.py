"""Classifiers that pick the nearest mean, direction or subspace."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..learning.classifier import PixelRule, argmin_with_margin, classified
from ..learning.folds import tuning_folds
from ..learning.training import Labels, TrainingSet
from ..model import Array, Cube, HsiError, LabelMap
from ..numerics.spectra import angles
from ..numerics.subspaces import Subspace, fit_subspace, residuals

_DIMENSIONS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20)
_TUNING_PIXELS = 2000
_PER_CLASS = (
    "One number, or one for each painted class in the order of their values. By default it is "
    "chosen by cross-validation."
)
Dimension: TypeAlias = Annotated[
    int | Sequence[int] | None, Option("Dimension", min=1, main=True, help=_PER_CLASS)
]
AffineDimension: TypeAlias = Annotated[
    int | Sequence[int] | None, Option("Dimension", min=0, main=True, help=_PER_CLASS)
]


@method("Nearest mean", short="nearest mean")
def nearest_mean(cube: Cube, labels: Labels, *, mask: Mask = None, bands: Bands = None) -> LabelMap:
    """The class with the closest mean spectrum: simple, for distinct materials in even light.

    Parameters
    ----------
    cube : Cube
        The image to classify.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.nearest_mean(cube, labels)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    return classified(Pixels(cube, mask, bands), labels, partial(_learn_subspaces, True, 0, 0))


@method("Spectral angle (SAM)", short="SAM")
def sam(
    cube: Cube,
    labels: Labels,
    *,
    threshold: Annotated[
        float | None, Option("Largest angle (rad)", above=0, max=np.pi, main=True)
    ] = None,
    mask: Mask = None,
    bands: Bands = None,
) -> LabelMap:
    """Matches shape and ignores brightness; it can leave unknown materials without a class.

    The spectral angle mapper [1]_, with each class's mean as its reference spectrum.

    Parameters
    ----------
    cube : Cube
        The image to classify.
    threshold : float, optional
        A pixel further than this from every class's mean gets no class; 0.1 is usual.

    Returns
    -------
    LabelMap

    References
    ----------
    .. [1] F. A. Kruse et al., "The spectral image processing system (SIPS): interactive
       visualization and analysis of imaging spectrometer data", Remote Sensing of Environment
       44(2-3), 1993.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.sam(cube, labels, threshold=0.1)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    return classified(Pixels(cube, mask, bands), labels, partial(_learn_angles, threshold))


@method("Nearest subspace", short="subspace")
def subspace(
    cube: Cube,
    labels: Labels,
    *,
    dimension: Dimension = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Each class is a linear combination of a few spectra: for classes in uneven light.

    The class with the least ``||x||^2 - ||U'x||^2`` wins, where U holds the leading left singular
    vectors of its training pixels.

    Parameters
    ----------
    cube : Cube
        The image to classify.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.subspace(cube, labels, dimension=2)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    learn = partial(_learn_subspaces, False, dimension, seed)
    return classified(Pixels(cube, mask, bands), labels, learn)


@method("Nearest affine subspace", short="affine")
def affine(
    cube: Cube,
    labels: Labels,
    *,
    dimension: AffineDimension = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Each class is its mean plus a few directions of variation: for when brightness matters too.

    As `subspace`, about each class's mean. Dimension 0 is `nearest_mean`.

    Parameters
    ----------
    cube : Cube
        The image to classify.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.affine(cube, labels, dimension=2)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    learn = partial(_learn_subspaces, True, dimension, seed)
    return classified(Pixels(cube, mask, bands), labels, learn)


def _learn_angles(threshold: float | None, training: TrainingSet) -> PixelRule:
    means = [training.of_class(target).mean(axis=0) for target in range(len(training.classes))]
    return PixelRule(partial(_by_angle, np.array(means), threshold))


def _by_angle(means: Array, threshold: float | None, spectra: Array) -> tuple[Array, Array]:
    to_means = angles(spectra, means)
    winners, confidence = argmin_with_margin(to_means)
    known = spectra.any(axis=1)  # a zero spectrum has no direction
    if threshold is not None:
        known &= to_means.min(axis=1) <= threshold
    return np.where(known, winners, -1), confidence * known


def _learn_subspaces(
    centred: bool, dimension: int | Sequence[int] | None, seed: int, training: TrainingSet
) -> PixelRule:
    if dimension is None:
        best = _best_dimension(training.subsampled(_TUNING_PIXELS, seed), centred, seed)
        dimensions = [best] * len(training.classes)
    else:
        dimensions = _checked_dimensions(training, dimension, centred)
    return PixelRule(partial(_by_residual, _fit(training, dimensions, centred)))


def _fit(training: TrainingSet, dimensions: list[int], centred: bool) -> list[Subspace]:
    progress.check()
    return [
        fit_subspace(training.of_class(target), dimension, affine=centred)
        for target, dimension in enumerate(dimensions)
    ]


def _by_residual(subspaces: list[Subspace], spectra: Array) -> tuple[Array, Array]:
    return argmin_with_margin(np.sqrt(residuals(spectra, subspaces)))


def _checked_dimensions(
    training: TrainingSet, dimension: int | Sequence[int], centred: bool
) -> list[int]:
    classes, bands = len(training.classes), training.spectra.shape[1]
    dimensions = [dimension] if isinstance(dimension, int) else list(dimension)
    dimensions *= classes if len(dimensions) == 1 else 1
    if len(dimensions) != classes:
        raise HsiError(
            f"There are {len(dimensions)} dimensions for {classes} painted classes; "
            "give one number, or one for each class."
        )
    for target, (wanted, count) in enumerate(zip(dimensions, training.counts, strict=True)):
        if wanted + centred > count:
            raise HsiError(
                f"Dimension {wanted} needs {wanted + centred} pixels, but "
                f"'{training.name(target)}' has {count}; paint more of it or lower the dimension."
            )
        if wanted >= bands:
            raise HsiError(
                f"Dimension {wanted} fits every spectrum of {bands} bands; choose a lower one."
            )
    return dimensions


def _best_dimension(training: TrainingSet, centred: bool, seed: int) -> int:
    """Return the lowest dimension among those that classify held-out pixels best."""
    lowest, bands = int(not centred), training.spectra.shape[1]
    if lowest >= bands:
        raise HsiError("A subspace needs at least two bands; use the nearest mean instead.")
    candidates = [dimension for dimension in _DIMENSIONS if lowest <= dimension < bands]
    accuracy = np.zeros(len(candidates))
    folds = tuning_folds(training.targets, training.strokes, seed)
    for held_out in progress.steps(folds, "Choosing the dimension"):
        subspaces = _fit(training.take(~held_out), candidates[-1:] * len(training.classes), centred)
        test = training.take(held_out)
        for number, dimension in enumerate(candidates):
            costs = residuals(test.spectra, [found.truncated(dimension) for found in subspaces])
            hits = costs.argmin(axis=1) == test.targets
            accuracy[number] += (hits / training.counts[test.targets]).sum()
    return candidates[int(accuracy.round(9).argmax())]
