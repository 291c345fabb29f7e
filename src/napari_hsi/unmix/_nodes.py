"""The graph over pixels or superpixels that the graph methods smooth along."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine import Pixels, progress, require_memory
from ..engine.pixels import NO_PIXELS
from ..engine.statistics import label_means
from ..model import Array, HsiError, LabelMap
from ..numerics.graph_unmixing import simplex_curvatures
from ..numerics.graphs import close_pairs, laplacian, pair_distances, undirected

_RADIUS = 1.5  # in node spacings: the eight neighbours on a square grid
_SIMILARITY_WIDTH = 4  # times the median squared distance between linked spectra
_BYTES_PER_LINK, _BYTES_PER_ABUNDANCE = 110, 56


@dataclass(frozen=True)
class Nodes:
    """Which node each pixel belongs to, or -1, and the linked pairs, each listed once."""

    node_of: Array
    count: int
    first: Array
    second: Array

    def laplacian(self, gram: Array, products: Array, similarity: bool) -> Any:
        """Return D - W. With `similarity`, edges between dissimilar spectra are weaker."""
        weights = np.ones(len(self.first))
        if similarity and len(weights):
            # Distances within the simplex's plane: the rest of a difference is noise.
            values, vectors = simplex_curvatures(gram)
            points = products @ (vectors / np.sqrt(values))
            weights = pair_distances(points, self.first, self.second) ** 2
            typical = np.median(weights[weights > 0]) if weights.any() else 1.0
            weights = np.exp(-weights / (_SIMILARITY_WIDTH * typical))
        progress.check()
        links = undirected(self.first, self.second, weights, self.count)
        progress.check()
        return laplacian(links)

    def spread(self, abundances: Array, dtype: np.dtype[Any]) -> Array:
        """Turn the nodes' (n, k) abundances into (k, y, x) maps."""
        padded = np.full((abundances.shape[1], self.count + 1), np.nan, dtype)
        padded[:, :-1] = abundances.T
        return padded.take(self.node_of, axis=1)


def require_graph_memory(nodes: int, radius: float | None, materials: int) -> None:
    """Refuse a graph that does not fit in memory. `radius` is in node spacings."""
    links_per_node = min(nodes, np.pi * (radius or _RADIUS) ** 2) / 2
    require_memory(
        nodes * (links_per_node * _BYTES_PER_LINK + materials * _BYTES_PER_ABUNDANCE),
        "Smoothing over this graph",
        "Use superpixels, a smaller radius or a mask, or unmix with FCLS.",
    )


def valid_pixels(pixels: Pixels, radius: float | None, materials: int) -> Array:
    """Flag the valid pixels, unless a graph over them would not fit in memory."""
    size = np.prod(pixels.shape) if pixels.mask is None else np.count_nonzero(pixels.mask)
    require_graph_memory(int(size), radius, materials)
    return pixels.valid()


def pixel_nodes(valid: Array, radius: float | None) -> Nodes:
    """Make each flagged pixel a node, in row order, linked to those within `radius`."""
    radius = radius or _RADIUS
    count, (height, width) = int(np.count_nonzero(valid)), valid.shape
    node_of = np.full(valid.shape, -1, np.int32)
    node_of[valid] = np.arange(count)
    firsts, seconds = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    sideways = min(int(radius), width - 1)
    for down in range(min(int(radius), height - 1) + 1):
        for across in range(-sideways if down else 1, sideways + 1):
            if np.hypot(down, across) <= radius:
                progress.check()
                here = node_of[: height - down, max(0, -across) : width - max(0, across)]
                there = node_of[down:, max(0, across) : width - max(0, -across)]
                both = (here >= 0) & (there >= 0)
                firsts.append(here[both])
                seconds.append(there[both])
    return Nodes(node_of, count, np.concatenate(firsts), np.concatenate(seconds))


def superpixel_nodes(
    pixels: Pixels, superpixels: LabelMap, radius: float | None, materials: int
) -> tuple[Nodes, Array]:
    """Make each superpixel a node, linked by their centres; also return their mean spectra."""
    values = np.array(list(superpixels.counts()), int)
    if not len(values):
        raise HsiError("The superpixel layer is empty. Make superpixels in Segment, or use none.")
    sizes, means = label_means(pixels, superpixels.data, values)
    if not sizes.any():
        raise HsiError(NO_PIXELS)
    values, means, sizes = values[sizes > 0], means[sizes > 0], sizes[sizes > 0]
    count, spacing = len(values), np.sqrt(sizes.mean())
    require_graph_memory(count, radius and radius / spacing, materials)
    node_of = np.full(pixels.shape, -1, np.int32)
    centres = np.zeros((count, 2))
    for row, valid in enumerate(pixels.valid()):
        progress.check()
        columns = np.flatnonzero(valid & (superpixels.data[row] != 0))
        node_of[row, columns] = found = np.searchsorted(values, superpixels.data[row, columns])
        np.add.at(centres[:, 0], found, float(row))
        np.add.at(centres[:, 1], found, columns.astype(float))
    max_distance = np.nextafter(radius or _RADIUS * spacing, np.inf)
    return Nodes(node_of, count, *close_pairs(centres / sizes[:, None], max_distance)), means
