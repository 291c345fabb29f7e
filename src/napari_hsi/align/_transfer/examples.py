"""Labelled pixels of any image, as the spatial features of the image that is to be mapped."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...engine import Pixels, derive_spectra, progress
from ...engine.windows import Window
from ...learning.feature_map import AffineMap
from ...learning.folds import random_rank
from ...learning.spatial.embedding import Embedding
from ...learning.spatial.ensemble import Ensemble, fit_ensemble, thinned
from ...learning.spatial.features import Scene
from ...learning.training import class_limit
from ...model import Array, Cube
from .._image import Image

# A source is read only around its labels: those in one cell of this grid together, with a halo.
_CELL, _HALO = 160, 24


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows of features, with the class value, stroke and trust of each."""

    rows: Array
    labels: Array
    strokes: Array
    trust: Array

    @classmethod
    def of(cls, image: Image, chosen: Array, rows: Array) -> "Examples":
        """Return the `chosen` pixels of an image's sample, which have these `rows`."""
        return cls(rows, image.labels[chosen], image.strokes[chosen], np.ones(len(rows)))

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, chosen: Array) -> "Examples":
        return Examples(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def at_most(self, count: int) -> "Examples":
        """Keep at most `count` rows, dropping them from the largest classes."""
        _, targets, sizes = np.unique(self.labels, return_inverse=True, return_counts=True)
        if len(targets) <= count:
            return self
        return self.take(random_rank(targets, 0) < class_limit(sizes, count))


@dataclass(frozen=True, eq=False)
class Trained:
    """The average of some classifiers of `classify.auto`, and the values of their classes."""

    members: list[Ensemble]
    classes: Array

    @property
    def embedding(self) -> Embedding:
        return self.members[0].embedding

    @property
    def weights(self) -> Array:
        return np.asarray(np.mean([member.weights for member in self.members], axis=0))

    def scores_by_class(self, components: Array, fields: Array) -> Array:
        each = (member.scores_by_class(components, fields) for member in self.members)
        return np.asarray(sum(each)) / len(self.members)

    def predict(self, rows: Array) -> Array:
        scores = np.asarray(sum(member.scores(rows) for member in self.members))
        return np.asarray(self.classes[scores.argmax(axis=1)])


def train(scene: Scene, versions: Sequence[Examples]) -> Trained:
    """Fit a classifier to each version of a training set, and average them."""
    classes, members = np.unique(versions[0].labels), []
    for examples in versions:
        # Only the proportions count: labels that all came through a link are all there is.
        trust = examples.trust / examples.trust.max() if np.ptp(examples.trust) else None
        targets = np.searchsorted(classes, examples.labels)
        members.append(fit_ensemble(scene, examples.rows, targets, examples.strokes, trust))
    return Trained(members, classes)


def worth_training(labels: Array, strokes: Array, seed: int) -> Array:
    """Return the indices of the labelled pixels that `classify.auto` would train on."""
    labelled = np.flatnonzero(labels)
    if len(labelled) == 0:
        return labelled
    targets = np.unique(labels[labelled], return_inverse=True)[1]
    return np.asarray(labelled[thinned(targets, strokes[labelled], seed)])


def features_through(
    scene: Scene, source: Pixels, positions: Array, maps: Sequence[AffineMap]
) -> list[Array]:
    """Return, for each map to the bands of `scene`, its features of some pixels of `source`."""
    rows, columns = np.divmod(positions, source.shape[1])
    cells = rows // _CELL * source.shape[1] + columns // _CELL
    found: list[list[Array]] = [[] for _ in maps]
    for cell in progress.steps(np.unique(cells).tolist(), "Reading around the labels"):
        y, x = rows[cells == cell], columns[cells == cell]
        core = slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1)
        down, across = Window.around(core, _HALO, source.shape).padded
        window = _cropped(source, down, across)
        inside = (y - down.start) * window.shape[1] + x - across.start
        for parts, mapping in zip(found, maps, strict=True):
            mapped = Cube(derive_spectra(window, mapping, mapping.matrix.shape[1]))
            parts.append(scene.like(Pixels(mapped)).features_at(inside))
    order = np.argsort(np.argsort(cells, kind="stable"))
    return [np.vstack(parts)[order] for parts in found]


def _cropped(pixels: Pixels, rows: slice, columns: slice) -> Pixels:
    cube = Cube.from_array(pixels.source[:, rows, columns][pixels.bands], 0)
    cube.source.screened = True  # the whole image has been checked
    return Pixels(cube, None if pixels.mask is None else pixels.mask[rows, columns])
