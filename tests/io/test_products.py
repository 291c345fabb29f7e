"""Sensor products: real files where there are any, else files built from the published layouts."""

import gc
import pickle
import shutil
import tempfile
import zipfile

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from products import ENMAP, GRID, asd_bytes, dlr_product, geotiff

import napari_hsi as hsi
from napari_hsi.io import probe
from napari_hsi.io.products import emit
from napari_hsi.io.storage.raw import RawStorage

RNG = np.random.default_rng(0)


def epsg(cube):
    return rasterio.CRS.from_wkt(cube.georef.crs).to_epsg()


def assert_windows(cube, expected):
    assert_allclose(cube, expected, rtol=1e-5, atol=1e-7)
    assert_allclose(cube.source[1], expected[1], rtol=1e-5, atol=1e-7)
    assert_allclose(cube.source[1:3, ::2, 1], expected[1:3, ::2, 1], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("sensor", ["EnMAP", "DESIS"])
@pytest.mark.parametrize("entry", ["folder", "parent", "zip", "METADATA.XML", "SPECTRAL_IMAGE.TIF"])
def test_dlr_products(tmp_path, sensor, entry, heard):
    prefix, expected = dlr_product(tmp_path / "scene", sensor)
    paths = {"folder": prefix.parent, "parent": tmp_path}
    path = paths.get(entry, f"{prefix}{entry}")
    if entry == "zip":
        path = shutil.make_archive(tmp_path / "download", "zip", tmp_path, "scene")
    cube = hsi.open_cube(path)
    gc.collect()
    assert_windows(cube, expected)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist()) == ([420, 520, 620], [6, 7, 8])
    assert (cube.georef.transform, probe.kind_of(path), heard) == (GRID[:6], "cube", [])


def test_enmap_quality_layers(tmp_path):
    prefix, _ = dlr_product(tmp_path, "EnMAP")
    layers = np.zeros((3, 1, 4, 5), "u1")
    layers[0], layers[0, 0, 0], layers[1, 0, 1], layers[2, 0, 2] = 1, 3, 1, 2
    for name, values in zip(("CLASSES", "CLOUD", "CIRRUS"), layers, strict=True):
        geotiff(f"{prefix}QL_QUALITY_{name}.TIF", values)
    assert probe.inspect(tmp_path).layers() == ["surface", "cloud", "cirrus", "clear"]
    assert hsi.open_labels(tmp_path, variable="clear").data[:, 0].tolist() == [0, 0, 0, 1]
    cirrus = hsi.open_labels(tmp_path, variable="cirrus")
    assert (cirrus.counts(), cirrus.names[2]) == ({2: 5}, "Medium cirrus")


def test_an_archive_is_unpacked_only_inside_its_temporary_folder(tmp_path, monkeypatch):
    prefix, expected = dlr_product(tmp_path / "scene", "EnMAP")
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        for file in prefix.parent.iterdir():
            archive.writestr(f"../../{file.name}", file.read_bytes())
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(tmp_path.rglob("*"))
    cube = hsi.open_cube(tmp_path / "x.zip")
    assert_allclose(cube, expected, rtol=1e-5)
    assert {file.parent.parent for file in set(tmp_path.rglob("*")) - before if file.is_file()} == {
        scratch
    }
    del cube
    gc.collect()
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zipped_image_is_unpacked_only_when_it_must_be(tmp_path, monkeypatch, compression):
    prefix, expected = dlr_product(tmp_path / "scene", "EnMAP")
    with zipfile.ZipFile(tmp_path / "x.zip", "w", compression) as archive:
        for file in prefix.parent.iterdir():
            archive.write(file, f"scene/{file.name}")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    cube = hsi.open_cube(tmp_path / "x.zip")
    assert cube.georef.transform == GRID[:6]
    assert not list(scratch.rglob("*.TIF"))
    assert_windows(cube, expected)
    assert len(list(scratch.rglob("*.TIF"))) == (compression == zipfile.ZIP_DEFLATED)


