"""Chooses the link through which one image's labels train the classifier of another.

A few strokes can refute a map between two images, but cannot rank the maps that survive. So all of
those are kept, and the classifiers that they train are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...learning.accuracy import Accuracy, accuracy_interval
from ...learning.feature_map import AffineMap
from ...learning.spatial.features import Scene
from ...learning.training import read_at
from ...model import Array
from .._bands import BAND_ORDER, regression, shared_bands
from .._eigenproblem import align_signs, scatter_matrices, solve_projections
from .._ground import carried, ground_pairs, registered
from .._image import Image, shared_classes
from .._matching import match_distributions
from .._translation import translation
from .evidence import skill
from .examples import Examples, features_through, train, worth_training

Allowed = Literal["best", "bands", "latent"]
SAME_BANDS, POSITION, LATENT = "same bands", "position", "latent space"

# How much a pixel that came through a map counts, beside one that is painted on the target.
_TRUST = 0.3
# A link is refuted if it keeps less than this share of the source's accuracy above chance.
_KEPT_SKILL = 0.5
_TESTING_ROWS = 600
_LATENT_AXES, _MU, _RIDGE = 10, 0.3, 1e-2


@dataclass(frozen=True, eq=False)
class Target:
    """An image to be mapped. `labelled` has a row for each labelled pixel of its sample."""

    image: Image
    scene: Scene
    labelled: Examples

    def known(self, fold: int | None) -> Array:
        """Flag the rows of `labelled` that `fold` does not hold out."""
        return np.asarray(self.image.training(fold)[self.image.labels > 0] > 0)


class LinkedExamples(NamedTuple):
    """The source's labels as the target's features, in a version for each map of one link.

    `mapping` is the best map from the source's spectra to the target's, if it holds for any pixel.
    """

    kind: str
    versions: list[Examples]
    mapping: AffineMap | None


class _Candidate(NamedTuple):
    """`predicted` is what `examples` alone make of the target's labelled pixels."""

    mapping: AffineMap
    examples: Examples
    predicted: Array


