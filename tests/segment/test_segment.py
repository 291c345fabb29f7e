from functools import partial

import numpy as np
import pytest
from scenes import smooth_spectra, striped_scene
from scipy.io import loadmat
from skimage.measure import label

import napari_hsi as hsi
from napari_hsi import samples


def accuracy(found, truth):
    return hsi.metrics.score_clustering(found, truth)["Overall accuracy"]


def painted(truth, noise):
    values = smooth_spectra(truth.max(), 20)[truth - 1]
    return hsi.Cube.from_array(values + np.random.default_rng(0).normal(0, noise, values.shape))


def test_superpixels_are_connected_follow_edges_and_keep_to_the_mask():
    rows, columns = np.indices((60, 70))
    truth = 1 + (np.hypot(rows - 28, columns - 33) < 19)
    mask = np.abs(rows - columns) > 2
    mask[10, 10] = True
    cube = painted(truth, 0.03)
    found = hsi.segment.superpixels(cube, 100, mask=mask)
    np.testing.assert_array_equal(found.data > 0, mask)
    assert 80 < len(found.names) < 125
    assert label(found.data, connectivity=1).max() == len(found.names) == found.data.max()
    assert all(np.ptp(truth[found.data == value]) == 0 for value in found.names)
    member = found.data == 17
    np.testing.assert_allclose(found.spectra.spectra[16], np.asarray(cube)[:, member].mean(axis=1))
    np.testing.assert_allclose(found.metadata["centres"][16], np.argwhere(member).mean(axis=0))


@pytest.mark.parametrize("name", ["auto", "ncuts", "unmixing_ncuts"])
def test_given_superpixels_give_the_same_segments(name):
    function, cube = getattr(hsi.segment, name), striped_scene(noise=0.1)[0]
    regions = hsi.segment.superpixels(cube)
    found = function(cube, 4)
    np.testing.assert_array_equal(found.maps["superpixels"], regions.data)
    np.testing.assert_array_equal(function(cube, 4, superpixels=7 * regions.data), found)
    with pytest.raises(hsi.HsiError, match="use more superpixels"):
        function(cube, 4, superpixels=np.ones(cube.shape[1:], int))


def test_auto_is_clean_where_single_pixels_mislead():
    cube, truth = striped_scene(shape=(60, 60), noise=0.6)
    assert accuracy(hsi.cluster.kmeans(cube, 3), truth) < 0.95
    assert accuracy(hsi.segment.auto(cube, 3), truth) > 0.97


def test_auto_joins_scattered_patches_and_keeps_specks():
    truth = np.ones((90, 90), int)
    for number, (row, column) in enumerate(np.ndindex(4, 4)):
        truth[22 * row + 4 :, 22 * column + 4 :][:13, :13] = 2 + number % 3
    truth[20, 5::9] = 3
    cube = painted(truth, 0.02)
    assert accuracy(hsi.segment.auto(cube, 4), truth) == 1
    assert accuracy(hsi.segment.auto(cube, 3, mask=truth > 1), truth * (truth > 1)) == 1


def test_auto_keeps_thin_lines_on_a_ground_that_changes_gradually():
    rows, columns = np.indices((120, 120))
    ink = (rows + 4 * np.sin(columns / 3)) % 20 < 1.5
    paper, stain, dye = smooth_spectra(3, 12)
    values = paper + 0.25 * (stain - paper) * columns[..., None] / 120
    values[ink] = 0.5 * values[ink] + 0.1 * dye
    cube = hsi.Cube.from_array(values + np.random.default_rng(0).normal(0, 0.01, values.shape))
    found = hsi.segment.auto(cube, 2)
    assert accuracy(found, ink + 1) > 0.99
    np.testing.assert_array_equal(found.model.apply(cube), found)


def test_a_euclidean_first_cut_tells_brightness_apart():
    truth = 1 + (np.indices((30, 40))[1] >= 12)
    values = np.full(20, 0.4) * truth[..., None]
    values[:15, :, :10] *= 1.02  # the top and bottom differ slightly in shape
    values[15:, :, 10:] *= 1.02
    cube = hsi.Cube.from_array(values + np.random.default_rng(0).normal(0, 0.001, values.shape))
    tiles = 1 + np.arange(10)[:, None].repeat(3, 0) * 10 + np.arange(10).repeat(4)
    cut = partial(hsi.segment.unmixing_ncuts, cube, 2, prepare="none", superpixels=tiles)
    by_angle, by_distance = (
        accuracy(cut(distance=distance, sigma=sigma, second_sigma=0.01), truth)
        for distance, sigma in (("angle", 0.005), ("euclidean", 0.5))
    )
    assert by_angle < by_distance == 1


def test_d_max_sets_how_far_the_fractions_are_smoothed():
    cube, _ = striped_scene(shape=(24, 31))
    alone, near, far = (
        hsi.segment.unmixing_ncuts(cube, 3, beta=0.01, d_max=d_max).maps["abundances"]
        for d_max in (0.1, 4, 10)
    )
    np.testing.assert_allclose(
        alone, hsi.segment.unmixing_ncuts(cube, 3, beta=0).maps["abundances"]
    )
    assert alone.std() > near.std() > far.std()


def test_unmixing_ncuts_maps_the_fractions_of_its_own_segments():
    cube, _ = striped_scene(shape=(24, 31))
    found = hsi.segment.unmixing_ncuts(cube, 3)
    abundances = found.maps["abundances"]
    np.testing.assert_allclose(abundances.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(abundances, np.eye(3)[:, found.data - 1], atol=0.03)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_cube_s_units_do_not_matter(factor):
    cube, _ = striped_scene(noise=0.2)
    scaled = hsi.Cube.from_array(np.asarray(cube) * np.float32(factor), 0)
    for function in (hsi.segment.auto, hsi.segment.unmixing_ncuts, hsi.cluster.auto):
        assert accuracy(function(scaled, 3), function(cube, 3)) > 0.99


def test_salinas_a(data):
    cube = hsi.open_cube(data / "salinas_a/SalinasA_corrected.mat")
    truth = loadmat(data / "salinas_a/SalinasA_gt.mat")["salinasA_gt"]
    assert accuracy(hsi.segment.auto(cube, 6), truth) >= 0.88
    assert accuracy(hsi.segment.unmixing_ncuts(cube, 6), truth) >= 0.77


def test_indian_pines():
    cube, truth = samples.indian_pines()
    assert accuracy(hsi.segment.auto(cube, 16), truth) >= 0.55


@pytest.mark.parametrize("function", [hsi.segment.auto, hsi.segment.ncuts])
def test_the_model_makes_superpixels_as_the_fit_did(function):
    cube = hsi.Cube.from_array(np.random.default_rng(0).random((30, 30, 8)))
    given = hsi.segment.superpixels(cube, 25, compactness=3)
    for options in ({"superpixel_count": 25}, {"superpixels": given}):
        found = function(cube, 3, **options)
        np.testing.assert_array_equal(found.model.apply(cube), found)