def test_real_enmap_metadata(data, tmp_path):
    archive = data / "enmap_product/enmap_L2A_gtif_qualification.zip"
    with pytest.raises(hsi.HsiError, match=r"SPECTRAL_IMAGE\.TIF: The file is empty"):
        hsi.open_cube(archive)
    shutil.unpack_archive(archive, tmp_path)
    geotiff(next(tmp_path.glob("*/*SPECTRAL_IMAGE.TIF")), np.full((218, 2, 2), 2500, "i2"))
    cube = hsi.open_cube(tmp_path)
    assert (cube.wavelengths[0], cube.fwhm[0], cube.metadata["processing level"]) == (
        423.03,
        6.93,
        "L2A",
    )
    assert_allclose(cube, 0.25)
    assert hsi.open_labels(tmp_path, variable="surface").counts()[2] == 16750


def test_enmap_level_1b_is_explained(tmp_path):
    prefix, _ = dlr_product(tmp_path, "EnMAP")
    (tmp_path / f"{ENMAP}SPECTRAL_IMAGE.TIF").rename(f"{prefix}SPECTRAL_IMAGE_VNIR.TIF")
    with pytest.raises(hsi.HsiError, match="level 1B"):
        hsi.open_cube(tmp_path)
    assert hsi.open_cube(f"{prefix}SPECTRAL_IMAGE_VNIR.TIF").shape == (3, 4, 5)


@pytest.mark.parametrize("level", ["L1", "L2D"])
def test_prisma(tmp_path, level, heard, monkeypatch):
    vnir, swir = (RNG.integers(1, 60000, (6, bands, 5), "u2") for bands in (4, 3))
    vnir[0], swir[0], swir[1, 0] = 0, 0, 0
    with h5py.File(tmp_path / "x.he5", "w") as file:
        for swath in ("HCO", "HRC")[: 1 + (level == "L1")]:
            group = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_{swath}/Data Fields")
            group["VNIR_Cube"], group["SWIR_Cube"] = vnir + (swath == "HRC"), swir
            group["VNIR_PIXEL_L2_ERR_MATRIX"] = vnir * 0
        file.attrs.update(
            List_Cw_Vnir=np.float32([0, 970.1, 700, 410]),
            List_Cw_Swir=np.float32([2400, 950, 0]),
            List_Fwhm_Vnir=[0, 12, 10, 9],
            List_Fwhm_Swir=[8, 11, 0],
            Epsg_Code=32632,
            Product_ULcorner_easting=np.float32(547452.5),
            Product_ULcorner_northing=np.float32(5953067.5),
        )
        if level == "L1":
            file.attrs.update(
                ScaleFactor_Vnir=100, Offset_Vnir=0, ScaleFactor_Swir=50, Offset_Swir=0
            )
            vnir, swir = vnir / 100, swir / 50
        else:
            file.attrs.update(
                L2ScaleVnirMin=0, L2ScaleVnirMax=1, L2ScaleSwirMin=0.1, L2ScaleSwirMax=0.6
            )
            vnir, swir = vnir / 65535, 0.1 + swir * 0.5 / 65535
    with monkeypatch.context() as patch:
        patch.setattr(RawStorage, "read", None)  # opening reads no pixels
        cube = hsi.open_cube(tmp_path / "x.he5")
    expected = np.array([vnir[:, 3], vnir[:, 2], swir[:, 1], vnir[:, 1], swir[:, 0]])
    expected[:, 0] = np.nan
    assert_windows(cube.replace(source=pickle.loads(pickle.dumps(cube.source))), expected)
    assert_allclose(cube.source[4], expected[4], rtol=1e-5)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist()) == (
        [410, 700, 950, 970.1, 2400],
        [9, 10, 11, 12, 8],
    )
    assert not heard
    if level == "L2D":
        assert (cube.georef.transform, epsg(cube)) == ((30, 0, 547437.5, 0, -30, 5953082.5), 32632)
        assert_allclose(
            hsi.open_cube(tmp_path / "x.he5", variable="SWIR_Cube"), expected[[2, 4]], 1e-5
        )
    else:
        assert cube.georef is None


