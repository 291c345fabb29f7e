"""The data check finds planted faults, methods act on them, and clean data stay as they are."""

import json

import h5py
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NM, heard, mixture, striped_scene
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.engine import Pixels
from napari_hsi.engine.check import check_cube, sample
from napari_hsi.model import ArraySource

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)


def cube_of(values):
    return hsi.Cube.from_array(values, 0, NM)


def faults(cube):
    return {finding.kind: finding for finding in check_cube(cube) if finding.is_fault}


def geotiff(path, values, **options):
    bands, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, bands, dtype=values.dtype, **options
    ) as f:
        f.write(values)
    return path


def test_a_clean_cube_has_no_fault_and_no_warning():
    values, library, _ = mixture()
    assert [finding.text for finding in check_cube(cube_of(values))] == [
        "Most values are below 0.49, as for reflectance from 0 to 1.",
        "Methods use all pixels, in 60 of 60 bands.",
    ]
    assert heard(hsi.unmix.fcls, cube_of(values), library)[1] == ""


@pytest.mark.parametrize("rows", [1, 6, 30])
@pytest.mark.parametrize(
    ("scale", "fill"),
    [
        *[(1, fill) for fill in (-9999, -1, -0.9999, -0.01, 0, 1, 65535, -8e29, 9.96921e36)],
        *[(1e4, fill) for fill in (-9999, -999, -32768, -1, 0, 32767, 65535, -3.4028235e38)],
    ],
)
def test_a_border_of_fill_is_left_out_and_named(scale, fill, rows):
    values, library, truth = mixture()
    values *= scale
    values[:, :rows] = fill
    result, told = heard(hsi.unmix.fcls, cube_of(values), library, library_scale=scale)
    assert np.isnan(result.abundances[:, :rows]).all()
    assert np.abs(result.abundances - truth)[:, rows:].mean() < 0.003
    assert f"{36 * rows:,} pixels" in told
    assert list(faults(cube_of(values))) == ["fill" if fill else "zeros"]


def test_fill_is_no_material_and_gets_no_class():
    values, _, truth = mixture()
    values *= 1e4
    values[:, :6], values[:, -4:] = -9999, 0
    found, _ = heard(hsi.endmembers.auto, cube_of(values), 3)
    assert hsi.unmix.fcls(cube_of(mixture()[0] * 1e4), found).rmse.mean() < 25
    assert found.spectra.min() > 0
    paint = np.where(truth.max(axis=0) > 0.8, truth.argmax(axis=0) + 1, 0)
    classes, _ = heard(hsi.classify.auto, cube_of(values), hsi.LabelMap(paint))
    assert_array_equal(classes.data.all(axis=1), [False] * 6 + [True] * 30 + [False] * 4)
    assert not classes.data[:6].any()
    assert not classes.data[-4:].any()


@pytest.mark.parametrize(
    ("scale", "marks"),
    [(1e4, [-9999] * 3), (1e4, [65535] * 3), (1, [-1.2e34, -8e29, -3e12]), (1, [-9999, -512, -70])],
)
def test_marks_in_single_bands_and_their_smears_blank_only_their_pixels(scale, marks):
    values = mixture()[0] * scale
    values[[3, 20, 41], [5, 6, 7], 9] = marks
    assert np.argwhere(~Pixels(cube_of(values)).valid()).tolist() == [[5, 9], [6, 9], [7, 9]]


def test_negative_data_and_bright_outliers_are_no_fill():
    values = mixture()[0]
    glint = values.copy()
    glint[:, 3, 3] *= 500
    for data in (
        values - 0.3,
        -values,
        1e-3 - values**8,
        np.log(values.clip(0.01)),
        glint,
        values * 1e22,
    ):
        assert faults(cube_of(data)) == {}


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("constant", lambda band, rng: -0.01),
        ("constant", lambda band, rng: -9999),
        ("patchy", lambda band, rng: np.where(rng.random(band.shape) < 0.9, np.nan, band)),
        ("patchy", lambda band, rng: np.where(rng.random(band.shape) < 0.3, -9999, band)),
        ("patchy", lambda band, rng: np.where(rng.random(band.shape) < 0.8, 0, band)),
        ("noisy", lambda band, rng: band + rng.normal(0, 0.15, band.shape)),
        ("noisy", lambda band, rng: rng.standard_cauchy(band.shape).clip(-3, 3)),
    ],
)
def test_spoiled_bands_are_left_out_and_named(kind, spoil):
    values, library, truth = mixture()
    bands = [28, 29, 30, 59]
    values[bands] = spoil(values[bands], np.random.default_rng(1))
    result, told = heard(hsi.unmix.fcls, cube_of(values), library)
    assert np.abs(result.abundances - truth).mean() < 0.003
    assert "Bands 29-31, 60 " in told
    assert faults(cube_of(values))[kind].remedy.bad_bands == tuple(bands)
    flagged = cube_of(values).replace(flagged_good=~np.isin(np.arange(60), bands))
    assert heard(hsi.unmix.fcls, flagged, library)[1] == ""
    assert heard(hsi.unmix.fcls, cube_of(values), library, bands="1-28")[1] == ""


