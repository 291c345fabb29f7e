"""GDAL and xarray find each saved array's values at the same place."""

import csv
import logging
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest
import rasterio.warp
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi
from napari_hsi.model import Georef

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

UTM, DEGREES, EQUAL_EARTH = (
    rasterio.CRS.from_user_input(name).to_wkt()
    for name in (32633, 4326, "+proj=eqearth +lon_0=11 +datum=WGS84")
)
GRIDS = {
    "north up": Georef((30, 0, 5e5, 0, -20, 4e6), UTM),
    "south up": Georef((30, 0, 5e5, 0, 20, 4e6), UTM),
    "rotated": Georef((1.6, -1.2, 5e5, -1.2, -1.6, 4e6), UTM),
    "geographic": Georef((0.25, 0, 13, 0, -0.25, 52), DEGREES),
    "geographic, south up": Georef((0.25, 0, 13, 0, 0.25, 52), DEGREES),
    "Equal Earth": Georef((30, 0, 5e5, 0, -20, 4e6), EQUAL_EARTH),
    "south up, no system": Georef((2, 0, 10, 0, 2, 20)),
    "rotated, no system": Georef((1.6, -1.2, 10, -1.2, -1.6, 20)),
    "nowhere": None,
}
VALUES = np.arange(3 * 5 * 6, dtype="f4").reshape(3, 5, 6)
VALUES[:, 1, 2] = np.nan
CLASSES = np.arange(1, 31, dtype="u1").reshape(5, 6)


def save_all(folder, suffix, georef):
    """Save one of each result, and return (file, array, values) for each array in them."""
    cube = hsi.Cube.from_array(VALUES, 0, [400, 500, 600]).replace(georef=georef)
    hsi.save(cube, folder / f"c{suffix}")
    saved = [("c", "cube", VALUES)]
    if suffix != ".zarr":
        maps = {"scale": VALUES[1], "shade": VALUES * 2}
        result = hsi.Unmixing(
            VALUES, VALUES[0], hsi.Library(np.eye(3, 4)), maps=maps, georef=georef
        )
        hsi.save(result, folder / f"u{suffix}")
        hsi.save(hsi.LabelMap(CLASSES, georef=georef), folder / f"l{suffix}")
        saved += [("l", "labels", CLASSES), ("u", "abundances", VALUES)]
        for name, values in {"rmse": VALUES[0], **maps}.items():
            inside = name if name == "rmse" else f"maps/{name}"
            saved.append(("u" if suffix == ".h5" else f"u_{name}", inside, values))
    return [(folder / f"{stem}{suffix}", name, values) for stem, name, values in saved]


def centres(georef):
    a, b, x, d, e, y = georef.transform if georef else (1, 0, 0, 0, 1, 0)
    rows, columns = np.indices((5, 6)) + 0.5
    return x + a * columns + b * rows, y + d * columns + e * rows


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("suffix", [".tif", ".img", ".h5", ".zarr"])
def test_gdal(tmp_path, suffix, grid, caplog, heard):
    georef = GRIDS[grid]
    for path, name, values in save_all(tmp_path, suffix, georef):
        assert hsi.open_cube(path, variable=name if suffix == ".h5" else None).georef == georef
        with rasterio.open(f'NETCDF:"{path}":/{name}' if suffix == ".h5" else path) as image:
            if suffix == ".zarr" and "rotated" in grid:  # GDAL has no rotation in Zarr
                assert "GeoTIFF" in heard.pop()
                assert_array_equal(image.read(), values)
                points, crs = image.gcps
                assert_allclose(rasterio.transform.from_gcps(points)[:6], georef.transform)
                assert crs == rasterio.CRS.from_wkt(georef.crs) if georef.crs else not crs
                continue
            rows, columns = rasterio.transform.rowcol(image.transform, *centres(georef))
            assert_array_equal(image.read()[:, rows, columns].reshape(values.shape), values, name)
            if georef and georef.crs:
                assert image.crs == rasterio.CRS.from_wkt(georef.crs), name
    assert not [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert not heard


@pytest.mark.parametrize("grid", ["north up", "south up", "rotated", "geographic"])
@pytest.mark.parametrize("suffix", [".h5", ".zarr"])
def test_xarray(tmp_path, suffix, grid):
    georef = GRIDS[grid]
    options = {"engine": "netcdf4"} if suffix == ".h5" else {"engine": "zarr"}
    for path, name, values in save_all(tmp_path, suffix, georef):
        with xr.open_datatree(path, **options) as tree:
            assert_array_equal(tree[name].squeeze(), values)
            assert tree[name].dims[-2:] == ("y", "x")
            assert tree["spatial_ref"].attrs["crs_wkt"] == georef.crs
            if grid == "rotated":
                stated = tree["spatial_ref"].attrs["GeoTransform"].split()
                assert rasterio.Affine.from_gdal(*map(float, stated))[:6] == georef.transform
            else:
                assert_allclose(np.meshgrid(tree[name].x, tree[name].y), centres(georef))


def test_a_stale_mask_does_not_hide_the_new_file(tmp_path):
    path = save_all(tmp_path, ".tif", GRIDS["north up"])[0][0]
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as image:
        image.write_mask(np.zeros((5, 6), bool))
    assert np.isnan(hsi.open_cube(path)).all()
    save_all(tmp_path, ".tif", GRIDS["north up"])
    assert_array_equal(hsi.open_cube(path), VALUES)


def test_gdal_reads_class_names_that_xml_forbids(tmp_path):
    hsi.save(hsi.LabelMap([[1, 2]], ["a\uffff", "b"]), tmp_path / "x.tif")
    sidecar = tmp_path / "x.tif.aux.xml"
    assert [entry.text for entry in ElementTree.parse(sidecar).iter("Category")][1:] == ["a ", "b"]
    assert hsi.open_labels(tmp_path / "x.tif").names[1] == "a\uffff"


def test_no_separator_sets_a_formula_free(tmp_path):
    names = ["a;=1+1;", "b\t@x", "c\n-2;", 'd;"=1', "plain; text"]
    hsi.save(hsi.Library(np.eye(5), names, range(400, 900, 100)), tmp_path / "x.csv")
    for separator in ",;\t":
        with (tmp_path / "x.csv").open(newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "-"))]
    assert hsi.open_library(tmp_path / "x.csv").names == names
    (tmp_path / "x.csv.json").unlink()
    assert hsi.open_library(tmp_path / "x.csv").names == names


