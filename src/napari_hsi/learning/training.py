"""The painted pixels that a classifier learns from."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels, progress
from ..model import Array, HsiError, LabelMap, warn
from ..model.arrays import require_size
from .folds import find_strokes, shuffled_rank

Labels: TypeAlias = Annotated[
    LabelMap,
    Option("Labels", help="Example pixels of two or more classes; 0 means unlabelled."),
]

_SAMPLE_BYTES = 96 * 2**20
_MOST_CLASSES = 255


@dataclass(frozen=True, eq=False)
class Training:
    """Valid painted pixels, in row order.

    Attributes
    ----------
    classes : ndarray, shape (k,)
        The label values that have such pixels.
    spectra : ndarray, shape (n, bands in use)
    positions, targets, strokes : ndarray, shape (n,)
        Each pixel's flat position, index into `classes`, and connected patch of paint.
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

    def take(self, chosen: Array) -> "Training":
        """Keep some of the pixels; the caller sees to it that every class keeps one."""
        fields = ("spectra", "positions", "targets", "strokes")
        return replace(self, **{field: getattr(self, field)[chosen] for field in fields})

    def thinned(self, total: int, seed: int) -> "Training":
        """Keep at most `total` pixels, dropping them from the largest classes."""
        if len(self.targets) <= total:
            return self
        limits = np.minimum(self.counts, fair_share(self.counts, total))
        return self.take(shuffled_rank(self.targets, seed) < limits[self.targets])


def fair_share(counts: Array, total: int) -> int:
    """Return the highest limit on each count that keeps their sum within `total`."""
    ordered = np.sort(counts)
    spent = np.cumsum(ordered) - ordered
    return max(1, int(((total - spent) // np.arange(len(ordered), 0, -1)).max()))


def gather(pixels: Pixels, labels: LabelMap) -> Training:
    """Read the painted pixels, or say why they cannot train a classifier."""
    require_size(labels.shape, pixels.shape, "labels")
    painted = labels.counts()
    if not painted:
        raise HsiError("The labels are empty; paint a stroke for each of at least two classes.")
    if len(painted) == 1:
        name = labels.names[next(iter(painted))]
        raise HsiError(f"Only one class, '{name}', is painted; paint at least one more.")
    if len(painted) > _MOST_CLASSES:
        raise HsiError(
            f"The labels have {len(painted)} classes and the limit is {_MOST_CLASSES}; "
            "check that they are classes and not, say, superpixels."
        )
    spectra, positions = _read(pixels, labels, painted)
    where = np.divmod(positions, pixels.shape[1])
    classes, targets = np.unique(labels.data[where], return_inverse=True)
    _check_classes(pixels, labels, sorted(painted.keys() - set(classes.tolist())), len(classes))
    strokes = find_strokes(labels.data)[where]
    training = Training(pixels, labels, classes, spectra, positions, targets, strokes)
    if single := [training.name(int(target)) for target in np.flatnonzero(training.counts == 1)]:
        warn(f"One pixel is too little to learn {quoted(single)} well; paint more.")
    return training


def _read(pixels: Pixels, labels: LabelMap, painted: dict[int, int]) -> tuple[Array, Array]:
    """Read all the paint, or an even sample of each class if that is too much to hold."""
    total = _SAMPLE_BYTES // (len(pixels.bands) * pixels.cube.source.dtype.itemsize + 64)
    if sum(painted.values()) <= total:
        return pixels.where(labels.data)
    limit = fair_share(np.array(list(painted.values())), total)
    chosen, rng = np.zeros(pixels.shape, bool), np.random.default_rng(0)
    valid = pixels.valid()
    for value in progress.steps(list(painted), "Sampling the labels"):
        own = np.flatnonzero((labels.data == value) & valid)
        chosen.flat[rng.choice(own, min(limit, len(own)), replace=False, shuffle=False)] = True
    return pixels.where(chosen)


def _check_classes(pixels: Pixels, labels: LabelMap, lost: list[int], left: int) -> None:
    place = "on no-data pixels" + ("" if pixels.mask is None else " or outside the mask")
    names = quoted([labels.names[value] for value in lost])
    if left == 0:
        raise HsiError(f"All the labels lie {place}; paint where the image has data.")
    if left == 1:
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