def test_a_band_with_its_own_image_and_components_are_not_noisy():
    values = mixture()[0]
    values[20] += np.sin(np.arange(36) / 4)
    values[40, 7, 3:9] += 5
    assert faults(cube_of(values)) == {}
    components = np.asarray(hsi.preprocess.pca(cube_of(mixture()[0]), 30))
    assert faults(hsi.Cube.from_array(components, 0)) == {}


def test_a_few_gaps_cost_their_pixels_and_the_band_is_named():
    values, library, _ = mixture()
    values[11, :2] = np.nan
    result, told = heard(hsi.unmix.fcls, cube_of(values), library)
    assert np.isnan(result.rmse).sum() == 72
    assert told == "cube: Missing values in band 12 leave out 72 pixels (5%)."
    assert heard(hsi.unmix.fcls, cube_of(values), library, mask=result.rmse >= 0)[1] == ""


def test_no_data_0_spares_dark_water_but_not_a_gap_in_a_bright_pixel(tmp_path):
    stored = (mixture()[0] * 1e4).clip(1).astype("u2")
    water = 500 * np.exp((400 - NM) / 200)[:, None, None]
    stored[:, 10:20] = (water + np.random.default_rng(0).normal(0, 15, (60, 10, 36))).clip(0)
    stored[:, :2], stored[30:, 39, 5] = 0, 0
    cube = hsi.open_cube(geotiff(tmp_path / "lake.tif", stored, nodata=0))
    expected = stored.astype(float)
    expected[:, :2] = expected[:, 39, 5] = np.nan
    assert_array_equal(Pixels(cube).map(np.array, "")[0], expected)
    assert_array_equal(Pixels(cube).source[40:42, :30], expected[40:42, :30])
    assert "360 pixels (25%)" in faults(cube)["dark"].text
    crop = hsi.preprocess.subset(cube, top=5, height=20)
    assert Pixels(crop).valid().all()


def test_zeros_where_one_detector_ends_are_reported_and_the_remedy_leaves_them_out(tmp_path):
    stored = (mixture()[0] * 1e4).astype("i2")
    stored[30:, :10] = 0
    finding = faults(hsi.open_cube(geotiff(tmp_path / "x.tif", stored)))["zeros"]
    assert "360 pixels" in finding.text
    mended = hsi.open_cube(tmp_path / "x.tif", **finding.remedy.options)
    assert_array_equal(Pixels(mended).valid(), stored[30] != 0)


def test_the_rim_that_resampling_makes_of_fill_is_left_out():
    values = mixture()[0] * 1e4
    values[:, :10] = -9999
    values[:, 10] = (values[:, 10] - 9999) / 2
    assert_array_equal(Pixels(cube_of(values)).valid().all(axis=1), np.arange(40) > 10)


def test_fill_in_a_scene_of_few_values():
    values = np.ones((6, 8, 8)) * np.arange(6)[:, None, None]
    values[:, 0] = -9999
    assert Pixels(hsi.Cube.from_array(values, 0)).valid().sum() == 56


def test_saturation_is_reported_but_kept():
    values = np.round(mixture()[0] * 9500).clip(0, 4095)
    share = (values == 4095).any(axis=0).mean()
    finding = faults(cube_of(values))["saturated"]
    assert not finding.handled
    assert f"({share:.0%})" in finding.text
    assert finding.bands == tuple(np.flatnonzero((values == 4095).any(axis=(1, 2))))
    assert Pixels(cube_of(values)).valid().all()


def test_remedies_mend_the_file_and_info_prints_the_check(tmp_path, capsys):
    stored = np.round(mixture()[0] * 1e4).astype("i2")
    stored[:, :6] = -9999
    path = geotiff(tmp_path / "x.tif", stored)
    remedies = [finding.remedy for finding in check_cube(hsi.open_cube(path)) if finding.remedy]
    assert [remedy.options for remedy in remedies] == [{"nodata": -9999}, {"scale": 10000}]
    assert faults(hsi.open_cube(path, scale=10000))["fill"].remedy.options == {"nodata": -9999}
    assert faults(hsi.open_cube(path, nodata=-9999, scale=10000)) == {}
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr().out
    for part in ("-9999 in 216 pixels (15%)", "--scale 10000", "use 1,224 pixels (85%)"):
        assert part in printed


