"""Files that once gave wrong values without a word."""

import os

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp

import napari_hsi as hsi
from napari_hsi.io import probe
from napari_hsi.io.formats.table import cells
from napari_hsi.io.storage import raw

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def geotiff(path, values, west=400000, **options):
    count, height, width = values.shape
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, west, 0, -30, 5e6)}
    image = rasterio.open(
        path, "w+", "GTiff", width, height, count, dtype=values.dtype, **place | options
    )
    image.write(values)
    return image


@pytest.mark.parametrize("compress", [None, "deflate"])
@pytest.mark.parametrize("mark", ["alpha", "inner mask", "mask file"])
def test_masks_and_alpha_bands_are_no_data(tmp_path, mark, compress, heard):
    values = np.arange(5 * 6 * 7, dtype="u2").reshape(5, 6, 7)
    inside = np.indices((6, 7)).sum(axis=0) > 3
    stored = np.r_[values, inside[None] * np.uint16(65535)] if mark == "alpha" else values
    path = tmp_path / "x.tif"
    geotiff(path, stored, compress=compress).close()
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=mark == "inner mask"),
        rasterio.open(path, "r+") as image,
    ):
        for band in range(5):
            image.update_tags(band + 1, wavelength=400 + band, wavelength_units="nm")
        if mark == "alpha":
            image.colorinterp = [*image.colorinterp[:-1], ColorInterp.alpha]
        else:
            image.write_mask(inside)
    cube = hsi.open_cube(path)
    assert_array_equal(cube, np.where(inside, values, np.nan))
    assert_array_equal(cube.source[1:3, 2:, 1], np.where(inside, values, np.nan)[1:3, 2:, 1])
    assert (cube.wavelengths.tolist(), heard) == ([400, 401, 402, 403, 404], [])
    assert_array_equal(hsi.open_cube(path, nodata=np.nan), values)


def test_a_fourth_band_that_gdal_calls_alpha_is_data(tmp_path):
    values = np.arange(4 * 8 * 8).astype("u1").reshape(4, 8, 8)[::-1]
    with geotiff(tmp_path / "x.tif", values) as image:
        assert image.colorinterp[3] == ColorInterp.alpha
    assert_array_equal(hsi.open_cube(tmp_path / "x.tif"), values)


def test_class_zero_beside_another_no_data_value(tmp_path, heard):
    path = tmp_path / "x.tif"
    geotiff(path, np.uint8([[[255, 0, 1, 2]]]), nodata=255).close()
    labels = hsi.open_labels(path)
    assert labels.data.tolist() == [[0, 3, 1, 2]]
    assert labels.names == {1: "Class 1", 2: "Class 2", 3: "Class 0"}
    assert "'Class 0'" in heard.pop()
    assert hsi.open_labels(path, nodata=0).data.tolist() == [[0, 0, 1, 2]]
    geotiff(path, np.uint8([[[0, 0, 1, 2]]]), nodata=255).close()
    assert hsi.open_labels(path).data.tolist() == [[0, 0, 1, 2]]
    assert "If 0 is a class" in heard.pop()
    np.save(tmp_path / "x.npy", np.int8([[-1, 0], [127, 1]]))
    assert hsi.open_labels(tmp_path / "x.npy", nodata=-1).data.tolist() == [[0, 128], [127, 1]]


def test_labels_are_put_on_the_grid_of_a_cube(tmp_path, heard):
    geotiff(tmp_path / "cube.tif", np.ones((5, 1, 4), "f4")).close()
    geotiff(tmp_path / "x.tif", np.uint8([[[1, 2, 3, 4]]]), west=400060).close()
    cube = hsi.open_cube(tmp_path / "cube.tif")
    labels = hsi.open_labels(tmp_path / "x.tif", like=cube)
    assert (labels.data.tolist(), labels.georef) == ([[0, 0, 1, 2]], cube.georef)
    assert "50% of the image" in heard[0]


def test_class_names_in_the_envi_domain(tmp_path):
    with geotiff(tmp_path / "x.tif", np.uint8([[[0, 1, 2]]])) as image:
        lookup = "{0, 0, 0, 0, 255, 0, 255, 0, 0}"
        image.update_tags(ns="ENVI", class_names="{Unclassified, tree, soil}", class_lookup=lookup)
    labels = probe.open_any(tmp_path / "x.tif")
    assert (labels.names, labels.colors) == ({1: "tree", 2: "soil"}, {1: "#00ff00", 2: "#ff0000"})


