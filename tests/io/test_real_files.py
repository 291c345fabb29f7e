"""Files from instruments and other software."""

import json
import shutil

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi.io.probe import open_any


def test_expected_cubes(data):
    for entry in json.loads((data / "expected.json").read_text())["cubes"]:
        cube = hsi.open_cube(data / entry["file"])
        values = np.asarray(cube.data)
        assert list(values.shape) == entry["shape"], entry
        assert values[tuple(entry["at"])] == pytest.approx(entry["value"], rel=1e-5), entry
        assert np.isnan(values).sum() == entry["nan_count"], entry
        if "first_nm" in entry:
            assert cube.wavelengths[0] == pytest.approx(entry["first_nm"], abs=0.01), entry


def test_expected_libraries(data):
    for entry in json.loads((data / "expected.json").read_text())["libraries"]:
        library = hsi.open_library(data / entry["file"])
        assert library.spectra.shape == (entry["spectra"], entry["bands"]), entry
        assert library.wavelengths.min() == pytest.approx(entry["min_nm"], abs=0.01), entry


@pytest.mark.parametrize(
    ("file", "shape", "name", "first"),
    [
        ("speclib/HR.020824.0000.sig", (1, 1024), "HR.020824.0000.sig", 0.0122),
        ("speclib/darwin.sed", (1, 2151), "darwin.sed", 0.038833),
        ("speclib/Spectral_Space_3.csv", (1, 2151), "bog_pine.000", 0.00799291),
        ("speclib/excel_csv_example.csv", (6, 2151), "BAPI_1_Old", 0.02990719),
        ("speclib/a.spectrum.txt", (1, 561), "Construction  Concrete", 0.0882),
        ("speclib/speclib.sli", (7, 177), "enmap.tif 383831", 372),
        ("hysu/DLR_HySU_SVC_ASCII.txt", (6, 135), "Mean SVC 'Bitumen'", 658.599365),
        ("usgs/USGS_1995_Library.mat", (498, 224), "Acmite NMNH133746", 0.04158624),
        ("usgs/Cuprite_GT_nEnd12.mat", (12, 224), "#1 Alunite", 0.55742017),
        ("jasper/end4.mat", (4, 198), "1-tree", 0),
        ("samson/end3.mat", (3, 156), "1-rock", 0.10132159),
        ("jasper/spectral_library_jasperRidge.mat", (529, 198), "Tree", 0.0272),
        ("samson/spectral_library_samson.mat", (105, 156), "Soil", 0.05420827),
        ("elmm/bundles.mat", (50, 144), "Class 3", 0.01179851),
        ("houston2013/HSI_TrSet.mat", (2832, 144), "Material 1", 0.04071736),
        ("houston2013/LiDAR_TrSet.mat", (2832, 21), "Material 1", 0.11372549),
    ],
)
def test_other_libraries(data, file, shape, name, first):
    library = open_any(data / file)
    assert library.spectra.shape == shape
    assert library.names[0].startswith(name)
    assert library.spectra[0, 0] == pytest.approx(first, rel=1e-5)


def test_other_images_agree_with_gdal(data):
    files = [*data.glob("geotiff/*.tif"), *data.glob("envi/gdal/*.dat"), *data.glob("envi/*/*.bsq")]
    files += [data / "envi/gdal/rotation.img", data / "envi/wiser/caltech_425_7_7_nm"]
    for file in files:
        cube = hsi.open_cube(file)
        with rasterio.open(file) as image:
            assert_array_equal(cube, image.read(masked=True).astype("f4").filled(np.nan), file)
            assert_allclose(cube.georef.transform, image.transform[:6], err_msg=file)
            assert rasterio.CRS.from_wkt(cube.georef.crs) == image.crs, file
    tagged = hsi.open_cube(data / "geotiff/enmapbox_envidomain_dslevel.tif")
    assert (tagged.wavelengths.tolist(), tagged.good_bands.tolist()) == ([400, 500], [False, True])
    neon = hsi.open_cube(data / "hdf5_netcdf/ex.h5").georef
    assert neon.transform == (1, 0, 257000, 0, -1, 4112000)
    assert rasterio.CRS.from_wkt(neon.crs).to_epsg() == 32611


def test_other_arrays(data):
    assert hsi.open_cube(data / "matlab_v73/testfile14.mat").shape == (2, 3, 4)
    scenes = data / "sentinel2_slovenia/REFERENCE_SCENES.npy"
    expected = np.load(scenes)[3].transpose(2, 0, 1)
    assert_array_equal(hsi.open_cube(scenes, variable="array[3]"), expected)
    reference = loadmat(data / "jasper/end4.mat")["A"]
    abundances = hsi.open_cube(data / "jasper/end4.mat", shape=(100, 100))
    assert_array_equal(abundances.source[:, 7, 30], reference[:, 30 * 100 + 7])


