"""Calibration with references as cameras write them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.model import Georef, collect_warnings
from napari_hsi.preprocess import subset

RNG = np.random.default_rng(0)
TRUTH = RNG.uniform(0.05, 0.4, (12, 20, 16))
GAIN = RNG.uniform(200, 300, (12, 1, 16))
Y, X = np.mgrid[-1:1:20j, -1:1:16j]
VIGNETTED = 3000 * np.exp(-0.6 * (Y**2 + X**2)) * np.ones((12, 1, 1))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def envi(name, values, extra="", **options):
    values.astype("<f4").tofile(f"{name}.img")
    bands, lines, samples = values.shape
    with open(f"{name}.hdr", "w") as file:  # noqa: PTH123
        file.write(
            f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\ndata type = 4\n"
            f"interleave = bsq\nbyte order = 0\n{extra}\n"
        )
    return hsi.open_cube(f"{name}.hdr", **options)


def cube_of(values, left=None, top=0.0, step=1.0):
    georef = None if left is None else Georef((step, 0.0, left, 0.0, -1.0, top))
    return hsi.Cube.from_array(values, 0).replace(georef=georef)


def calibrated(*references, **options):
    messages = []
    with collect_warnings(messages.append):
        return hsi.preprocess.calibrate(*references, **options), " ".join(messages)


@pytest.mark.parametrize(
    "field", ["tint = {}", "shutter = {}.0", "description = {{\n Integration time = {}\n dw = 1}}"]
)
def test_a_white_of_another_exposure(field):
    raw = envi("raw", TRUTH * GAIN * 20 + 100, field.format(20))
    white = envi("white", (GAIN * 10 + 80).repeat(9, 1), field.format(10))
    dark, white_dark = (cube_of(np.full((12, 3, 16), level)) for level in (100, 80))
    result, said = calibrated(raw, white, dark, white_dark=white_dark)
    assert_allclose(result, TRUTH, atol=1e-6)
    assert "2 times the white's" in said
    with pytest.warns(hsi.HsiWarning, match="0.5 times"):
        other = result.model.apply(envi("other", TRUTH * GAIN * 5 + 100, field.format(5)))
    assert_allclose(other, TRUTH, atol=1e-6)


def test_each_detector_has_its_own_exposure():
    fields = "vimg1 = {{1, 4}}\nvimg2 = {{5, 12}}\ntint1 = {}\ntint2 = {}"
    times = np.repeat([28, 4], [4, 8])[:, None, None]
    raw = envi("raw", TRUTH * GAIN * times, fields.format(28, 4))
    white = envi("white", GAIN * 8, fields.format(8, 8))
    assert_allclose(calibrated(raw, white)[0], TRUTH, atol=1e-6)
    part = hsi.preprocess.subset(raw, bands="3-7")
    assert_allclose(calibrated(part, white)[0], TRUTH[2:7], atol=1e-6)
    for name, cube in {"part.tif": part, "part_white.h5": subset(white, bands="3-7")}.items():
        hsi.save(cube, name)
    reopened = hsi.open_cube("part.tif"), hsi.open_cube("part_white.h5")
    assert_allclose(calibrated(*reopened)[0], TRUTH[2:7], atol=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("shutter = 1/50", "shutter = 1/100"),
        ("exposure = 20 ms", "exposure = 0.01 s"),
        ("exposure (ms) = 20", "integration time = 10000us"),
    ],
)
@pytest.mark.parametrize("suffix", ["hdr", "tif", "h5", "zarr"])
def test_exposures_with_fractions_and_units_survive_saving(ours, theirs, suffix):
    raw, white = envi("raw", TRUTH * GAIN * 20, ours), envi("white", GAIN * 10, theirs)
    assert_allclose(calibrated(raw, white)[0], TRUTH, atol=1e-6)
    hsi.save(subset(raw, height=9), f"crop.{suffix}")
    assert_allclose(calibrated(hsi.open_cube(f"crop.{suffix}"), white)[0], TRUTH[:, :9], atol=1e-6)


@pytest.mark.parametrize("theirs", ["", "exposure = 10"])
def test_exposures_that_cannot_be_compared_are_reported(theirs):
    _, said = calibrated(envi("raw", TRUTH * GAIN, "tint = 20"), envi("white", GAIN, theirs))
    assert "(tint = 20)" in said
    assert "taken to be the same" in said


def test_a_frame_camera_is_calibrated_pixel_for_pixel():
    dark = RNG.uniform(50, 60, TRUTH.shape)
    raw, white = cube_of(TRUTH * VIGNETTED + dark), cube_of(VIGNETTED + dark)
    result, said = calibrated(raw, white, cube_of(dark))
    assert_allclose(pickle.loads(pickle.dumps(result.source))[:], TRUTH)
    assert "frame camera" in said
    crop = hsi.preprocess.subset(hsi.preprocess.subset(raw, top=2, left=1), top=3, width=9)
    assert_allclose(calibrated(crop, white, cube_of(dark))[0], TRUTH[:, 5:, 1:10])
    by_rows, _ = calibrated(raw, white, cube_of(dark), camera="line scanner")
    assert np.abs(np.asarray(by_rows) / TRUTH - 1).max() > 0.2


def test_a_line_scanner_is_averaged_even_if_its_white_has_the_size_of_the_scan():
    white = GAIN * RNG.normal(1, 0.01, TRUTH.shape)
    result, said = calibrated(cube_of(TRUTH * GAIN), cube_of(white))
    assert_allclose(result, TRUTH * GAIN / white.mean(axis=1, keepdims=True))
    assert not said


def test_a_shifted_frame_is_placed_by_its_georeferencing():
    raw = cube_of((TRUTH * VIGNETTED)[:, 3:, 2:], left=2.0, top=-3.0)
    assert_allclose(calibrated(raw, cube_of(VIGNETTED, left=0.0))[0], TRUTH[:, 3:, 2:])


@pytest.mark.parametrize("ceiling", [4095, 3900])
@pytest.mark.parametrize("kind", ["line", "frame", "panel"])
def test_bands_with_a_clipped_white_are_flagged(kind, ceiling):
    lamp = 6000 * np.exp(-(np.linspace(-1.4, 1.4, 12) ** 2))[:, None, None]
    light = lamp * RNG.uniform(0.99, 1.01, TRUTH.shape)
    truth, white = np.full(TRUTH.shape, 0.4), light.round().clip(0, ceiling)
    if kind == "panel":
        truth[:, :4] = 1
        options = {"panel": (truth[0] == 1).astype(int)}
    else:
        options = {"white": cube_of(white), "camera": kind.replace("line", "line scanner")}
    result, said = calibrated(cube_of((truth * light).clip(0, ceiling)), **options)
    assert_array_equal(result.good_bands, lamp.ravel() < ceiling)
    assert_allclose(np.asarray(result)[result.good_bands], truth[result.good_bands], rtol=0.02)
    assert ("in 4 bands (5-8)" if ceiling == 4095 else "in 6 bands (4-9)") in said


def test_a_faint_band_is_flagged_and_a_hot_element_repaired():
    signal = np.r_[8, 12, np.full(10, 2000)][:, None, None] * np.ones((1, 50, 16))
    white, dark = (level + RNG.normal(100, 4, signal.shape) for level in (signal, 0))
    white[7, :, 3] = 4095
    result, said = calibrated(cube_of(0.4 * signal[:, :5] + 100), cube_of(white), cube_of(dark))
    assert result.good_bands.tolist() == [False] * 2 + [True] * 10
    assert_allclose(result.source[2:], 0.4, atol=2e-3)
    assert "too faint" in said


@pytest.mark.parametrize("how", ["georeferencing", "mirrored", "subset", "x start"])
def test_a_crop_of_the_swath_gets_its_own_columns(how):
    counts, white, truth = TRUTH * GAIN, cube_of(GAIN.repeat(5, 1), left=0.0), TRUTH[..., 3:12]
    if how == "georeferencing":
        raw = cube_of(counts[..., 3:12], left=3.0, top=9000.0)
    elif how == "mirrored":
        raw, truth = cube_of(counts[..., 11:2:-1], left=12.0, step=-1.0), truth[..., ::-1]
    elif how == "subset":
        raw = hsi.preprocess.subset(cube_of(counts), left=3, width=9)
    else:
        raw = envi("raw", counts[..., 3:12], "x start = 4")
    assert_allclose(calibrated(raw, white)[0], truth, atol=1e-6)


def test_a_white_cut_from_the_scene_stays_one_spectrum():
    values = TRUTH.copy()
    values[:, 2:5, 4:9] = 1
    raw = cube_of(values * GAIN[..., :1], left=0.0)
    white = hsi.preprocess.subset(raw, top=2, left=4, height=3, width=5)
    assert_allclose(calibrated(raw, white)[0], values)


def test_a_scale_given_for_the_scan_holds_for_its_references():
    for name, level in (("raw", 1260), ("white", 3000), ("dark", 100)):
        envi(name, np.full((12, 4, 9), level))
    command = "preprocess calibrate raw.hdr --white white.hdr --dark dark.hdr --scale 4095 -o o.tif"
    assert main(command.split()) == 0
    assert_allclose(hsi.open_cube("o.tif"), 0.4, rtol=1e-6)
    already = envi("scaled", np.full((12, 4, 9), 3150 / 4095))
    assert_allclose(calibrated(hsi.open_cube("raw.hdr", scale=4095), already)[0], 0.4, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_each_capture_folder_is_calibrated_with_its_own_references(tmp_path):
    for name, lamp in (("a", 5), ("b", 11)):
        (tmp_path / name / "capture").mkdir(parents=True)
        for prefix, level in (("", TRUTH), ("WHITEREF_", 1), ("DARKREF_", 0)):
            envi(f"{name}/capture/{prefix}{name}", level * GAIN * lamp + 7 * lamp)
    result, said = calibrated(hsi.open_cube("a", scale=4095))
    assert "'WHITEREF_a' and 'DARKREF_a'" in said
    assert_allclose(result, TRUTH, atol=1e-6)
    with pytest.raises(hsi.HsiError, match="Choose a white"):
        calibrated(result)
    part = hsi.preprocess.subset(hsi.open_cube("a"), bands="2-5", left=4)
    hsi.save_recipe(hsi.preprocess.calibrate(part), "job.json")
    assert_allclose(hsi.open_recipe("job.json").run("b"), TRUTH[1:5, :, 4:], atol=1e-6)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_a_real_core_scan(data):
    folder = data / "specim_core_refs"
    raw, white, dark = (
        np.asarray(hsi.open_cube(folder / f"{prefix}CORE_XYZ.tif"), float)
        for prefix in ("", "WHITEREF_", "DARKREF_")
    )
    result, said = calibrated(hsi.open_cube(folder))
    white, dark = (values[..., 88:1287].mean(axis=1, keepdims=True) for values in (white, dark))
    assert_allclose(result.source[:6], ((raw - dark) / (white - dark))[:6], atol=1e-6)
    assert result.good_bands.tolist() == [True] * 6 + [False] * 2
    assert "columns 88 to 1286" in said
