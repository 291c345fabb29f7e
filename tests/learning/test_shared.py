"""The shared feature maps, noise estimates and folds, against planted truths."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.engine import Pixels
from napari_hsi.learning import folds, noise
from napari_hsi.learning.feature_map import AffineMap, whitening


def test_composed_maps_equal_one_after_the_other():
    rng = np.random.default_rng(0)
    points, a, b = rng.normal(size=(9, 4)), rng.normal(size=(4, 3)), rng.normal(size=(3, 2))
    first, second = AffineMap(a, origin=points[0]), AffineMap(b, np.ones(2), np.arange(3.0))
    expected = ((points - points[0]) @ a - np.arange(3)) @ b + 1
    np.testing.assert_allclose(first.then(second)(points), expected)
    assert first(points.astype(np.float32)).dtype == np.float32


def test_whitening_gives_unit_covariance():
    covariance = np.cov(np.random.default_rng(0).normal(size=(3, 20)))
    matrix = whitening(covariance, 0, 1e-12)
    np.testing.assert_allclose(matrix.T @ covariance @ matrix, np.eye(3), atol=1e-9)


def test_every_noise_estimate_finds_the_planted_variances():
    variances = np.array([1.0, 4.0, 9.0])
    image = np.random.default_rng(0).normal(size=(90, 80, 3)) * np.sqrt(variances)
    image += 100 + 0.1 * np.arange(80)[:, None]  # a smooth signal, which must cancel
    image[10:20, 10:20] = np.nan
    pixels = Pixels(hsi.Cube.from_array(image))
    sample = pixels.sample(5000)
    np.testing.assert_allclose(noise.noise_covariance(sample, 80).diagonal(), variances, rtol=0.08)
    np.testing.assert_allclose(noise.noise_samples(pixels, sample).var(0), variances, rtol=0.08)
    for axis in (0, 1):
        squares = noise.squared_differences(image, axis, 2, valid=pixels.valid())
        assert squares.mean() == pytest.approx(2 * variances.sum(), rel=0.08)


def test_strokes_are_the_connected_regions_numbered_class_by_class():
    labels = np.random.default_rng(0).choice([0, 0, 0, 7, 2], (20, 30))
    expected = np.zeros_like(labels)
    for value in (2, 7):
        found = ndimage.label(labels == value, np.ones((3, 3)))[0]
        expected += np.where(found > 0, found + expected.max(), 0)
    np.testing.assert_array_equal(folds.find_strokes(labels), expected)


def test_folds_keep_groups_whole_and_spread_each_class():
    groups = np.repeat(np.arange(11), 4)
    targets = groups // 5  # five, five and one groups
    found = folds.stratified_group_folds(targets, groups, 5, seed=0).reshape(11, 4)
    assert (found == found[:, :1]).all()
    assert sorted(found[:5, 0]) == sorted(found[5:10, 0]) == [0, 1, 2, 3, 4]
    assert found[10, 0] == -1