def test_other_labels(data):
    for file, variable in {
        "indian_pines/Indian_pines_gt.mat": "indian_pines_gt",
        "indian_pines/Indian_subset.mat": "Indian_subset_gt",
        "salinas_a/SalinasA_gt.mat": "salinasA_gt",
        "houston2013/TrLabel.mat": "TrLabel",
        "hysu/masks.mat": "targetsROI",
    }.items():
        assert_array_equal(hsi.open_labels(data / file), loadmat(data / file)[variable])
    land_use = data / "sentinel2_slovenia/LULC.npy"
    assert_array_equal(open_any(land_use), np.load(land_use)[:, :, 0])
    assert open_any(data / "envi/gdal/testenviclasses").names[1] == "White"
    classes = open_any(data / "envi/hiihat/8class-layout1.map.img")
    assert (classes.names[1], classes.colors[1], len(classes.names)) == ("A", "#ff0000", 8)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("envi_headers_only/max_iv.hdr", "not an ENVI header"),
        ("envi_headers_only/darkReference_arcgis.hdr", "ESRI header"),
        ("envi_headers_only/Im1.hdr", "data file is missing"),
        ("ellipses2D.mat", "'X1'"),
        ("sentinel2_slovenia/REFERENCE_SCENES.npy", r"'array\[4\]'"),
        ("speclib/speclib.csv", "attributes of an ENVI library"),
        ("urban_libraries/library_berlin.csv", "attributes of an ENVI library"),
    ],
)
def test_refusals(data, file, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        open_any(data / file)


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "interleave", "offset", "divisor", "second"),
    [
        ("Auto017_highres", (139, 1000, 1000), "<u2", "bsq", 0, 1, 450),
        ("HySpexNIR", (288, 13, 384), "<u2", "bil", 2662400, 1, 960.404277),
        ("Im1", (224, 150, 150), "<i2", "bip", 0, 1, 375.577667),
        ("elk-drawing", (120, 693, 1072), "<u2", "bil", 0, 1, 401.43),
        ("example2", (1738, 30, 14), "<f4", "bip", 0, 1, 651.83),
        ("example_try", (242, 2905, 256), "<i2", "bil", 0, 1, 365.76001),
        ("image", (450, 31, 168), "<f4", "bsq", 0, 1, 381.55),
        ("jasperRidge2_F224", (224, 100, 100), "<i2", "bil", 0, 10000, 379.690002),
    ],
)
def test_lone_headers(data, tmp_path, name, shape, dtype, interleave, offset, divisor, second):
    header = shutil.copyfile(data / f"envi_headers_only/{name}.hdr", tmp_path / "x.hdr")
    order = {"bsq": [0, 1, 2], "bil": [1, 0, 2], "bip": [1, 2, 0]}[interleave]
    stored = np.memmap(tmp_path / "x.raw", dtype, "w+", offset, tuple(np.take(shape, order)))
    stored[tuple(np.take((100, 9, 11), order))] = 1234
    stored.flush()
    cube = hsi.open_cube(header)
    assert cube.shape == shape
    assert cube.source[99:102, 9, 11] == pytest.approx([0, 1234 / divisor, 0])
    assert cube.axis.values[1] == second
    assert (cube.wavelengths is None) == (name == "example2")  # that one is in wavenumbers


def test_hysu_unmixes_as_it_is(data, heard):
    cube = hsi.open_cube(data / "hysu/Full.hdr")
    library = hsi.open_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt")
    heard.clear()
    result = hsi.unmix.fcls(cube, library)
    assert len(heard) == 2
    masks = np.asarray(hsi.open_cube(data / "hysu/masks.mat")) > 0
    areas = [result.abundances[index][mask].sum() for index, mask in enumerate(masks)]
    assert_allclose(areas, [27.81, 27.18, 29.00, 28.41, 27.30], atol=0.01)


def test_emit_unmixes_with_a_library_on_other_wavelengths(data):
    cube = hsi.open_cube(data / "envi/emit/emit20250324t221005_jpl_unmix_ex")
    result = hsi.unmix.fcls(cube, hsi.open_library(data / "envi/emit/basic_endmember_library.csv"))
    assert set(result.endmembers.names) == {"SOIL", "PV", "NPV"}
    assert_allclose(result.abundances.sum(axis=0), 1, atol=1e-5)
    assert np.median(result.rmse) < 0.25 * np.asarray(cube)[cube.good_bands].mean()


def test_enmap_clusters_and_classifies_in_spite_of_empty_bands(data):
    cube = hsi.open_cube(data / "enmap_potsdam/images/enmap_potsdam_tile_128_96.tif")
    labels = open_any(data / "enmap_potsdam/labels/enmap_potsdam_tile_128_96.tif")
    assert (~cube.good_bands).sum() == 6
    assert set(np.unique(hsi.cluster.kmeans(cube, 4))) == {1, 2, 3, 4}
    mapped, known = hsi.classify.auto(cube, labels), labels.data > 0
    assert mapped.data.all()
    assert (mapped.data == labels.data)[known].mean() > 0.7
    assert mapped.georef == cube.georef


def test_a_folder_gives_its_grey_pictures_and_not_its_ground_truth(data, heard):
    cube = hsi.open_cube(data / "mstex_manuscript")
    assert "z35GT.png" in heard.pop()
    assert cube.band_names == [f"F{number}s" for number in range(1, 9)]
    first = hsi.open_cube(data / "mstex_manuscript/F1s.png")
    np.testing.assert_array_equal(cube.source[0], first.source[0])


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("idtrees/train_data.csv", "no table of spectra"),
        ("prisma_structure/PRS_L1*.json", "^(?!.*polygons)"),
        ("enmap_product", "Open one of 'enmap_L2A_gtif_qualification.zip'"),
    ],
)
def test_what_holds_no_spectra_is_not_taken_for_something_else(data, pattern, words):
    with pytest.raises(hsi.HsiError, match=words):
        hsi.open_library(next(data.glob(pattern)))
