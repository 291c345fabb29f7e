"""TIFF, folders of bands, and labels in pictures."""

import pickle

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_hsi as hsi
from napari_hsi.io.formats.tiff import gdal
from napari_hsi.io.probe import open_any

NM = [450, 550, 650, 850]
GRID = rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)


def geotiff(path, array, **options):
    profile = dict(zip(("count", "height", "width"), array.shape, strict=True))
    profile |= {"dtype": array.dtype, "transform": GRID, "crs": "EPSG:32633"} | options
    image = rasterio.open(path, "w", "GTiff", **profile)
    image.write(array)
    return image


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize(
    "layout",
    [{}, {"endianness": "big"}, {"compress": "lzw", "blockysize": 8}, {"tiled": True}],
)
def test_geotiff(tmp_path, monkeypatch, interleave, layout):
    monkeypatch.setattr(gdal, "_CACHED_BYTES", 1)
    stored = np.random.default_rng(0).integers(0, 50, (4, 40, 37), np.int16)
    with geotiff(tmp_path / "x.tif", stored, interleave=interleave, nodata=7, **layout) as image:
        image.scales, image.offsets = (1, 2, 3, 4), (0, 0, 0, -1)
    expected = np.where(stored == 7, np.nan, (stored.T * [1, 2, 3, 4] + [0, 0, 0, -1]).T)
    cube = hsi.open_cube(tmp_path / "x.tif")
    assert_array_equal(cube, expected)
    assert_array_equal(pickle.loads(pickle.dumps(cube.source))[1:, 5:30, 9], expected[1:, 5:30, 9])
    assert cube.georef.transform == GRID[:6]
    assert rasterio.CRS.from_wkt(cube.georef.crs).to_epsg() == 32633


@pytest.mark.parametrize("place", ["tags", "imagery", "envi", "descriptions"])
def test_tiff_wavelengths(tmp_path, values, place):
    with geotiff(tmp_path / "x.tif", values) as image:
        for band, nm in enumerate(NM, 1):
            if place == "tags":
                image.update_tags(band, wavelength=nm / 1000, wavelength_units="Micrometers")
            elif place == "imagery":
                image.update_tags(band, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=nm / 1000)
            elif place == "descriptions":
                image.set_band_description(band, f"{nm}.0 Nanometers")
        if place == "envi":
            image.update_tags(ns="ENVI", wavelength="{450, 550, 650, 850}", wavelength_units="nm")
    assert_array_equal(hsi.open_cube(tmp_path / "x.tif").wavelengths, NM)


@pytest.mark.parametrize("form", ["stack", "imagej", "appended", "lzw"])
def test_one_page_for_each_band(tmp_path, values, form):
    path, values = tmp_path / "x.tif", values.astype(np.uint16)
    if form == "lzw":
        first, *rest = map(Image.fromarray, values)
        first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")
    elif form == "appended":
        for band in values:
            tifffile.imwrite(path, band, append=True)
    else:
        labels = {"Labels": [f"{nm} nm" for nm in NM]}
        tifffile.imwrite(path, values, imagej=form == "imagej", photometric=1, metadata=labels)
    cube = hsi.open_cube(path)
    assert_array_equal(cube, values)
    assert_array_equal(hsi.open_cube(path, band_axis=2), values.transpose(2, 0, 1))
    if form == "imagej":
        assert_array_equal(cube.wavelengths, NM)


def test_overviews_are_no_bands_and_faulty_tiffs_are_refused(tmp_path, values):
    path = tmp_path / "x.tif"
    with geotiff(path, values[:1]) as image:
        image.build_overviews([2])
    assert_array_equal(hsi.open_cube(path), values[:1])
    tifffile.imwrite(path, np.stack([values, values]), photometric="minisblack")
    with pytest.raises(hsi.HsiError, match="more than 3 axes"):
        hsi.open_cube(path)
    geotiff(path, values).close()
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(hsi.HsiError, match=r"^x\.tif: .*[Cc]opy"):
        hsi.open_cube(path)


