"""regrid, resample and stack."""

import pickle

import numpy as np
import pytest
import rasterio.warp
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine
from rasterio.crs import CRS
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.engine import warp
from napari_hsi.model import Georef, HsiWarning, collect_warnings

steps = hsi.preprocess
UTM, LATLON = CRS.from_epsg(32633).to_wkt(), CRS.from_epsg(4326).to_wkt()
FINE = Affine(9, 0, 400000, 0, -9, 5800000)
VALUES = np.random.default_rng(0).random((3, 60, 50))


def placed(values, transform=FINE, crs=UTM, wavelengths=None, name="cube"):
    cube = hsi.Cube.from_array(values, 0, wavelengths, name=name)
    return cube.replace(georef=Georef(tuple(transform)[:6], crs))


def grid(shape, transform, crs=UTM):
    return placed(np.ones((1, *shape)), transform, crs)


def told(function, *arguments, **options):
    messages = []
    with collect_warnings(messages.append):
        return function(*arguments, **options), " ".join(messages)


def by_gdal(cube, like, resampling):
    out = np.full((cube.shape[0], *like.shape[1:]), np.nan)
    rasterio.warp.reproject(
        np.asarray(cube, float),
        out,
        src_transform=Affine(*cube.georef.transform),
        src_crs=cube.georef.crs,
        dst_transform=Affine(*like.georef.transform),
        dst_crs=like.georef.crs,
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling[resampling],
    )
    return out


@pytest.mark.parametrize(
    ("shape", "transform", "by", "peer"),
    [
        ((16, 13), Affine(30, 0, 400013, 0, -30, 5799980), "average", "average"),
        ((16, 13), Affine(30, 0, 400013, 0, 30, 5799500), "average", "average"),
        ((90, 80), Affine(4, 0, 400021, 0, -4, 5799970), "average", "bilinear"),
        ((59, 49), Affine(9, 0, 400001, 0, -9, 5799999), "average", "bilinear"),
        ((30, 30), FINE @ Affine.translation(25, 5) @ Affine.rotation(35), "nearest", "nearest"),
    ],
)
def test_regrid_agrees_with_gdal(shape, transform, by, peer):
    cube, like = placed(VALUES), grid(shape, transform)
    result, _ = told(steps.regrid, cube, like=like, by=by)
    assert_allclose(result, by_gdal(cube, like, peer), atol=1e-5)
    assert result.georef == like.georef


@pytest.mark.parametrize(
    "like",
    [
        grid((9, 9), FINE @ Affine.translation(25, 5) @ Affine.rotation(40) @ Affine.scale(3.5)),
        grid((12, 10), Affine(4e-4, 0, 13.5331, 0, -2.5e-4, 52.3406), LATLON),
    ],
)
def test_regrid_averages_over_rotated_and_reprojected_pixels(like, monkeypatch):
    cube = placed(ndimage.gaussian_filter(VALUES, (0, 1, 1)))
    rows, columns = like.shape[1:]
    dense = Affine(*like.georef.transform) @ Affine.scale(1 / 40)
    exact = by_gdal(cube, grid((rows * 40, columns * 40), dense, like.georef.crs), "nearest")
    exact = exact.reshape(3, rows, 40, columns, 40).mean(axis=(2, 4))
    result = steps.regrid(cube, like=like)
    whole = np.asarray(result)
    assert np.abs(whole - exact).max() < 0.07 * exact.std()
    monkeypatch.setattr(warp, "_PART_VALUES", 3000)
    assert_array_equal(pickle.loads(pickle.dumps(result.source))[:], whole)


def test_regrid_leaves_out_no_data_and_says_how_much_is_covered():
    values = VALUES[:, :8, :8].copy()
    values[:, 0, 0] = values[:, 4:7, 4:8] = np.nan
    cube = steps.subset(placed(values), top=0)
    result, said = told(steps.regrid, cube, like=grid((2, 4), FINE @ Affine.scale(4)))
    assert "covers 50%" in said
    assert "crop_origin" not in result.metadata
    assert_allclose(result.source[:, 0, 0], np.nanmean(values[:, :4, :4], axis=(1, 2)))
    assert np.isfinite(result.source[0]).tolist() == [[1, 1, 0, 0], [1, 0, 0, 0]]
    finer = steps.regrid(cube, like=grid((24, 24), FINE @ Affine.scale(1 / 3)))
    assert_array_equal(np.isnan(finer), np.isnan(values).repeat(3, 1).repeat(3, 2))