class Transfer:
    """The links from one labelled image to a target."""

    def __init__(
        self, source: Image, target: Target, allowed: Allowed, same_ground: bool, seed: int
    ) -> None:
        self._source, self._target, self._seed = source, target, seed
        self._allowed, self._same_ground = allowed, same_ground
        self._chosen = worth_training(source.labels, source.strokes, seed)
        self._classes = np.unique(source.labels[self._chosen])
        points = source.whiten(source.features)
        self._skill = skill(points, source.labels, source.folds, source.strokes)
        chance = 1 / len(self._classes)
        self._least_accuracy = chance + _KEPT_SKILL * (self._skill or 0) * (1 - chance)

    def link(self, fold: int | None) -> LinkedExamples | None:
        """Return the best link that the target's labels bear out, without those in `fold`."""
        if link := self._by_position(fold):
            return link
        if self._skill == 0 and len(self._target.labelled.labels):
            return None
        kind, candidates = self._through_bands
        # Nothing but the labels can show that two sensors without wavelengths cover one range.
        test = self._confirmed if kind == BAND_ORDER else self._unrefuted
        if kept := [candidate for candidate in candidates if test(candidate, fold)]:
            mapping = kept[0].mapping
            if len(candidates) > 1:  # the images hold a similar mix, which matching relies on
                matched = self._through_classes(fold, latent=False)
                kept += [other for other in matched if self._as_good(other, kept, fold)]
            return LinkedExamples(kind, [_trusted(c.examples) for c in kept], mapping)
        if self._allowed != "bands" and (kept := self._through_classes(fold, latent=True)):
            # These maps are fitted to the shared classes, and cannot place any other.
            painted = np.isin(kept[0].examples.labels, self._target.image.training(fold))
            return LinkedExamples(LATENT, [_trusted(c.examples.take(painted)) for c in kept], None)
        return None

    @cached_property
    def _through_bands(self) -> tuple[str, list[_Candidate]]:
        cubes = self._source.pixels.cube, self._target.image.pixels.cube
        found = shared_bands(self._source, self._target.image)
        if all(cube.wavelengths is not None for cube in cubes):
            found = [shared for shared in found if shared.kind != BAND_ORDER]
        if not found or self._allowed == "latent":
            return "", []
        shared = found[0]
        same = shared.kind == BAND_ORDER and cubes[0].shape[0] == cubes[1].shape[0]
        return SAME_BANDS if same else shared.kind, self._candidates(shared.plausible())

    def _through_classes(self, fold: int | None, *, latent: bool) -> list[_Candidate]:
        """Return the maps that start from the shared classes, if the source is the richer image."""
        source, target = self._source, self._target.image
        strokes = [len(np.unique(image.strokes[image.labels > 0])) for image in (source, target)]
        if strokes[0] < strokes[1] or len(shared_classes(source.labels, target.labels)) < 2:
            return []
        target = replace(target, labels=target.training(fold))
        maps = [match_distributions(source, target, None).then(target.decode)]
        maps += [_through_latent_space(source, target)] if latent else []
        candidates = self._candidates([source.encode.then(mapping) for mapping in maps])
        return [candidate for candidate in candidates if self._unrefuted(candidate, fold)]

    def _by_position(self, fold: int | None) -> LinkedExamples | None:
        if self._on_ground is None:
            return None
        candidate, positions = self._on_ground
        if not self._same_ground and not self._unrefuted(candidate, fold):
            return None
        examples, image = candidate.examples, self._target.image
        # A stroke on the same pixels as a held-out one would give its class away.
        held_out = image.sample.positions[image.training(fold) != image.labels]
        kept = ~np.isin(examples.strokes, examples.strokes[np.isin(positions, held_out)])
        kept &= ~np.isin(positions, image.sample.positions[image.labels > 0])
        return LinkedExamples(POSITION, [examples.take(kept)], candidate.mapping)

    @cached_property
    def _on_ground(self) -> tuple[_Candidate, Array] | None:
        """Return the labels on the target's own pixels, and their positions there.

        Labels beyond the overlap have the position -1, and come through a regression.
        """
        source, target, chosen = self._source, self._target.image, self._chosen
        if not self._same_ground and (self._allowed != "best" or not registered(source, target)):
            return None
        if (pairs := ground_pairs(source, target, self._seed)) is None:
            return None
        drawn = np.stack([source.sample.positions[chosen], source.labels[chosen], chosen])
        moved = carried(drawn, source.pixels.cube, target.pixels.cube)
        spectra, positions = read_at(target.pixels, moved[0])
        moved = moved[:, np.unique(moved[0], return_index=True)[1]]
        inside = moved[2, np.isin(moved[0], positions)]
        if not self._same_ground:  # the ground may have changed between the images
            points = target.whiten(target.encode(spectra.astype(float)))
            there = skill(
                points, *(x[inside] for x in (source.labels, source.folds, source.strokes))
            )
            if not there or there < _KEPT_SKILL * (self._skill or 0):
                return None
        mapping = source.encode.then(regression(source.encode(pairs[0]), pairs[1]))
        parts = []
        if len(inside):
            parts.append(Examples.of(source, inside, self._target.scene.features_at(positions)))
        if len(outside := np.setdiff1d(chosen, inside)):
            parts += map(_trusted, self._examples(outside, [mapping]))
        positions = np.concatenate([positions, np.full(len(outside), -1)])
        return self._candidate(mapping, Examples.joined(parts)), positions

    def _examples(self, chosen: Array, maps: Sequence[AffineMap]) -> list[Examples]:
        source, scene = self._source, self._target.scene
        found = features_through(scene, source.pixels, source.sample.positions[chosen], maps)
        return [Examples.of(source, chosen, rows) for rows in found]

    def _candidates(self, maps: Sequence[AffineMap]) -> list[_Candidate]:
        return list(map(self._candidate, maps, self._examples(self._chosen, maps)))

    def _candidate(self, mapping: AffineMap, examples: Examples) -> _Candidate:
        labelled = self._target.labelled
        if len(self._classes) < 2 or len(labelled.labels) == 0:
            return _Candidate(mapping, examples, 0 * labelled.labels)
        trained = train(self._target.scene, [examples.at_most(_TESTING_ROWS)])
        return _Candidate(mapping, examples, trained.predict(labelled.rows))

    def _accuracy(self, candidate: _Candidate, fold: int | None) -> Accuracy | None:
        labelled = self._target.labelled
        tested = self._target.known(fold) & np.isin(labelled.labels, self._classes)
        if not candidate.predicted[tested].any():
            return None
        right = candidate.predicted == labelled.labels
        return accuracy_interval(right[tested], labelled.strokes[tested], labelled.labels[tested])

    def _unrefuted(self, candidate: _Candidate, fold: int | None) -> bool:
        accuracy = self._accuracy(candidate, fold)
        return accuracy is None or accuracy.high >= self._least_accuracy

    def _as_good(self, fitted: _Candidate, others: list[_Candidate], fold: int | None) -> bool:
        """Judge a map that was fitted to the target's strokes, which gets no benefit of doubt."""
        found = (self._accuracy(candidate, fold) for candidate in (fitted, *others))
        own, *rest = (accuracy.value if accuracy else 0.0 for accuracy in found)
        return own >= min(self._least_accuracy, max(rest))

    def _confirmed(self, candidate: _Candidate, fold: int | None) -> bool:
        accuracy = self._accuracy(candidate, fold)
        above_chance = accuracy is not None and accuracy.low > 1 / len(self._classes)
        return above_chance and self._unrefuted(candidate, fold)


def _trusted(examples: Examples) -> Examples:
    return replace(examples, trust=_TRUST * examples.trust)


def _through_latent_space(source: Image, target: Image) -> AffineMap:
    """Return SSMA's translation from the source's features to the target's spectra."""
    images, labels = [source, target], [source.labels, target.labels]
    axes = min(_LATENT_AXES, source.size, target.size)
    matrices = scatter_matrices(images, labels, [])
    solved = solve_projections(matrices, _MU, _RIDGE, axes, "inverse")
    projections = align_signs(images, labels, solved)
    return projections[0].then(translation(images, projections, [], 0, 1))