def test_pages_that_may_be_rows(tmp_path, heard):
    values, path = np.random.default_rng(0).random((30, 28, 7), "f4"), tmp_path / "x.tif"
    tifffile.imwrite(path, values)
    assert_array_equal(hsi.open_cube(path, band_axis=2), values.transpose(2, 0, 1))
    assert not heard
    assert_array_equal(hsi.open_cube(path), values)
    assert "'band_axis') to 2" in heard.pop()
    tifffile.imwrite(path, values, metadata={"axes": "YXC"}, photometric="minisblack")
    assert_array_equal(hsi.open_cube(path), values.transpose(2, 0, 1))
    assert_array_equal(hsi.open_cube(path, band_axis=0), values)
    assert not heard


def test_ground_control_points(tmp_path, values, envi, heard):
    corners = [(0, 0, 100, 900), (0, 6, 160, 906), (5, 0, 105, 850), (5, 6, 165, 856)]
    for last, expected in ((corners[3], (10, 1, 100, 1, -10, 900)), ((5, 6, 200, 856), None)):
        points = [GroundControlPoint(*corner) for corner in (*corners[:3], last)]
        geotiff(tmp_path / "x.tif", values, transform=None, gcps=points).close()
        georef = hsi.open_cube(tmp_path / "x.tif").georef
        assert (georef and georef.transform) == (expected and pytest.approx(expected))
        assert "control points" in heard.pop()
    header = envi(geo_points=[1, 1, 52, 13, 7, 1, 52, 13.6, 1, 6, 51, 13, 7, 6, 51, 13.6])
    with rasterio.open(header.with_suffix(".img")) as image:
        expected = rasterio.transform.from_gcps(image.gcps[0])[:6]
    assert_allclose(hsi.open_cube(header).georef.transform, expected, atol=1e-9)


def test_envi_reflectance_gains(envi, values, heard):
    gains = {
        "data_reflectance_gain_values": [2e-5] * 4,
        "data_reflectance_offset_values": [-0.1] * 4,
    }
    assert_allclose(hsi.open_cube(envi(**gains)), values * 2e-5 - 0.1, rtol=1e-6)
    assert not heard
    assert_allclose(hsi.open_cube(envi(**gains, data_gain_values=[2] * 4)), values * 2)
    assert "radiance" in heard[0]


@pytest.mark.parametrize(("text", "divisor"), [("10,000", 1e4), ("10 000", 1e4), ("2,5", 2.5)])
def test_a_scale_factor_as_people_type_it(envi, values, text, divisor, heard):
    assert_allclose(hsi.open_cube(envi(reflectance_scale_factor=text)), values / divisor, 1e-6)
    assert len(heard) == (text == "10,000")


def test_band_attributes_of_a_dataset(tmp_path, values):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        tags = {
            "wavelengths": [400, 500, 600, 700],
            "fwhm": [5] * 4,
            "good_wavelengths": [1, 0, 1, 1],
        }
        file.create_dataset("data", data=values).attrs.update(tags)
    cube = hsi.open_cube(tmp_path / "x.h5")
    assert (cube.fwhm.tolist(), cube.good_bands.tolist()) == ([5] * 4, [True, False, True, True])