def test_regrid_finds_a_small_cube_on_a_large_grid():
    like = hsi.Cube.from_array(np.broadcast_to(1.0, (1, 9000, 9000)), 0)
    like = like.replace(georef=placed(VALUES).georef)
    with pytest.warns(HsiWarning, match="covers 2e-05%"):
        result = steps.regrid(placed(VALUES[:, :4, :4]), like=like)
    assert_allclose(result.source[:, :4, :4], VALUES[:, :4, :4])


def test_regrid_onto_a_grid_that_reaches_beyond_the_projection():
    zone = placed(np.ones((1, 60, 50)), Affine(9000, 0, 300000, 0, -9000, 5800000))
    result, _ = told(
        steps.regrid, zone, like=grid((180, 360), Affine(1, 0, -180, 0, -1, 90), LATLON)
    )
    rows, columns = np.nonzero(np.isfinite(result.source[0]))
    # The image spans 47.5 to 52.3 degrees north, and starts at 12.1 east.
    assert (90 - rows.min(), 90 - rows.max(), columns.min() - 180) == (52, 48, 12)


@pytest.mark.parametrize(
    ("like", "words"),
    [
        (grid((60, 50), FINE @ Affine.translation(500, 0)), "do not overlap"),
        (hsi.Cube.from_array(np.ones((5, 5, 1))), "no georeferencing"),
    ],
)
def test_grids_that_cannot_be_matched(like, words):
    for step in (steps.regrid, steps.stack):
        with pytest.raises(hsi.HsiError, match=words):
            step(placed(VALUES), like)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_hymap_on_the_grid_of_enmap(data):
    fine, coarse = map(hsi.open_cube, sorted((data / "berlin_hymap").glob("*.hdr"), reverse=True))
    result = np.asarray(steps.regrid(fine, like=coarse))
    assert_allclose(result, by_gdal(fine, coarse, "average"), atol=1e-5)
    # The simulated EnMAP pixels lie 20 m north and 10 m east of where their header puts them.
    moved = steps.regrid(fine, like=coarse.replace(georef=coarse.georef.shifted(-2 / 3, 1 / 3)))
    inner = (np.asarray(cube)[:, 2:-2, 2:-2].ravel() for cube in (moved, coarse))
    assert np.corrcoef(*inner)[0, 1] > 0.99
    halves = steps.subset(coarse, bands="1-50"), steps.subset(fine, drop="1-45")
    joined = steps.stack(halves, overlap="drop")
    assert_array_equal(joined.wavelengths, coarse.wavelengths)
    assert_allclose(joined.source[50:], result[50:], atol=1e-6)


def spectrum(nm):
    return 0.4 + 0.2 * np.sin(np.asarray(nm) / 170)


def sensor(nm, name, factor=1, transform=FINE, shape=(6, 8)):
    values = factor * spectrum(nm)[:, None, None] * np.ones(shape)
    return placed(values, transform, wavelengths=nm, name=name)


def test_resample_agrees_with_spectral_python():
    nm, target = np.arange(400.0, 1000, 2), np.arange(900.0, 450, -50)
    cube, fwhm = sensor(nm, "fine"), np.full(len(target), 40.0)
    library = hsi.Library(np.ones((1, 9)), wavelengths=target, fwhm=fwhm)
    result = steps.resample(cube, like=library)
    peer = spectral.BandResampler(nm, target[::-1], np.full(300, 2.0), fwhm)(spectrum(nm))[::-1]
    assert_allclose(result.source[:, 2, 3], peer, atol=1e-3)
    # A Gaussian damps a sine by a known factor.
    damped = 0.4 + (spectrum(target) - 0.4) * np.exp(-((40 / 2.3548 / 170) ** 2) / 2)
    assert_allclose(result.source[:, 2, 3], damped, atol=5e-5)
    assert_array_equal(result.fwhm, fwhm)


