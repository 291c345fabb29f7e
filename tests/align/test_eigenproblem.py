"""The matrices and eigenvectors against a literal dense construction."""

from itertools import combinations

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

import napari_hsi as hsi
from napari_hsi.align._eigenproblem import (
    CORRESPONDENCE_WEIGHT,
    Correspondences,
    align_signs,
    scatter_matrices,
    solve_projections,
)
from napari_hsi.align._graphs import Graph, graph_scatter
from napari_hsi.align._image import describe_image
from napari_hsi.engine import Pixels
from napari_hsi.learning.feature_map import AffineMap


def image(size, bands, classes, seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice([0, 0, *classes], size)
    values = rng.normal(size=(size, 1, bands)) + labels[:, None, None] * rng.normal(size=bands)
    pixels, everywhere = Pixels(hsi.Cube.from_array(100 * values + 7)), np.ones(size, bool)
    return describe_image(pixels, pixels.where(everywhere[:, None]), labels, labels, everywhere, 9)


@pytest.fixture(scope="module")
def images():
    return [image(40, 5, [1, 2, 7], 0), image(31, 3, [1, 2], 1), image(25, 4, [2, 7], 2)]


def dense(images, tied=False):
    """Return X Lap X' for the geometry, same-class and different-class graphs."""
    x = linalg.block_diag(*(np.c_[i.features, np.ones(len(i.labels))].T for i in images))
    graphs = []
    for one in images:
        standardised = one.sample.spectra / one.sample.spectra.std(axis=0)
        near = cdist(standardised, standardised).argsort(axis=1).argsort(axis=1)
        graphs.append(((near >= 1) & (near <= 9)) | ((near.T >= 1) & (near.T <= 9)))
    y = np.hstack([one.labels for one in images])
    labelled, distinct = np.outer(y > 0, y > 0), ~np.eye(len(y), dtype=bool)
    same, different = labelled & (y == y[:, None]) & distinct, labelled & (y != y[:, None])
    if tied:
        positions = np.hstack([one.sample.positions for one in images])
        correspondences = (positions == positions[:, None]) & distinct
        same = same / same.sum() + CORRESPONDENCE_WEIGHT * correspondences / correspondences.sum()
    weights = (w / w.sum() for w in (linalg.block_diag(*graphs), same, different))
    return [x @ (np.diag(w.sum(axis=1)) - w) @ x.T for w in weights]


@pytest.mark.parametrize("tied", [False, True])
def test_matrices_equal_the_dense_construction(images, tied):
    pairs = [  # the images get shorter
        Correspondences(first, second, one.features[: len(other.labels)], other.features)
        for (first, one), (second, other) in combinations(enumerate(images), 2)
    ]
    matrices = scatter_matrices(images, [i.labels for i in images], pairs if tied else [])
    found = matrices.geometry, matrices.same, matrices.different
    for ours, theirs in zip(found, dense(images, tied), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize(("weighting", "power"), [("inverse", -0.5), ("textbook", 0.5)])
def test_projections_are_the_weighted_eigenvectors_of_the_smallest_values(images, weighting, power):
    geometry, same, different = dense(images)
    left = 0.7 * geometry + same
    blocks = np.split(left.diagonal(), [6, 10])
    left += np.diag(np.hstack([np.full(len(block), 0.01 * block.mean()) for block in blocks]))
    values, vectors = linalg.eig(left, different)
    smallest = np.argsort(np.abs(values))[:4]
    values, vectors = values[smallest].real, vectors[:, smallest].real
    vectors *= values**power / np.sqrt(np.diag(vectors.T @ different @ vectors))

    matrices = scatter_matrices(images, [i.labels for i in images], [])
    found = np.vstack(
        [
            np.vstack([f.matrix, f.offset])
            for f in solve_projections(matrices, 0.7, 0.01, 4, weighting)
        ]
    )
    np.testing.assert_allclose(found * np.sign((found * vectors).sum(axis=0)), vectors, atol=1e-7)


def test_an_axis_with_opposite_signs_is_mirrored(images):
    twice = [images[0], images[0]]
    straight = AffineMap(np.eye(5)[:, :2])
    mirrored = straight.then(AffineMap(np.diag([-1.0, 1.0])))
    first, second = align_signs(twice, [i.labels for i in twice], [straight, mirrored])
    assert first is straight
    np.testing.assert_array_equal(second.matrix, straight.matrix)


@pytest.mark.parametrize("radius", [None, 1.3])
@pytest.mark.parametrize("kind", ["epsilon", "gaussian"])
def test_graphs_with_a_radius_equal_the_dense_construction(kind, radius):
    points = np.random.default_rng(0).normal(size=(1200, 3))  # more than one block
    distances = cdist(points, points)
    scaled = distances / (radius or np.median(np.sort(distances)[:, 5]))
    weights = (scaled <= 1) * 1.0 if kind == "epsilon" else np.exp(-(scaled**2))
    np.fill_diagonal(weights, 0)
    scatter, total = graph_scatter(points, Graph(kind, 5, radius), "")
    assert total == pytest.approx(weights.sum())
    expected = points.T @ (np.diag(weights.sum(axis=1)) - weights) @ points
    np.testing.assert_allclose(scatter, expected, atol=1e-6)