def test_a_folder_stacks_in_natural_order(tmp_path, heard):
    fine = np.arange(48, dtype=np.uint16).reshape(1, 6, 8)
    for offset, name in enumerate(["B2", "B08", "B8A", "B11"]):
        if name == "B8A":
            coarse = fine[:, ::2, ::2]
            geotiff(tmp_path / f"{name}.tif", coarse, transform=GRID @ GRID.scale(2)).close()
        else:
            geotiff(tmp_path / f"{name}.tif", fine + offset, nodata=3).close()
    geotiff(tmp_path / "TCI.tif", np.zeros((3, 6, 8), np.uint8)).close()
    cube = hsi.open_cube(tmp_path)
    assert cube.band_names == ["B2", "B08", "B8A", "B11"]
    assert cube.wavelengths.tolist() == [490, 842, 865, 1610]
    assert_array_equal(cube.source[2, 1:, 3:], coarse[0].repeat(2, 0).repeat(2, 1)[1:, 3:])
    assert_array_equal(cube.source[:, 0, 2], [2, np.nan, 2, 5])
    assert cube.georef.transform == GRID[:6]
    assert len(heard) == 3
    selection = hsi.open_cube([tmp_path / "B11.tif", tmp_path / "B2.tif"])
    assert_array_equal(hsi.open_cube(**selection.record.arguments), np.asarray(cube)[[0, 3]])


def test_a_folder_of_pictures_named_by_wavelength(tmp_path, values):
    for nm, band in zip([950, 1000, 1050, 1100], values, strict=True):
        Image.fromarray(band.astype(np.uint16) * 300).save(tmp_path / f"leaf_{nm}nm.png")
    cube = hsi.open_cube(tmp_path)
    assert_allclose(cube, values.astype(float) * 300)
    assert cube.wavelengths.tolist() == [950, 1000, 1050, 1100]


def test_bands_of_other_places_do_not_stack(tmp_path, values):
    geotiff(tmp_path / "a.tif", values[:1]).close()
    geotiff(tmp_path / "b.tif", values[:1], transform=GRID @ GRID.translation(6, 0)).close()
    with pytest.raises(hsi.HsiError, match="does not cover the same area"):
        hsi.open_cube(tmp_path)


def test_labels_in_tiff_and_numpy(tmp_path, heard):
    geotiff(tmp_path / "x.tif", np.float32([[[1, 2], [np.nan, 255]]]), nodata=255).close()
    labels = hsi.open_labels(tmp_path / "x.tif")
    assert (labels.data.tolist(), labels.georef.transform) == ([[1, 2], [0, 0]], GRID[:6])
    np.save(tmp_path / "x.npy", [[[-1], [4]], [[0], [4]]])
    assert hsi.open_labels(tmp_path / "x.npy").data.tolist() == [[0, 4], [0, 4]]
    assert "negative" in heard[0]
    np.save(tmp_path / "x.npy", [[0.5, 1], [2, 3]])
    with pytest.raises(hsi.HsiError, match="whole numbers"):
        hsi.open_labels(tmp_path / "x.npy")


def test_labels_in_png(tmp_path):
    classes, path = np.uint8([[0, 1, 1], [2, 2, 0]]), tmp_path / "x.png"
    picture = Image.fromarray(classes)
    picture.save(path)
    assert_array_equal(hsi.open_labels(path).data, classes)
    picture.putpalette([0, 0, 0, 0, 0, 255, 255, 0, 0, 0, 255, 0])
    for mode in ("P", "RGB", "RGBA"):
        picture.convert(mode).save(path)
        labels = hsi.open_labels(path)
        assert_array_equal(labels.data, classes)
        assert labels.colors == {1: "#0000ff", 2: "#ff0000"}


def test_a_grey_picture_is_not_taken_for_labels(tmp_path):
    grey = np.arange(900, dtype=np.uint16).reshape(30, 30)
    for name, array, kind in (
        ("a", grey, hsi.Cube),
        ("b", grey % 4, hsi.LabelMap),
        ("c_labels", grey, hsi.LabelMap),
    ):
        tifffile.imwrite(tmp_path / f"{name}.tif", array)
        np.save(tmp_path / f"{name}.npy", array)
        assert isinstance(open_any(tmp_path / f"{name}.tif"), kind)
        assert isinstance(open_any(tmp_path / f"{name}.npy"), kind)