def orthorectified(file, name):
    swath, row, column = file[name][:], file["location/glt_y"][:], file["location/glt_x"][:]
    swath = np.where(swath == -9999, np.nan, swath)
    return np.where(row > 0, swath[row - 1, column - 1].transpose(2, 0, 1), np.nan)


def test_emit(tmp_path, monkeypatch, heard):
    monkeypatch.setattr(emit, "_SMALL_BYTES", 0)
    down, across = np.indices((40, 44)) - 20
    row, column = np.round([15 + 0.6 * down + 0.8 * across, 12 - 0.8 * down + 0.6 * across])
    inside = (row >= 1) & (row <= 30) & (column >= 1) & (column <= 25)
    with h5py.File(tmp_path / "x.nc", "w") as file:
        swath = RNG.random((30, 25, 4), "f4")
        swath[9] = -9999
        file.create_dataset("reflectance", data=swath).attrs["_FillValue"] = np.float32(-9999)
        file["location/glt_y"], file["location/glt_x"] = np.int32([row, column] * inside)
        file.create_dataset("sensor_band_parameters/wavelengths", data=[400, 500, 600, 700]).attrs[
            "units"
        ] = "nm"
        file["sensor_band_parameters/good_wavelengths"] = [1, 1, 0, 1]
        file.attrs["geotransform"] = [61, 5e-4, 0, 36, 0, -5e-4]
        expected = orthorectified(file, "reflectance")
    cube = hsi.open_cube(tmp_path / "x.nc")
    assert_windows(cube, expected)
    assert_array_equal(cube.source[:, 20], expected[:, 20])
    assert (cube.georef.transform, epsg(cube)) == ((5e-4, 0, 61, 0, -5e-4, 36), 4326)
    assert (cube.wavelengths[0], cube.good_bands.tolist(), heard) == (400, [1, 1, 0, 1], [])
    raw = hsi.open_cube(tmp_path / "x.nc", variable="reflectance_swath")
    assert (raw.shape, raw.georef) == ((4, 30, 25), None)


def test_real_emit(data):
    (path,) = data.glob("emit_glt/*.nc")
    cube = hsi.open_cube(path)
    with h5py.File(path) as file:
        assert_array_equal(cube, orthorectified(file, "mask"))
        row, column = (file[f"location/glt_{axis}"][150, 170] - 1 for axis in "yx")
        stated = [file[f"location/{name}"][row, column] for name in ("lon", "lat")]
    width, _, left, _, height, top = cube.georef.transform
    assert_allclose([left + 170.5 * width, top + 150.5 * height], stated, atol=1.5 * width, rtol=0)
    assert cube.band_names[0] == "Cloud flag"


def test_neon_band_windows(tmp_path, data):
    with h5py.File(shutil.copyfile(data / "hdf5_netcdf/ex.h5", tmp_path / "x.h5"), "r+") as file:
        windows = {
            "Band_Window_1_Nanometers": [1340, 1445],
            "Band_Window_2_Nanometers": [1790, 1955],
        }
        file["SJER/Reflectance"].attrs.update(windows)
    cube = hsi.open_cube(tmp_path / "x.h5")
    nm = cube.wavelengths
    assert_array_equal(~cube.good_bands, ((nm > 1340) & (nm < 1445)) | ((nm > 1790) & (nm < 1955)))


def netcdf(path, sizes, variables):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (axes, values, attributes) in variables.items():
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, np.asarray(values).dtype, axes, fill_value=fill)
            variable[...] = values
            variable.setncatts(attributes)
    return path