def test_a_guess_can_be_overruled_and_a_recipe_keeps_that(tmp_path):
    values, library, _ = mixture()
    values[:, :6], values[7] = 0, 0
    hsi.save(cube_of(values), tmp_path / "x.hdr")
    cube = hsi.open_cube(tmp_path / "x.hdr").replace(trusted=("zeros", "constant"))
    result, told = heard(hsi.unmix.nnls, cube, library)
    assert told == ""
    assert not result.abundances[:, :6].any()
    hsi.save_recipe(result, tmp_path / "job.json")
    assert_array_equal(hsi.open_recipe(tmp_path / "job.json").run(tmp_path / "x.hdr"), result)
    with pytest.raises(hsi.HsiError, match="no guess 'nosy'"):
        cube.replace(trusted="nosy")
    hsi.save(library, tmp_path / "e.csv")
    words = [tmp_path / "x.hdr", "--endmembers", tmp_path / "e.csv", "-o", tmp_path / "out.h5"]
    assert main(["unmix", "nnls", *map(str, words), "--trust", "zeros", "--trust=constant"]) == 0
    assert_allclose(hsi.open_cube(tmp_path / "out.h5"), result, atol=1e-5)


@pytest.mark.parametrize("chunks", [None, (60, 16, 16)])
def test_a_large_cube_is_judged_by_a_sample(chunks, tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "_SAMPLED_VALUES", 2**17)
    monkeypatch.setattr(sample, "_UNPACKED_VALUES", 2**19)
    values = np.tile(np.round(mixture()[0] * 1e4).astype("i2"), (1, 8, 6))
    values[:, :80], values[5], values[:, 111, 3] = -9999, 7, 0
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("cube", data=values, chunks=chunks, compression=chunks and "lzf")
    cube = hsi.open_cube(tmp_path / "x.h5", band_axis=0)
    assert list(faults(cube)) == ["constant", "fill"]
    assert "about 2" in faults(cube)["fill"].text
    assert_array_equal(Pixels(cube).valid(), (values[0] != -9999) & values.any(axis=0))


def test_the_sample_is_read_once(monkeypatch):
    cube = cube_of(mixture()[0])
    first = check_cube(cube)
    monkeypatch.setattr(ArraySource, "read", None)
    assert check_cube(cube.replace(name="copy")) == first


def test_a_model_keeps_its_bands_and_says_that_one_is_spoiled():
    cube, truth = striped_scene()
    model, values = hsi.classify.nearest_mean(cube, truth).model, np.asarray(cube)
    values[4] = values[4].mean()
    result, told = heard(model.apply, hsi.Cube.from_array(values, 0))
    assert_array_equal(result.data, truth.data)
    assert "needs constant band 5" in told


@pytest.mark.parametrize("amount", [0.3, 1])
def test_five_noisy_bands_do_not_change_the_materials_of_jasper(data, amount):
    values = loadmat(data / "jasper/jasperRidge2_R198.mat")["Y"].reshape(-1, 100, 100)
    values = values[:, ::2, ::2].astype(np.float32)
    rng = np.random.default_rng(0)
    bands = np.sort(rng.choice(198, 5, replace=False))
    values[bands] += rng.normal(0, amount * values.mean(), (5, 50, 50))
    found, _ = heard(hsi.endmembers.auto, hsi.Cube.from_array(values, 0))
    assert len(found) == 4
    assert_array_equal(np.flatnonzero(np.isnan(found.spectra[0])), bands)


def test_real_files_have_only_their_known_faults(data):
    known = {"rgbsmall": {"zeros"}, "ex.h5": {"patchy", "noisy"}, "enmap_potsdam": {"empty"}}
    known |= {"Radiometric": {"noisy"}, "caltech_425": {"noisy"}}
    for entry in json.loads((data / "expected.json").read_text())["cubes"]:
        cube, _ = heard(hsi.open_cube, data / entry["file"])
        allowed = next((kinds for part, kinds in known.items() if part in entry["file"]), set())
        assert set(faults(cube)) <= allowed, entry["file"]


@pytest.mark.parametrize("method", ["auto", "svm"])
def test_a_classifier_knows_its_training_range(method, tmp_path):
    cube, truth = striped_scene()
    hsi.save(cube, tmp_path / "x.hdr")
    result = getattr(hsi.classify, method)(hsi.open_cube(tmp_path / "x.hdr"), truth)
    hsi.save_recipe(result, tmp_path / "job.json")
    recipe, values = hsi.open_recipe(tmp_path / "job.json"), np.asarray(cube)
    values += np.random.default_rng(1).normal(0, 0.002, values.shape)
    again, told = heard(recipe.run, hsi.Cube.from_array(values[:, ::-1], 0))
    assert_array_equal(again.data, truth.data[::-1])
    assert told == ""
    assert "outside the range" in heard(recipe.run, hsi.Cube.from_array(values * 1.2, 0))[1]
    assert "10000 times" in heard(recipe.run, hsi.Cube.from_array(values * 1e4, 0))[1]
