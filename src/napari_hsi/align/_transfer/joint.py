"""Maps each image with the classifier of `classify.auto`, also trained on linked labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine import FittedBands, FittedModel, Pixels, progress
from ...learning.classifier import Rule
from ...learning.spatial.features import Scene
from ...learning.spatial.mapping import map_classes
from ...learning.spatial.rule import SpatialRule
from ...learning.training import quoted
from ...model import Array, HsiError, LabelMap, warn
from .._alignment import Alignment
from .._eigenproblem import Correspondences
from .._fit import Problem, Setting, latent_axes
from .._image import FOLDS, Image
from .._scores import UNLINKED, Predictions, alignment_report
from .examples import Examples, Trained, train, worth_training
from .links import SAME_BANDS, Allowed, LinkedExamples, Target, Transfer

# The maps do not use this latent space, so it is not worth tuning.
_SETTING = Setting(mu=0.3, ridge=1e-3)
_MOST_LINKED = 1500
_NOTE = (
    "Accuracy on strokes held out a fifth at a time, before the map is smoothed. "
    "'Target only' is the same classifier on that image's own labels."
)


@dataclass(frozen=True, eq=False)
class JointClassifier(FittedModel[LabelMap]):
    """Maps the classes in one of the aligned images, or in another from the same sensor."""

    bands: FittedBands
    rule: Rule
    classes: Array
    names: dict[int, str]
    colors: dict[int, str]
    link: str

    def on(self, pixels: Pixels) -> LabelMap:
        return self.labelled(pixels, *self.rule.map(pixels, None))

    def labelled(self, pixels: Pixels, numbers: Array, confidence: Array) -> LabelMap:
        """Return the result for the rule's maps of class index + 1 and of confidence."""
        values = np.array([0, *self.classes], np.min_scalar_type(self.classes[-1]))
        return LabelMap(
            values[numbers],
            self.names,
            self.colors,
            georef=pixels.cube.georef,
            maps={"confidence": confidence},
            model=self,
            metadata={"linked_by": self.link},
        )


class _Outcome(NamedTuple):
    classifier: JointClassifier
    mapped: LabelMap
    predictions: Predictions
    ties: list[Correspondences]


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The images, their labels and the options of `auto`."""

    images: list[Image]
    labels: Sequence[LabelMap | None]
    names: dict[int, str]
    colors: dict[int, str]
    allowed: Allowed
    same_ground: bool
    seed: int

    @property
    def classes(self) -> Array:
        return np.unique(np.hstack([image.labels[image.labels > 0] for image in self.images]))

    def solve(self) -> Alignment:
        """Map the images in turn, so that only one image's features are held at a time."""
        classifiers, maps, predictions, found = zip(
            *map(self._outcome, range(len(self.images))), strict=True
        )
        ties = [tie for some in found for tie in some]
        axes = latent_axes(self.images, len(self.classes))
        problem = Problem(self.images, [], ties, self.classes, axes, "inverse")
        projections = problem.projections(problem.matrices(None), _SETTING, None)
        links = [classifier.link for classifier in classifiers]
        areas, summary = [mapped.counts() for mapped in maps], {"Latent axes": axes}
        report = alignment_report(self.images, predictions, areas, links, summary, _NOTE)
        return Alignment(self.images, projections, ties, classifiers, report, maps=maps)

    def _outcome(self, number: int) -> _Outcome:
        image = self.images[number]
        scene, labelled = Scene.of(image.pixels, self.seed), image.labels > 0
        rows = scene.features_at(image.sample.positions[labelled])
        target = Target(image, scene, Examples.of(image, labelled, rows))
        transfers = {
            other: Transfer(source, target, self.allowed, self.same_ground, self.seed)
            for other, source in enumerate(self.images)
            if other != number and source.labels.any()
        }
        links = {n: link for n, transfer in transfers.items() if (link := transfer.link(None))}
        trained = self._train(target, list(links.values()), None)
        if trained is None:
            raise HsiError(_too_few_labels(image))
        self._warn(image, trained, links)
        predictions = self._held_out(target, list(transfers.values()))

        kinds = ", ".join(dict.fromkeys(link.kind for link in links.values())) or UNLINKED
        painted = _class_numbers(self.labels[number], trained.classes)
        rule = SpatialRule(scene, trained, painted)
        classifier = JointClassifier(
            FittedBands.of(image.pixels), rule, trained.classes, self.names, self.colors, kinds
        )
        maps = map_classes(scene, trained, painted, image.pixels.mask)
        ties = []
        for other, link in links.items():
            if link.mapping is not None:
                source = self.images[other]
                moved = image.encode(link.mapping(source.sample.spectra))
                ties.append(Correspondences(other, number, source.features, moved))
        return _Outcome(classifier, classifier.labelled(image.pixels, *maps), predictions, ties)

    def _train(
        self, target: Target, links: Sequence[LinkedExamples], fold: int | None
    ) -> Trained | None:
        """Train without the target's labels in `fold`; None if that leaves under two classes."""
        own = target.labelled.take(target.known(fold))
        own = own.take(worth_training(own.labels, own.strokes, self.seed))
        count = max((len(link.versions) for link in links), default=1)
        if len(own.labels) > sum(len(link.versions[0].labels) for link in links):
            count = 1  # the links matter too little to be worth several classifiers
        rows = _MOST_LINKED // count // max(1, len(links))
        versions = [
            Examples.joined([own, *(x.versions[n % len(x.versions)].at_most(rows) for x in links)])
            for n in range(count)
        ]
        return train(target.scene, versions) if len(np.unique(versions[0].labels)) > 1 else None

    def _held_out(self, target: Target, transfers: Sequence[Transfer]) -> Predictions:
        """Choose the links and train again for each fold, with the other images and without."""
        image = target.image
        found = Predictions(*np.zeros((2, len(image.labels)), int))
        folds = [fold for fold in range(FOLDS) if (image.folds == fold).any()]
        for fold in progress.steps(folds, "Scoring"):
            links = [link for transfer in transfers if (link := transfer.link(fold))]
            alone = self._train(target, [], fold)
            aligned = self._train(target, links, fold) if links else alone
            rows = target.labelled.rows[~target.known(fold)]
            for classes, trained in zip(found, (aligned, alone), strict=True):
                if trained is not None:
                    classes[image.folds == fold] = trained.predict(rows)
        return found

    def _warn(self, image: Image, trained: Trained, links: dict[int, LinkedExamples]) -> None:
        name = image.pixels.cube.name
        if missing := np.setdiff1d(self.classes, trained.classes).tolist():
            warn(
                f"The map of '{name}' cannot show {quoted([self.names[v] for v in missing])}, for "
                "want of a link by bands or ground. Paint some there, if that image has any."
            )
        for other, link in links.items():
            if link.kind == SAME_BANDS and not image.labels.any():
                warn(
                    f"The bands of '{name}' were taken to be those of "
                    f"'{self.images[other].pixels.cube.name}', since they are as many. Paint a few "
                    "strokes on it, or supply wavelengths, to have that checked."
                )


def _class_numbers(labels: LabelMap | None, classes: Array) -> Array | None:
    if labels is None or not labels.data.any():
        return None
    numbers = np.zeros(labels.shape, np.uint8)
    for number, value in enumerate(classes, 1):
        numbers[labels.data == value] = number
    return numbers


def _too_few_labels(image: Image) -> str:
    has = "only one class painted" if image.labels.any() else "no labels"
    return (
        f"'{image.pixels.cube.name}' has {has}, and nothing links it to a labelled image. Paint "
        "at least two classes on it, supply the images' wavelengths, or choose 'Same ground' if "
        "they show the same place."
    )
