"""The labelled pixels that a classifier is trained on."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels, Sample, progress
from ..model import Array, HsiError, LabelMap, warn
from ..model.arrays import require_size
from .folds import find_strokes, random_rank

Labels: TypeAlias = Annotated[
    LabelMap, Option("Labels", help="Example pixels of two or more classes; 0 means unlabelled.")
]

_SAMPLE_BYTES = 96 * 2**20
_MAX_CLASSES = 255


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The valid labelled pixels, in row order.

    Attributes
    ----------
    classes : ndarray, shape (k,)
        The label values that have such pixels.
    spectra : ndarray, shape (n, bands in use)
    positions, targets, strokes : ndarray, shape (n,)
        Each pixel's flat position, index into `classes`, and stroke (see `folds`).
    """

    pixels: Pixels
    labels: LabelMap
    classes: Array
    spectra: Array
    positions: Array
    targets: Array
    strokes: Array

    @property
    def counts(self) -> Array:
        return np.bincount(self.targets, minlength=len(self.classes))

    def name(self, target: int) -> str:
        return self.labels.names[int(self.classes[target])]

    def of_class(self, target: int) -> Array:
        return np.asarray(self.spectra[self.targets == target], np.float64)

    def take(self, chosen: Array) -> "TrainingSet":
        """Keep the `chosen` pixels, which must include one of every class."""
        fields = ("spectra", "positions", "targets", "strokes")
        return replace(self, **{field: getattr(self, field)[chosen] for field in fields})

    def subsampled(self, total: int, seed: int) -> "TrainingSet":
        """Keep at most `total` pixels, dropping them from the largest classes."""
        if len(self.targets) <= total:
            return self
        limits = np.minimum(self.counts, class_limit(self.counts, total))
        return self.take(random_rank(self.targets, seed) < limits[self.targets])


def read_at(pixels: Pixels, positions: Array) -> Sample:
    """Read the valid pixels among some flat positions, in row order."""
    chosen = np.zeros(pixels.shape, bool)
    chosen.flat[positions] = True
    return pixels.where(chosen)


def class_limit(counts: Array, total: int) -> int:
    """Return the highest limit on each class's count that keeps their sum within `total`."""
    ordered = np.sort(counts)
    spent = np.cumsum(ordered) - ordered
    return max(1, int(((total - spent) // np.arange(len(ordered), 0, -1)).max()))


def read_training_set(pixels: Pixels, labels: LabelMap) -> TrainingSet:
    """Read the labelled pixels, or say why they cannot train a classifier."""
    require_size(labels.shape, pixels.shape, "labels")
    counts = labels.counts()
    if not counts:
        raise HsiError("The labels are empty; paint a stroke for each of at least two classes.")
    if len(counts) == 1:
        name = labels.names[next(iter(counts))]
        raise HsiError(f"Only one class, '{name}', is painted; paint at least one more.")
    if len(counts) > _MAX_CLASSES:
        raise HsiError(
            f"The labels have {len(counts)} classes and the limit is {_MAX_CLASSES}; "
            "check that they are classes and not, say, superpixels."
        )
    spectra, positions = _read(pixels, labels, counts)
    where = np.divmod(positions, pixels.shape[1])
    classes, targets = np.unique(labels.data[where], return_inverse=True)
    _check_classes(pixels, labels, sorted(counts.keys() - set(classes.tolist())), len(classes))
    strokes = find_strokes(labels.data)[where]
    training = TrainingSet(pixels, labels, classes, spectra, positions, targets, strokes)
    if single := [training.name(int(target)) for target in np.flatnonzero(training.counts == 1)]:
        warn(f"One pixel is too little to learn {quoted(single)} well; paint more.")
    return training


def _read(pixels: Pixels, labels: LabelMap, counts: dict[int, int]) -> tuple[Array, Array]:
    """Read all labelled pixels, or a class-balanced sample if they would take too much memory."""
    total = _SAMPLE_BYTES // (len(pixels.bands) * pixels.cube.source.dtype.itemsize + 64)
    if sum(counts.values()) <= total:
        return pixels.where(labels.data)
    limit = class_limit(np.array(list(counts.values())), total)
    chosen, rng = np.zeros(pixels.shape, bool), np.random.default_rng(0)
    valid = pixels.valid()
    for value in progress.steps(list(counts), "Sampling the labels"):
        own = np.flatnonzero((labels.data == value) & valid)
        chosen.flat[rng.choice(own, min(limit, len(own)), replace=False, shuffle=False)] = True
    return pixels.where(chosen)


def _check_classes(pixels: Pixels, labels: LabelMap, lost: list[int], remaining: int) -> None:
    place = "on no-data pixels" + ("" if pixels.mask is None else " or outside the mask")
    names = quoted([labels.names[value] for value in lost])
    if remaining == 0:
        raise HsiError(f"All the labels lie {place}; paint where the image has data.")
    if remaining == 1:
        raise HsiError(
            f"The paint of {names} lies only {place}, which leaves one class; "
            "paint where the image has data."
        )
    if lost:
        warn(f"Left out {names}: the paint lies only {place}.")


def quoted(names: list[str], most: int = 4) -> str:
    """List names for a sentence."""
    listed = ", ".join(f"'{name}'" for name in names[:most])
    return listed + (f" and {len(names) - most} more" if len(names) > most else "")
