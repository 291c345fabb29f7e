"""Finds correspondences: pairs of spectra from two images that show the same material.

A few labels constrain a projection only loosely; thousands of correspondences constrain it well. In
co-registered images they are the pixels on the same ground. Otherwise several linear maps (*links*)
between two images are estimated, and one is used only if a classifier trained on the source image
predicts the target's held-out labels through it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from ..engine import progress
from ..learning.feature_map import AffineMap
from ..model import Array
from ._bands import shared_bands
from ._eigenproblem import Correspondences
from ._ground import on_one_grid, paired_spectra
from ._image import FOLDS, Image, balanced_subset, shared_classes
from ._kernel_ridge import train_ridge
from ._matching import match_distributions

_VALIDATION_LABELS = 40
# Through a link, the source's labels must reach this fraction of the accuracy above chance that the
# target's own labels give.
_MIN_RELATIVE_GAIN = 0.75


@dataclass(frozen=True, eq=False)
class Link:
    """Maps the features of image `fine` to those of `coarse`, for each fold and for None.

    A link is `reliable` if it comes from the bands, or if it beats the target's own labels. Any two
    distributions of a few classes can be rotated onto each other, so a match alone proves little.
    """

    kind: str
    fine: int
    coarse: int
    maps: dict[int | None, AffineMap]
    reliable: bool = True

    def pairs(self, images: Sequence[Image], fold: int | None) -> Correspondences:
        points = images[self.fine].features
        return Correspondences(self.fine, self.coarse, points, self.maps[fold](points))


def pixel_correspondences(images: Sequence[Image], count: int, seed: int) -> list[Correspondences]:
    """Pair the pixels that show the same ground; about `count` of them where the grids differ."""
    pairs = []
    for (first, one), (second, other) in combinations(enumerate(images), 2):
        if on_one_grid(one.pixels.cube, other.pixels.cube):
            _, ours, theirs = np.intersect1d(
                one.sample.positions, other.sample.positions, return_indices=True
            )
            points = one.features[ours], other.features[theirs]
        elif spectra := paired_spectra(one.pixels, other.pixels, count, seed):
            points = one.encode(spectra[0].astype(float)), other.encode(spectra[1].astype(float))
        else:
            continue
        if len(points[0]):
            pairs.append(Correspondences(first, second, *points))
    return pairs


def find_links(images: Sequence[Image]) -> list[Link]:
    """Try to link each image to the best-labelled one that shares two classes with it."""
    order = sorted(range(len(images)), key=lambda i: -np.count_nonzero(images[i].labels))
    found = []
    for rank, target in enumerate(order):
        for source in order[:rank]:
            if len(shared_classes(images[source].labels, images[target].labels)) > 1:
                found.append(_best_link(images, source, target))
                break
    return [link for link in found if link is not None]


def _best_link(images: Sequence[Image], source: int, target: int) -> Link | None:
    fine, coarse = sorted((source, target), key=lambda i: -len(images[i].pixels.bands))
    folds = [None, *range(FOLDS)]
    links = [
        Link(kind, fine, coarse, dict.fromkeys(folds, mapping))
        for kind, mapping in _by_bands(images[fine], images[coarse])
    ]
    matched = {
        fold: match_distributions(images[fine], images[coarse], fold)
        for fold in progress.steps(folds, "Matching the images")
    }
    links.append(Link("matching distributions", fine, coarse, matched, reliable=False))

    classes = shared_classes(images[source].labels, images[target].labels)
    validate = partial(_cross_validate, images[target], classes)
    target_only = validate(partial(_target_only_scores, images[target], classes))
    transfer = partial(_transfer_scores, images, source, target, classes)
    scores = [validate(partial(transfer, link)) for link in links]
    best = int(np.argmax([margin for _, margin in scores]))
    chance = 1 / len(classes)
    scored = max(1, int(np.count_nonzero(images[target].folds >= 0)))
    two_sigma = 2 * np.sqrt(chance * (1 - chance) / scored)
    needed = max(_MIN_RELATIVE_GAIN * (target_only[0] - chance), two_sigma)
    accepted = scores[best][0] - chance > needed
    # Two accuracies differ with a standard error of at most this.
    reliable = links[best].reliable or scores[best][0] - target_only[0] > np.sqrt(0.5 / scored)
    return replace(links[best], reliable=reliable) if accepted else None


def _cross_validate(
    target: Image, classes: Array, score: Callable[[int, Array], Array]
) -> tuple[float, float]:
    """Return the accuracy on held-out labels, and a smooth version of it to rank links by."""
    margins = [np.empty(0)]
    for fold in progress.steps(range(FOLDS), "Matching the images"):
        held_out = (target.folds == fold) & np.isin(target.labels, classes)
        if held_out.any():
            scores, true = score(fold, held_out), target.labels[held_out, None] == classes
            margins.append(scores[true] - np.where(true, -np.inf, scores).max(axis=1))
    margin = np.concatenate(margins)
    if len(margin) == 0:
        return 0.0, 0.0
    return float(np.mean(margin > 0)), float(np.mean(np.tanh(4 * margin)))


def _target_only_scores(image: Image, classes: Array, fold: int, held_out: Array) -> Array:
    points = image.whiten(image.features)
    kept = balanced_subset(image.training(fold), _VALIDATION_LABELS)
    kept = kept[np.isin(image.labels[kept], classes)]
    return train_ridge(points[kept], image.labels[kept], classes)(points[held_out])


def _transfer_scores(
    images: Sequence[Image],
    source: int,
    target: int,
    classes: Array,
    link: Link,
    fold: int,
    held_out: Array,
) -> Array:
    """Score the target's held-out pixels with a classifier trained on the source's labels."""

    def features_of(number: int, chosen: Array) -> Array:
        points = images[number].features[chosen]
        points = link.maps[fold](points) if number == link.fine else points
        return images[link.coarse].whiten(points)

    labels = images[source].labels
    kept = balanced_subset(np.where(np.isin(labels, classes), labels, 0), _VALIDATION_LABELS)
    classifier = train_ridge(features_of(source, kept), labels[kept], classes, 0.1)
    return classifier(features_of(target, held_out))


def _by_bands(fine: Image, coarse: Image) -> list[tuple[str, AffineMap]]:
    """Resample the finer bands to the coarser, standardised and as they are."""
    return [
        (shared.kind, fine.decode.then(mapping).then(coarse.encode))
        for shared in shared_bands(fine, coarse)
        for mapping in (shared.standardised(), shared.unchanged())
    ]