def test_pace_level_2(tmp_path, heard):
    counts, axes = (
        RNG.integers(-25000, 0, (5, 5, 3), "i2"),
        ("number_of_lines", "pixels_per_line", "wavelength_3d"),
    )
    counts[0] = -32767
    scale = {"_FillValue": -32767, "scale_factor": 2e-6, "add_offset": 0.05}
    variables = {
        "geophysical_data/Rrs": (axes, counts, scale),
        "geophysical_data/Rrs_unc": (axes, counts, {}),
        "sensor_band_parameters/wavelength": (["number_of_bands"], [340, 400, 500, 600, 2260], {}),
        "sensor_band_parameters/wavelength_3d": (axes[2:], [400, 500, 600], {"units": "nm"}),
        "navigation_data/latitude": (axes[:2], np.ones((5, 5)), {}),
    }
    sizes = dict(zip((*axes, "number_of_bands"), (5, 5, 3, 5), strict=True))
    cube = hsi.open_cube(netcdf(tmp_path / "x.nc", sizes, variables))
    assert_windows(
        cube, np.where(counts == -32767, np.nan, counts * 2e-6 + 0.05).transpose(2, 0, 1)
    )
    assert (cube.wavelengths.tolist(), cube.georef) == ([400, 500, 600], None)
    assert ["no map grid" in message for message in heard] == [True]


def test_pace_level_1b(tmp_path):
    values, variables = RNG.random((6, 4, 5), "f4"), {}
    for number, (name, nm) in enumerate(
        {"blue": [400, 605], "red": [600, 800], "SWIR": [940, 2260]}.items()
    ):
        part = values[2 * number : 2 * number + 2]
        variables[f"observation_data/rhot_{name}"] = (("bands", "scans", "pixels"), part, {})
        variables[f"sensor_band_parameters/{name}_wavelength"] = (["bands"], nm, {})
    path = netcdf(tmp_path / "x.nc", {"bands": 2, "scans": 4, "pixels": 5}, variables)
    assert_windows(hsi.open_cube(path), values[[0, 2, 1, 3, 4, 5]])
    assert hsi.open_cube(path).wavelengths.tolist() == [400, 600, 605, 800, 940, 2260]
    assert hsi.open_cube(path, variable="rhot_red").wavelengths.tolist() == [600, 800]


def test_aviris(tmp_path, heard):
    values, axes = RNG.random((3, 4, 3), "f4"), ("wavelength", "northing", "easting")
    variables = {
        "reflectance/reflectance": (axes, values, {"_FillValue": -9999}),
        "reflectance/wavelength": (axes[:1], [400.0, 500, 600], {"units": "nm"}),
        "reflectance/fwhm": (axes[:1], [7.0, 8, 9], {}),
        "uncertainty/uncertainty": (axes, values / 9, {}),
        "northing": (axes[1:2], 4e6 - 1.5 - 3 * np.arange(4), {}),
        "easting": (axes[2:], 4e5 + 1.5 + 3 * np.arange(3), {}),
        "transverse_mercator": (
            (),
            np.int8(0),
            {"spatial_ref": rasterio.CRS.from_epsg(32611).to_wkt()},
        ),
    }
    cube = hsi.open_cube(
        netcdf(tmp_path / "x.nc", dict(zip(axes, (3, 4, 3), strict=True)), variables)
    )
    assert_windows(cube, values)
    assert (cube.georef.transform, epsg(cube)) == ((3, 0, 4e5, 0, -3, 4e6), 32611)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist(), heard) == (
        [400, 500, 600],
        [7, 8, 9],
        [],
    )


def test_tanager(tmp_path, heard):
    values = RNG.random((4, 4, 5), "f4")
    values[:, 0] = -9999
    with h5py.File(tmp_path / "x.h5", "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/HYP/Data Fields")
        fields.parent.attrs["epsg_code"] = 32650
        bands = {
            "wavelengths": [400, 500, 600, 700],
            "fwhm": [5] * 4,
            "good_wavelengths": [1, 0, 1, 1],
        }
        fields.create_dataset("surface_reflectance", data=values).attrs.update(bands)
        fields["surface_reflectance_uncertainty"], fields["beta_cloud_mask"] = (
            values,
            np.eye(4, 5, dtype="u1"),
        )
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            "XDim=5\nYDim=4\nUpperLeftPointMtrs=(500000.0,90000.0)\nLowerRightMtrs=(500150.0,89880.0)"
        )
    cube = hsi.open_cube(tmp_path / "x.h5")
    assert_windows(cube, np.where(values < 0, np.nan, values))
    assert (cube.georef.transform, epsg(cube)) == ((30, 0, 5e5, 0, -30, 9e4), 32650)
    assert (cube.fwhm.tolist(), cube.good_bands.tolist(), heard) == ([5] * 4, [1, 0, 1, 1], [])
    assert hsi.open_labels(tmp_path / "x.h5", variable="beta_cloud_mask").georef == cube.georef


