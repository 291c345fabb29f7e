"""A standardised sample of one image, with the graph of its geometry."""

from dataclasses import dataclass

import numpy as np

from ..engine import Pixels, Sample
from ..learning.components import components_of
from ..learning.feature_map import AffineMap, standard_scale, whitening
from ..model import Array, HsiError
from ._graphs import Graph, graph_scatter

FOLDS = 5
# Components past these hold only noise, and would make every fit slower.
_COMPONENTS = 50
_WHITENING_RIDGE = 0.02


@dataclass(frozen=True, eq=False)
class Image:
    """A sample of one image.

    Attributes
    ----------
    sample : Sample
        The labelled pixels and some of the others, in row order.
    labels : ndarray, shape (n,)
        Class values; 0 for none.
    folds : ndarray, shape (n,)
        The cross-validation fold that holds each labelled pixel out; -1 for never.
    strokes : ndarray, shape (n,)
        The stroke of each labelled pixel. No two images use one number, but for the same stroke.
    random : ndarray of bool, shape (n,)
        The pixels that were drawn without regard to labels, and so represent the whole image.
    encode, decode : AffineMap
        From spectra to features, which are the principal components of the standardised
        bands, and back.
    features : ndarray, shape (n, d)
    scatter : ndarray, shape (d, d)
        X Lap_g X' of the image's graph, whose total weight is `graph_weight`.
    whiten : AffineMap
        Whitens the differences between neighbours in the graph.
    """

    pixels: Pixels
    sample: Sample
    labels: Array
    folds: Array
    strokes: Array
    random: Array
    encode: AffineMap
    decode: AffineMap
    features: Array
    scatter: Array
    graph_weight: float
    whiten: AffineMap

    @property
    def size(self) -> int:
        """The number of features."""
        return int(self.features.shape[1])

    @property
    def held_out_whole(self) -> Array:
        """Flag the pixels that are held out together with the rest of their stroke."""
        held_out = self.folds >= 0
        pairs = np.unique([self.strokes[held_out], self.folds[held_out]], axis=1)
        strokes, folds = np.unique(pairs[0], return_counts=True)
        return np.asarray(held_out & np.isin(self.strokes, strokes[folds == 1]))

    def predicted_in(self, fold: int) -> Array:
        """Flag the labels that `fold` holds out, and a share of the unlabelled pixels.

        The latter tell how much of the map each class covers.
        """
        share = np.arange(len(self.labels)) % FOLDS == fold
        return np.asarray((self.folds == fold) | (share & (self.labels == 0)))

    def training(self, fold: int | None) -> Array:
        """Return the labels without those that `fold` holds out."""
        return self.labels if fold is None else np.where(self.folds == fold, 0, self.labels)


def describe_image(
    pixels: Pixels,
    sample: Sample,
    labels: Array,
    folds: Array,
    random: Array,
    graph: Graph | int,
    strokes: Array | None = None,
) -> Image:
    """Standardise the sample and link each of its pixels to the most similar ones.

    A number for `graph` is that of the nearest neighbours. Without `strokes`, each pixel is one.
    """
    spectra = sample.spectra.astype(np.float64)
    mean, gain = spectra.mean(axis=0), standard_scale(spectra)
    if not gain.any():
        raise HsiError(f"All pixels of '{pixels.cube.name}' are the same; align other images.")
    found = components_of((spectra - mean) * gain, _COMPONENTS)
    axes = found.leading(found.rank).axes
    encode = AffineMap(gain[:, None] * axes.T, -(mean * gain) @ axes.T)
    features = encode(spectra)

    graph = graph if isinstance(graph, Graph) else Graph(neighbours=graph)
    scatter, weight = graph_scatter(features, graph, pixels.cube.name)
    whiten = AffineMap(whitening(scatter / weight, _WHITENING_RIDGE, 1e-9))
    decode = AffineMap(axes * spectra.std(axis=0), mean)
    drawn = labels, folds, np.arange(len(labels)) if strokes is None else strokes, random
    return Image(pixels, sample, *drawn, encode, decode, features, scatter, weight, whiten)


def class_means(points: Array, labels: Array, classes: Array) -> Array:
    """Return the mean point of each class, of shape (classes, d)."""
    return np.array([points[labels == value].mean(axis=0) for value in classes])


def shared_classes(first: Array, second: Array) -> Array:
    """Return the classes that occur in both lists of labels."""
    return np.intersect1d(first[first > 0], second)


def balanced_subset(labels: Array, each: int) -> Array:
    """Return the indices of up to `each` evenly spaced pixels of every class."""
    kept = [np.empty(0, np.intp)]
    for value in np.unique(labels[labels > 0]):
        members = np.flatnonzero(labels == value)
        kept.append(evenly_spaced(members, each))
    return np.concatenate(kept)


def evenly_spaced(items: Array, count: int) -> Array:
    """Return up to `count` evenly spaced items."""
    count = min(count, len(items))
    return np.asarray(items[np.arange(count) * len(items) // max(1, count)])
