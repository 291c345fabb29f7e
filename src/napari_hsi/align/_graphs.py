"""The graph that describes the geometry within one image."""

from typing import Literal, NamedTuple

import numpy as np

from ..engine import progress
from ..model import Array, HsiError
from ..numerics.graphs import laplacian, neighbour_graph
from ..numerics.neighbours import neighbours

GraphKind = Literal["neighbours", "epsilon", "gaussian"]

_BLOCK_PAIRS = 1_000_000


class Graph(NamedTuple):
    """Without a `radius`, it is the median distance from a point to its last of `neighbours`."""

    kind: GraphKind = "neighbours"
    neighbours: int = 9
    radius: float | None = None


def graph_scatter(points: Array, graph: Graph, name: str) -> tuple[Array, float]:
    """Return X Lap X' for the graph over the (n, d) points of an image, and its total weight."""
    if graph.kind == "neighbours":
        weights = neighbour_graph(points, graph.neighbours)
        return points.T @ (laplacian(weights) @ points), float(weights.sum())
    radius = graph.radius or _typical_distance(points, graph.neighbours)
    lengths, step = (points**2).sum(axis=1), max(1, _BLOCK_PAIRS // len(points))
    scatter, total = np.zeros((points.shape[1],) * 2), 0.0
    # Either graph may link every pair, so its rows are summed and not stored.
    for start in progress.steps(range(0, len(points), step), "Finding neighbours"):
        some = points[start : start + step]
        squares = (lengths[start : start + step, None] + lengths - 2 * some @ points.T) / radius**2
        rows = (squares <= 1) * 1.0 if graph.kind == "epsilon" else np.exp(-squares.clip(0))
        np.fill_diagonal(rows[:, start:], 0)
        scatter += some.T @ (rows.sum(axis=1)[:, None] * some - rows @ points)
        total += rows.sum()
    if total < 1:
        raise HsiError(
            f"A radius of {radius:g} links no pixels of '{name}', whose neighbours lie about "
            f"{_typical_distance(points, graph.neighbours):.2g} apart. Raise it, or leave it to "
            "the method."
        )
    return scatter, total


def _typical_distance(points: Array, count: int) -> float:
    furthest = neighbours(points, count)[1][:, -1]
    # In an image without noise, most pixels have many exact copies.
    return max(float(np.median(furthest)), 1e-4 * float(np.sqrt(points.var(axis=0).sum())))