def test_a_capture_folder(tmp_path, envi, values):
    (tmp_path / "capture").mkdir()
    for number, name in enumerate(("leaf", "WHITEREF_leaf", "DARKREF_leaf", "WHITEREF_other")):
        envi(values + number, f"capture/{name}.raw", f"capture/{name}.hdr")
    for path in (tmp_path, tmp_path / "capture", tmp_path / "capture/leaf.raw"):
        cube = hsi.open_cube(path)
        assert_array_equal(cube, values)
        assert cube.name == "leaf"
        assert_array_equal(hsi.open_cube(cube.metadata["white_reference"]), values + 1)
        assert_array_equal(hsi.open_cube(cube.metadata["dark_reference"]), values + 2)
    assert "white_reference" not in hsi.open_cube(tmp_path / "capture/DARKREF_leaf.hdr").metadata


def test_a_real_capture_folder(data):
    metadata = hsi.open_cube(data / "specim_core_refs").metadata
    assert metadata["white_reference"] == str(data / "specim_core_refs/WHITEREF_CORE_XYZ.tif")


def test_asd_files_and_folders(tmp_path, heard):
    for name, white in (("leaf00010.asd", 4), ("leaf00002.asd", 8), ("lamp.000", None)):
        (tmp_path / name).write_bytes(asd_bytes([1, 2, 3], white))
    library = hsi.open_library(tmp_path)
    assert (library.names, library.wavelengths.tolist()) == (
        ["leaf00002", "leaf00010"],
        [350, 351.5, 353],
    )
    assert library.spectra.tolist() == [[1 / 8, 2 / 8, 3 / 8], [1 / 4, 2 / 4, 3 / 4]]
    assert "'lamp.000' have no white" in heard.pop()
    assert hsi.open_library(sorted(tmp_path.glob("*.asd")), field="sample").names == [
        "leaf",
        "leaf",
    ]
    assert probe.open_any(tmp_path / "lamp.000").spectra.tolist() == [[1, 2, 3]]
    assert "raw counts" in heard.pop()


def test_real_asd_files(data):
    binary, export = (hsi.open_library(data / f"asd/ribb00001.{end}") for end in ("asd", "asd.txt"))
    assert_allclose(binary.spectra, export.spectra, rtol=1e-12)
    assert_array_equal(binary.wavelengths, export.wavelengths)
    library = hsi.open_library(data / "asd")
    assert library.spectra.shape == (5, 2151)
    assert (np.abs(library.spectra[:, 100:900] - 0.5) < 0.55).all()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.img", b"EHFA_HEADER_TAG\0", "ERDAS"),
        ("x.fits", b"SIMPLE  =    T", "FITS"),
        ("x.xlsx", b"PK\3\4", "workbook"),
        ("x.tar.gz", b"\x1f\x8b\x08\0", "compressed archive"),
        ("x.spc", b"\0K\0", "spectrometer"),
        ("x.dbf", b"\3\0", r"\.shp"),
        ("x.nc", b"<!DOCTYPE html>", "failed download"),
        ("x.xml", b"<a>1 2 3</a>", "metadata"),
        ("x.abc", b"\0\1\2", "no format that napari-hsi reads"),
    ],
)
def test_an_unsupported_file_is_called_what_it_is(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(hsi.HsiError, match=words) as refusal:
        hsi.open_cube(tmp_path / name)
    assert "header" not in str(refusal.value)
