"""Masks, the wand and the tidying of class maps."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.measure import label

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.engine import Pixels
from napari_hsi.measure.growing import Growth
from napari_hsi.recipe import as_python


def field(seed=0):
    values = np.random.default_rng(seed).uniform(0.02, 0.6, (9, 11, 3)).astype(np.float32)
    values[2, 3] = np.nan
    ndvi = (values[..., 2] - values[..., 1]) / (values[..., 2] + values[..., 1])
    return hsi.Cube.from_array(values, -1, [550, 670, 800]), values, ndvi


def test_conditions_name_indices_wavelengths_and_bands():
    cube, values, ndvi = field()
    assert_array_equal(hsi.measure.where(cube, "ndvi > 0.3"), ndvi > 0.3)
    both = (ndvi > -0.2) & (ndvi < 0.4) & (values[..., 0] <= 0.3)
    assert_array_equal(hsi.measure.where(cube, "-0.2 < NDVI < 0.4 and not 550nm > 0.3"), both)
    assert not hsi.measure.where(cube, "not NDVI > 0.3").data[2, 3]
    index = hsi.preprocess.band_math(cube, "NDVI; green light = b1")
    found = hsi.measure.where(index, "NDVI > 0.3 or Green  light > 0.5")
    assert_array_equal(found, (ndvi > 0.3) | (values[..., 0] > 0.5))


@pytest.mark.parametrize("text", ["NDVI", "NDVI = 0.6", "b1 > 0; b2 > 0", "3 * (b1 > 0.2)"])
def test_what_is_no_condition_is_refused(text):
    with pytest.raises(hsi.HsiError, match="Write a comparison"):
        hsi.measure.where(field()[0], text)


def test_a_band_that_is_named_like_another_bands_number_is_pointed_out():
    cube = field()[0].replace(band_names=["B03", "B04", "B08"])
    with pytest.warns(hsi.HsiWarning, match="B03 is b1"):
        hsi.measure.where(cube, "B03 > 0.3")


def test_thresholds_on_bands_and_materials():
    cube, values, _ = field()
    low, high = float(values[0, 0, 1]), 0.59
    expected = (values[..., 1] >= low) & (values[..., 1] <= high)
    for name in ("2", "670 nm"):
        assert_array_equal(hsi.measure.threshold(cube, low, high, map=name), expected)
    result = hsi.unmix.fcls(cube, hsi.Library([[0.1, 0.1, 0.6], [0.5, 0.5, 0.1]], ["Leaf", "Soil"]))
    mask = hsi.measure.threshold(result, high=0.4, map="soil")
    assert_array_equal(mask, result.abundances[1] <= 0.4)
    for name, text in ((None, "Say which map"), ("1-2", "names 2 bands"), ("Oak", "no map 'Oak'")):
        with pytest.raises(hsi.HsiError, match=text):
            hsi.measure.threshold(cube, 0, map=name)
    with pytest.raises(hsi.HsiError, match="range is empty"):
        hsi.measure.threshold(cube, 2, 1, map="1")
    with pytest.warns(hsi.HsiWarning, match="No pixel"):
        hsi.measure.threshold(cube, 2, map="1")


def test_fill_is_in_no_mask():
    values = np.random.default_rng(0).uniform(100, 900, (20, 20, 8))
    values[:5] = -9999
    cube = hsi.Cube.from_array(values, -1)
    with pytest.warns(hsi.HsiWarning, match="9999"):
        dark = hsi.measure.threshold(cube, high=500, map="3")
    with pytest.warns(hsi.HsiWarning, match="9999"):
        bright = hsi.measure.invert(dark, cube)
    assert_array_equal(dark.data + bright.data, values[..., 0] > 0)


def test_a_recipe_makes_the_masks_again_on_another_cube(tmp_path):
    first, (second, values, ndvi) = field()[0], field(1)
    hsi.save(first, tmp_path / "first.hdr")
    cube = hsi.open_cube(tmp_path / "first.hdr")
    bright = hsi.measure.threshold(cube, 0.3, map="550 nm")
    green = hsi.measure.invert(hsi.measure.where(cube, "NDVI < 0"), cube)
    mask = hsi.measure.combine(green, bright, "without")
    expected = (ndvi >= 0) & (values[..., 0] < 0.3)
    hsi.save_recipe(mask, tmp_path / "mask.json")
    assert_array_equal(hsi.open_recipe(tmp_path / "mask.json").run(second), expected)
    hsi.save_recipe(hsi.cluster.kmeans(cube, 2, mask=mask), tmp_path / "clusters.json")
    clusters = hsi.open_recipe(tmp_path / "clusters.json").run(second)
    assert_array_equal(clusters.data > 0, expected)
    assert "mask=" in as_python(clusters, tmp_path).partition(".model.apply(")[2].partition(")")[0]


def test_masks_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, values, ndvi = field()
    hsi.save(cube, "c.hdr")
    hsi.save(hsi.LabelMap(np.indices(ndvi.shape)[0] // 3 + 1, ["Oak", "Lake", "Pine"]), "l.tif")
    for words in (
        ["where", "c.hdr", "--condition", "NDVI > 0", "-o", "a.tif"],
        ["threshold", "c.hdr", "--low", "0.2", "--map", "1", "-o", "b.tif"],
        ["select", "l.tif", "--classes", "Oak,3", "-o", "d.tif"],
        ["combine", "a.tif", "--other", "b.tif", "--how", "or", "-o", "e.tif"],
        ["majority", "l.tif", "-o", "f.tif"],
    ):
        assert main(["measure", *words]) == 0
    assert_array_equal(hsi.open_labels("e.tif"), (ndvi > 0) | (values[..., 0] >= 0.2))
    assert hsi.open_labels("d.tif").data[:, 0].tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 1]
    assert hsi.open_labels("f.tif").names[2] == "Lake"


def test_the_wand_follows_a_winding_shape_to_its_end():
    rng = np.random.default_rng(0)
    shape = np.zeros((150, 170), bool)
    shape[10:20, 5:160] = shape[10:140, 150:160] = shape[130:140, 3:160] = True
    island = np.zeros_like(shape)
    island[60:80, 40:60] = True
    values = np.where((shape | island)[..., None], 0.6, 0.2) + rng.normal(0, 0.01, (150, 170, 30))
    values[15, 100] = np.nan
    shape[15, 100] = False
    cube = hsi.Cube.from_array(values, -1)
    assert_array_equal(hsi.measure.wand(cube, 15, 9), shape)
    growth = Growth(Pixels(cube), 15, 9)
    assert growth.region(100).sum() == shape.size - 1
    assert_array_equal(growth.region(2), shape)
    for place, text in (((15, 100), "no data"), ((150, 0), "outside")):
        with pytest.raises(hsi.HsiError, match=text):
            hsi.measure.wand(cube, *place)


@pytest.mark.parametrize("size", [3, 5])
def test_the_majority_filter_agrees_with_a_count(size):
    data = np.random.default_rng(0).choice([0, 2, 5, 900], (14, 17))

    def vote(window):
        own, votes = window[len(window) // 2], Counter(window[window > 0])
        leaders = [value for value, count in votes.items() if count == max(votes.values())]
        return own if own == 0 or own in leaders else min(leaders)

    expected = ndimage.generic_filter(data, vote, size, mode="constant")
    assert_array_equal(hsi.measure.majority(hsi.LabelMap(data), size), expected)


def test_the_sieve_leaves_no_small_patch_and_no_hole():
    data = np.random.default_rng(0).integers(1, 9, (40, 40))
    data[:, :15], data[30:] = 7, 0
    data[35, 20] = 3
    found = hsi.measure.sieve(hsi.LabelMap(data), 12).data
    assert np.bincount(label(found, connectivity=2).ravel())[1:].min() >= 12
    assert found[:30].all()
    assert not found[30:].any()
    assert (found[:30, :15] == 7).all()


@pytest.mark.parametrize("tidy", [hsi.measure.majority, hsi.measure.sieve])
def test_a_mask_loses_its_specks_and_holes(tidy):
    clean = np.zeros((12, 12), bool)
    clean[:, :6] = True
    specked = clean.copy()
    specked[4, 2], specked[7, 9] = False, True
    assert_array_equal(tidy(hsi.LabelMap(specked)), clean)


def test_the_check_of_a_mask_finds_what_it_missed():
    truth = np.arange(10_000).reshape(100, 100) < 3000
    mask = hsi.LabelMap(np.arange(10_000).reshape(100, 100) < 1500, ["Green"])
    drawn = hsi.measure.sample(mask, 300).regions.data != 0
    checked = hsi.LabelMap(
        np.where(truth, 3, 1 + np.arange(100) % 2) * drawn, ["Road", "Roof", "Green"]
    )
    with pytest.warns(hsi.HsiWarning, match="paired by name"):
        report = hsi.measure.accuracy(mask, checked)
    assert report.column("Class") == ["Green", "Not Green"]
    assert (
        1500
        < report.column("Area (pixels), low")[0]
        < 3000
        < report.column("Area (pixels), high")[0]
    )
    assert report["Overall accuracy, low"] < 0.85 < report["Overall accuracy, high"]
