"""Finds pairs of spectra that mean the same in two images, beyond sharing a class.

A few labels fix a projection only loosely; thousands of ties fix it well. They are known for images
of the same ground. Otherwise a linear map between two images is guessed in several ways, and one
is used only if it carries the classes of one image over to the held-out labels of the other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from ..engine import progress
from ..learning.feature_map import AffineMap
from ..model import Array, Cube
from ..numerics.resample import resample, same_wavelengths
from ._eigenproblem import Ties
from ._image import Image, shared_classes, thinned
from ._inputs import FOLDS
from ._kernel_ridge import train_ridge
from ._matching import match_clouds

_FWHM_PER_SPACING = 0.68  # the Gaussian with the spread of a box
_TRIAL_LABELS = 40
# The share of an image's own lead over chance that the other's labels must reach through a link.
_TRUST = 0.75


@dataclass(frozen=True, eq=False)
class Bridge:
    """Maps the features of image `fine` to those of `coarse`, for each fold and for None.

    A bridge is `firm` if it comes from the bands, or if it beats an image's own labels. Any two
    clouds of a few classes can be turned onto each other, so a mere match proves little.
    """

    kind: str
    fine: int
    coarse: int
    maps: dict[int | None, AffineMap]
    firm: bool = True

    def ties(self, images: Sequence[Image], fold: int | None) -> Ties:
        points = images[self.fine].features
        return Ties(self.fine, self.coarse, points, self.maps[fold](points))


def ground_ties(images: Sequence[Image]) -> list[Ties]:
    """Tie the pixels at equal positions."""
    ties = []
    for (first, one), (second, other) in combinations(enumerate(images), 2):
        _, ours, theirs = np.intersect1d(
            one.sample.positions, other.sample.positions, return_indices=True
        )
        if len(ours):
            ties.append(Ties(first, second, one.features[ours], other.features[theirs]))
    return ties


def find_bridges(images: Sequence[Image]) -> list[Bridge]:
    """Try to link each image to the best-labelled one that shares two classes with it."""
    order = sorted(range(len(images)), key=lambda i: -np.count_nonzero(images[i].labels))
    found = []
    for rank, pupil in enumerate(order):
        for teacher in order[:rank]:
            if len(shared_classes(images[teacher].labels, images[pupil].labels)) > 1:
                found.append(_best_bridge(images, teacher, pupil))
                break
    return [bridge for bridge in found if bridge is not None]


def _best_bridge(images: Sequence[Image], teacher: int, pupil: int) -> Bridge | None:
    fine, coarse = sorted((teacher, pupil), key=lambda i: -len(images[i].pixels.bands))
    rounds = [None, *range(FOLDS)]
    bridges = [
        Bridge(kind, fine, coarse, dict.fromkeys(rounds, mapping))
        for kind, mapping in _by_bands(images[fine], images[coarse])
    ]
    shapes = {
        fold: match_clouds(images[fine], images[coarse], fold)
        for fold in progress.steps(rounds, "Matching the images")
    }
    bridges.append(Bridge("matching distributions", fine, coarse, shapes, firm=False))

    classes = shared_classes(images[teacher].labels, images[pupil].labels)
    trial = partial(_trial, images[pupil], classes)
    alone = trial(partial(_taught_by_itself, images[pupil], classes))
    scores = [trial(partial(_taught, images, teacher, pupil, classes, b)) for b in bridges]
    best = int(np.argmax([margin for _, margin in scores]))
    chance = 1 / len(classes)
    scored = max(1, int(np.count_nonzero(images[pupil].folds >= 0)))
    luck = 2 * np.sqrt(chance * (1 - chance) / scored)
    trusted = scores[best][0] - chance > max(_TRUST * (alone[0] - chance), luck)
    # Two accuracies differ with a standard error of at most this.
    firm = bridges[best].firm or scores[best][0] - alone[0] > np.sqrt(0.5 / scored)
    return replace(bridges[best], firm=firm) if trusted else None


def _trial(
    pupil: Image, classes: Array, score: Callable[[int, Array], Array]
) -> tuple[float, float]:
    """Return the accuracy on held-out labels, and a finer measure to rank by."""
    margins = [np.empty(0)]
    for fold in progress.steps(range(FOLDS), "Matching the images"):
        held = (pupil.folds == fold) & np.isin(pupil.labels, classes)
        if held.any():
            scores, true = score(fold, held), pupil.labels[held, None] == classes
            margins.append(scores[true] - np.where(true, -np.inf, scores).max(axis=1))
    margin = np.concatenate(margins)
    if len(margin) == 0:
        return 0.0, 0.0
    return float(np.mean(margin > 0)), float(np.mean(np.tanh(4 * margin)))


def _taught_by_itself(image: Image, classes: Array, fold: int, held: Array) -> Array:
    points, kept = image.whiten(image.features), thinned(image.training(fold), _TRIAL_LABELS)
    kept = kept[np.isin(image.labels[kept], classes)]
    return train_ridge(points[kept], image.labels[kept], classes)(points[held])


def _taught(
    images: Sequence[Image],
    teacher: int,
    pupil: int,
    classes: Array,
    bridge: Bridge,
    fold: int,
    held: Array,
) -> Array:
    """Score the pupil's held-out pixels with the teacher's labels alone."""

    def placed(number: int, chosen: Array) -> Array:
        points = images[number].features[chosen]
        points = bridge.maps[fold](points) if number == bridge.fine else points
        return images[bridge.coarse].whiten(points)

    labels = images[teacher].labels
    kept = thinned(np.where(np.isin(labels, classes), labels, 0), _TRIAL_LABELS)
    return train_ridge(placed(teacher, kept), labels[kept], classes, 0.1)(placed(pupil, held))


def _by_bands(fine: Image, coarse: Image) -> list[tuple[str, AffineMap]]:
    """Resample the finer bands to the coarser, as they are and standardised."""
    found = []
    spectra = coarse.sample.spectra[coarse.random].astype(np.float64)
    features = coarse.features[coarse.random]
    centre = features.mean(axis=0)
    for kind, response in _responses(fine.pixels.cube, coarse.pixels.cube, fine.pixels.bands):
        response = response[:, coarse.pixels.bands]
        covered = np.isfinite(response).all(axis=0)
        if not covered.any():
            continue
        resampled = fine.decode.then(AffineMap(response[:, covered]))
        ours, theirs = resampled(fine.features[fine.random]), spectra[:, covered]
        mean, spread = theirs.mean(axis=0), theirs.std(axis=0)
        gain = spread / np.where(ours.std(axis=0) > 0, ours.std(axis=0), np.inf)
        rescale = AffineMap(np.diag(gain), mean - gain * ours.mean(axis=0))
        # By regression, which fills in the bands that the other sensor lacks.
        units = np.where(spread > 0, spread, np.inf)
        weights = np.linalg.lstsq((theirs - mean) / units, features - centre, 1e-6)[0]
        encode = AffineMap(weights / units[:, None], centre - (mean / units) @ weights)
        found += [(kind, resampled.then(rescale).then(encode)), (kind, resampled.then(encode))]
    return found


def _responses(fine: Cube, coarse: Cube, bands: Array) -> list[tuple[str, Array]]:
    """Return matrices from the `bands` of one cube to all of the other's; NaN where none reach."""
    ours, theirs = (np.linspace(0, 1, cube.shape[0] + 1) for cube in (fine, coarse))
    overlap = np.minimum(ours[1:, None], theirs[1:]) - np.maximum(ours[:-1, None], theirs[:-1])
    overlap = np.where(overlap > 1e-9, overlap, 0)[bands]
    found = [("band order", overlap / np.where(overlap.any(axis=0), overlap.sum(axis=0), np.nan))]
    source, target = fine.wavelengths, coarse.wavelengths
    if source is None or target is None or len(target) < 2:
        return found
    if same_wavelengths(source, target):
        return [("wavelength", found[0][1])]
    widths = coarse.fwhm
    if widths is None:
        widths = _FWHM_PER_SPACING * np.sort(np.abs(target[:, None] - target), axis=1)[:, 1]
    return [("wavelength", resample(np.eye(len(bands)), source[bands], target, widths)), *found]