def test_resample_neither_extrapolates_nor_bridges_bad_bands():
    nm = np.arange(400.0, 1000, 10)
    cube = sensor(nm, "a").replace(flagged_good=(nm < 600) | (nm > 700))
    result, said = told(steps.resample, cube, like=sensor([505, 515, 525, 650, 1100], "b"))
    assert "2 of the new bands" in said
    assert result.good_bands.tolist() == [1, 1, 1, 0, 0]
    assert_allclose(result.source[:3, 0, 0], spectrum([505, 515, 525]), atol=1e-4)
    for like, words in ((placed(VALUES), "no wavelengths"), (sensor([2e3, 2001], "c"), "none")):
        with pytest.raises(hsi.HsiError, match=words):
            steps.resample(cube, like=like)


VNIR, SWIR = np.arange(400.0, 1001, 10), np.arange(2400.0, 940, -12)


@pytest.mark.parametrize(("overlap", "count"), [("flag", 183), ("drop", 177), ("keep", 183)])
def test_stack_joins_two_sensors(overlap, count):
    swir = sensor(SWIR, "swir", 10000, FINE @ Affine.scale(2), (3, 4))
    result, said = told(steps.stack, [sensor(VNIR, "vnir"), swir], overlap=overlap)
    assert result.shape == (count, 6, 8)
    assert (np.diff(result.wavelengths) >= 0).all()
    assert_allclose(result, sensor(result.wavelengths, ""), rtol=1e-6)
    assert result.band_names[:: count - 1] == ["vnir: 400 nm", "swir: 2400 nm"]
    assert "divided by 10000" in said
    assert "resampled to the grid of 'vnir'" in said
    if overlap != "keep":
        owners = [name[:4] for name in np.array(result.band_names)[result.good_bands]]
        assert owners == ["vnir"] * 58 + ["swir"] * 119
        assert "joined at 974 nm" in said


def test_stack_reports_a_step_and_removes_it_on_request():
    cubes = sensor(VNIR, "vnir"), sensor(SWIR, "swir", 1.3)
    result, said = told(steps.stack, *cubes)
    assert "1.3 times as bright" in said
    assert_allclose(result.source[-1], 1.3 * spectrum(2400))
    result, _ = told(steps.stack, *cubes, rescale="level")
    assert_allclose(result, sensor(result.wavelengths, ""), rtol=0.01)


def test_stack_keeps_dates_heights_and_broad_bands_whole():
    result, said = told(steps.stack, [sensor(VNIR, "may"), sensor(VNIR, "june")])
    assert "same bands" in said
    assert_array_equal(result.wavelengths, np.tile(VNIR, 2))
    assert result.good_bands.all()
    result, said = told(steps.stack, [sensor(VNIR, "a"), placed(np.full((1, 6, 8), 400.0))])
    assert "were left so" in said
    assert result.wavelengths is None
    assert (result.band_names[-1], result.source[-1, 0, 0]) == ("cube: band 1", 400)
    broad = [sensor([490, 560, 665, 842], "10 m"), sensor([705, 783, 865, 1610, 2190], "20 m")]
    assert steps.stack(broad).good_bands.all()


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_commands_and_recipes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, nm in (("vnir", VNIR), ("swir", SWIR), ("later", VNIR)):
        hsi.save(sensor(nm, name, 1 + (name == "later")), f"{name}.tif")
    hsi.save(hsi.Library([[1, 2, 3]], wavelengths=[500, 600, 700]), "few.csv")
    for words in ("vnir.tif swir.tif", "vnir.tif --other swir.tif"):
        assert main(f"preprocess stack {words} -o out.tif --save-recipe job.json".split()) == 0
        assert_array_equal(hsi.open_recipe("job.json").run(), hsi.open_cube("out.tif"))
        with pytest.raises(hsi.HsiError, match="only for the cubes it was run on"):
            hsi.open_recipe("job.json").run("later.tif")
    command = "preprocess resample vnir.tif --like few.csv -o few.tif --save-recipe few.json"
    assert main(command.split()) == 0
    later = hsi.open_recipe("few.json").run("later.tif")
    assert_allclose(later.source[:, 0, 0], 2 * spectrum([500, 600, 700]), rtol=1e-6)