def test_compressed_hdf5_without_chunks(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", (4, 50, 60), "f4", compression="gzip", fillvalue=3)
    assert_array_equal(hsi.open_cube(tmp_path / "x.h5"), np.full((4, 50, 60), 3))


def test_the_fill_value_of_a_bare_zarr_array(tmp_path):
    path = tmp_path / "x.zarr"
    zarr.create_array(path, shape=(2, 3, 3), dtype="i2", fill_value=-9999, zarr_format=2)[:, 0] = 5
    assert_array_equal(hsi.open_cube(path, band_axis=0).source[0, :, 0], [5, np.nan, np.nan])


@pytest.mark.skipif(not hasattr(os, "preadv"), reason="this system reads in another way")
def test_no_read_is_larger_than_macos_allows(envi, values, monkeypatch):
    sizes, preadv = [], os.preadv
    monkeypatch.setattr(raw, "_LARGEST_READ_BYTES", 100)
    monkeypatch.setattr(os, "preadv", lambda *args: sizes.append(len(args[1][0])) or preadv(*args))
    assert_array_equal(hsi.open_cube(envi()).source[:], values)
    assert sizes == [100, 100, 40]


def table(tmp_path, *lines):
    (tmp_path / "x.txt").write_text("\n".join([*lines, ""]), encoding="utf-8")
    return tmp_path / "x.txt"


def test_thousands_spaces_between_tabs(tmp_path):
    rows = [f"{nm}\t0.041\t0.112" for nm in ("850.5", "1 250.5", "1 650.5")]
    library = hsi.open_library(table(tmp_path, "Wavelength (nm)\tGrass\tDry soil", *rows))
    assert (library.wavelengths.tolist(), library.names) == (
        [850.5, 1250.5, 1650.5],
        ["Grass", "Dry soil"],
    )


@pytest.mark.parametrize("word", [";", "%", "//", "Centre", "Band centre"])
def test_a_word_before_the_name_of_the_axis(tmp_path, word):
    rows = ["1100 0.3 0.5", "1230 0.1 0.2", "1500 0.2 0.4", "1700 0.4 0.1"]
    library = hsi.open_library(table(tmp_path, f"{word} Wavelength A B", *rows))
    assert library.wavelengths.tolist() == [1100, 1230, 1500, 1700]
    assert library.spectra[:, 0].tolist() == [0.3, 0.5]
    assert (library.names == ["A", "B"]) == (len(word) < 3)


@pytest.mark.parametrize(
    ("header", "row", "kept"),
    [
        ("Grass,Grass_std,Soil,SD", "0.4,0.01,0.3,0.02", ["Grass", "Soil"]),
        ("Min,Mean-StdDev,Mean,Mean+StdDev,Max", "0.1,0.2,0.3,0.4,0.5", ["Mean"]),
        ("Grass,Spectralon std,bbl", "0.4,0.99,1", ["Grass", "Spectralon std"]),
        ("Band FWHM,Max,Mina", "10,0.3,0.2", ["Max", "Mina"]),
    ],
)
def test_columns_that_are_not_spectra(tmp_path, header, row, kept):
    rows = [f"{nm},{row}" for nm in (400, 500, 600)]
    library = hsi.open_library(table(tmp_path, f"Wavelength (nm),{header}", *rows))
    values = dict(zip(header.split(","), map(float, row.split(",")), strict=True))
    assert (library.names, library.spectra[:, 0].tolist()) == (kept, [values[n] for n in kept])


@pytest.mark.parametrize("axis", ["Wavelength", "Centre"])
def test_band_widths_never_stand_in_for_wavelengths(tmp_path, envi, axis):
    path = table(tmp_path, f"Band,{axis},FWHM", "1,,5", "2,550,6", "3,650,7", "4,850,8")
    with pytest.raises(hsi.HsiError, match="wavelengths"):
        hsi.open_cube(envi(), wavelengths=path)


@pytest.mark.parametrize("separator", ", ")
def test_a_huge_table_is_refused_before_it_is_split(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(cells, "TABLE_CELLS", 100)
    monkeypatch.setattr(cells, "Row", None)
    with pytest.raises(hsi.HsiError, match="the limit is 100"):
        hsi.open_library(table(tmp_path, *[separator.join(["1.5"] * 20)] * 20))


def test_a_row_of_units_below_the_names_of_a_band_table(tmp_path, envi, heard):
    rows = [f"{band},{band + 0.5},0.01" for band in range(1, 5)]
    path = table(tmp_path, "Band,Wavelength,FWHM", "-,um,um", *rows, "The end")
    cube = hsi.open_cube(envi(), wavelengths=path)
    assert (cube.wavelengths[0], cube.fwhm[0], heard) == (1500, 10, [])


def test_a_mistyped_wavelength_is_reported(tmp_path, heard):
    hsi.open_library(table(tmp_path, "name,H20_g_m2,450.5*,500,600,700", "a,9,0.1,0.2,0.3,0.4"))
    assert [message[7:15] for message in heard if "left out" in message] == ["Column 3"]