def netcdf(path, values, dimensions=("band", "y", "x"), coordinates=(), mapping=None, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(dimensions, values.shape, strict=True):
            file.createDimension(name, size)
        for name, centres in dict(coordinates).items():
            file.createVariable(name, centres.dtype, name)[:] = centres
        fill = attributes.pop("_FillValue", None)
        data = file.createVariable("data", values.dtype, dimensions, fill_value=fill)
        data.set_auto_maskandscale(False)
        data[:] = values
        data.setncatts(attributes)
        if mapping:
            data.grid_mapping = "crs"
            file.createVariable("crs", "S1").setncatts(mapping)
    return path


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i2", {"_Unsigned": "true", "scale_factor": 2e-5}),
        ("i2", {"_Unsigned": "true", "_FillValue": -1}),
        ("i2", {"_Unsigned": "true", "valid_range": np.int16([1, -3])}),
        ("i2", {"valid_range": np.int16([0, 10000]), "scale_factor": 1e-4, "add_offset": 1.0}),
        ("i2", {"valid_range": [0.0, 10000.0], "scale_factor": 1e-4}),
        ("i2", {"valid_min": np.int16(1)}),
        ("i2", {}),
        ("f4", {"valid_max": np.float32(100), "missing_value": np.float32(-1)}),
        ("f4", {}),
    ],
)
def test_cf_values_agree_with_netcdf4(tmp_path, dtype, attributes):
    stored = [-25536, -1, 0, 1, 5000, 10000, 32000, netCDF4.default_fillvals[dtype]]
    if "_Unsigned" in attributes:
        stored[-1] = 7
    path = netcdf(tmp_path / "x.nc", np.array(stored, dtype).reshape(2, 2, 2), **attributes)
    with netCDF4.Dataset(path) as file:
        expected = file["data"][:].astype("f8").filled(np.nan)
    cube = hsi.open_cube(path)
    assert_allclose(cube, expected, rtol=1e-6)
    source, factor = cube.source.unscaled()
    assert_allclose(source.fetch(slice(0, 2))(slice(0, 2)) * factor, expected, rtol=1e-6)


def test_a_valid_range_in_scaled_units(tmp_path):
    stored = np.int16([-1, 0, 5000, 10000, 10001, 3, 3, 3]).reshape(2, 2, 2)
    path = netcdf(tmp_path / "x.nc", stored, scale_factor=1e-4, valid_range=[0.0, 1.0])
    assert_allclose(np.ravel(hsi.open_cube(path))[:5], [np.nan, 0, 0.5, 1, np.nan])
    assert not np.isnan(hsi.open_cube(path, nodata=np.nan)).any()


def test_cf_grids(tmp_path, heard):
    lat, lon = np.float32(50.05 + np.arange(5) / 10), np.float32(10.1 + np.arange(6) / 5)
    axes = ("band", "lat", "lon")
    georef = hsi.open_cube(netcdf(tmp_path / "a.nc", VALUES, axes, {"lat": lat, "lon": lon})).georef
    assert_allclose(georef.transform, (0.2, 0, 10, 0, 0.1, 50))
    assert rasterio.CRS.from_wkt(georef.crs).to_epsg() == 4326
    zone_33 = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 15.0,
        "latitude_of_projection_origin": 0.0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": 5e5,
        "false_northing": 0.0,
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
    }
    grid = {"y": 4e6 - 15 - 30 * np.arange(5), "x": 4e5 + 15 + 30 * np.arange(6)}
    georef = hsi.open_cube(
        netcdf(tmp_path / "b.nc", VALUES, coordinates=grid, mapping=zone_33)
    ).georef
    assert georef.transform == (30, 0, 4e5, 0, -30, 4e6)
    assert_allclose(rasterio.warp.transform(georef.crs, UTM, [4e5], [4e6]), [[4e5], [4e6]])
    assert not heard
    lat[2] += 0.04
    assert (
        hsi.open_cube(netcdf(tmp_path / "c.nc", VALUES, axes, {"lat": lat, "lon": lon})).georef
        is None
    )
    assert "not evenly spaced" in heard[0]


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:saving variable")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("fill", [0, -9999, None])
def test_zarr_values_agree_with_xarray(tmp_path, version, fill):
    data = xr.Dataset(
        {"data": (("band", "y", "x"), VALUES if fill is not None else np.nan_to_num(VALUES))}
    )
    encoding = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": fill}
    data.to_zarr(tmp_path / "x.zarr", zarr_format=version, encoding={"data": encoding})
    assert_array_equal(
        hsi.open_cube(tmp_path / "x.zarr"), xr.open_zarr(tmp_path / "x.zarr")["data"]
    )
