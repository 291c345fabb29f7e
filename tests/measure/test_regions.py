import csv
import json

import numpy as np
import pyogrio
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import tiny_tiles
from scipy.ndimage import gaussian_filter
from skimage.measure import label, regionprops_table

import napari_hsi as hsi
from napari_hsi.engine import tiles
from napari_hsi.measure import _sums, regions
from napari_hsi.model import Georef

UTM = Georef((2, 0, 500_000, 0, -2, 5e6), pyproj.CRS.from_epsg(32633).to_wkt())


def blobs(shape=(47, 61)):
    """Two classes of patches with holes, specks and corners, on a cube of 5 bands."""
    rng = np.random.default_rng(0)
    field = gaussian_filter(rng.normal(size=shape), 1.2) + rng.normal(0, 0.08, shape)
    labels = hsi.LabelMap(3 * (field > 0.15) + 7 * (field < -0.2), {3: "Seed", 7: "Stone"})
    return rng.normal(5, 1, (*shape, 5)).astype(np.float32), labels


@pytest.mark.parametrize(
    ("by", "corners", "band_axis"), [("object", True, -1), ("object", False, 0), ("class", True, 0)]
)
def test_the_table_agrees_with_scikit_image(by, corners, band_axis, monkeypatch):
    monkeypatch.setattr(_sums, "_STRIP_PIXELS", 300)
    monkeypatch.setattr(tiles, "_BLOCK_PIXELS", 250)
    values, labels = blobs()
    cube = hsi.Cube.from_array(np.moveaxis(values, -1, band_axis).copy(), band_axis)
    options = {"by": by, "corners": corners, "pixel_size": "0.5 m", "maps": {"N": values[..., 1]}}
    table = regions(cube, labels, **options)
    ids = label(labels.data, connectivity=1 + corners) if by == "object" else labels.data
    same = {
        "ID": "label",
        "Pixels": "num_pixels",
        "Area (m²)": "area",
        "Perimeter (m)": "perimeter",
        "Major axis (m)": "axis_major_length",
        "Minor axis (m)": "axis_minor_length",
        "Eccentricity": "eccentricity",
        "Mean N": "intensity_mean-1",
        "Max N": "intensity_max-1",
    }
    wanted = {name.removesuffix("-1") for name in same.values()}
    wanted |= {"centroid", "orientation", "intensity_std"}
    expected = regionprops_table(ids, values.astype(float), wanted, spacing=(0.5, 0.5))
    assert_array_equal(table.regions, ids)
    for heading, name in same.items():
        assert_allclose(table.column(heading), expected[name], atol=1e-6, err_msg=heading)
    assert_allclose(table.column("Row"), expected["centroid-0"] / 0.5)
    assert_allclose(table.column("Column"), expected["centroid-1"] / 0.5)
    turned = np.radians(table.column("Orientation (°)")) - expected["orientation"]
    assert_allclose(np.sin(turned[expected["eccentricity"] > 1e-3]), 0, atol=1e-6)
    for library, name in ((table.spectra, "intensity_mean"), (table.spread, "intensity_std")):
        assert_allclose(library.spectra.T, [expected[f"{name}-{b}"] for b in range(5)], atol=1e-9)
    with tiny_tiles():
        assert_array_equal(regions(cube, labels, **options).spread, table.spread)


def test_shapes_are_measured_on_the_ground():
    labels = np.zeros((12, 30), int)
    labels[1:11, 2:22] = 1  # 10 rows of 4 mm, 20 columns of 1 mm
    cube = hsi.Cube.from_array(np.random.default_rng(0).random((12, 30, 2)))
    table = regions(cube, labels, pixel_size="1 x 4 mm")
    (row,) = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
    expected = regionprops_table(labels, None, ["axis_major_length"], spacing=(4, 1))
    assert row["Area (mm²)"] == pytest.approx(800)
    assert row["Perimeter (mm)"] == pytest.approx(2 * (9 * 4 + 19), rel=1e-6)
    assert row["Major axis (mm)"] == pytest.approx(expected["axis_major_length"][0])
    assert (row["Orientation (°)"], row["At edge"]) == (0, "no")


@pytest.mark.filterwarnings("ignore:cube. Missing values")
def test_gaps_masks_specks_and_maps():
    values = 1e9 + np.arange(36.0).reshape(2, 6, 3)
    values[0, 0, 0] = values[:, 3] = np.nan
    cube = hsi.Cube.from_array(values, good_bands=[True, True, False])
    labels = hsi.LabelMap([[1, 1, 0, 1, 0, 1], [1, 1, 0, 1, 0, 1]])
    kinds = hsi.LabelMap([[0, 2, 2, 0, 0, 0], [1, 2, 0, 0, 0, 0]], ["Sound", "Mouldy"])
    fractions = np.array([np.full((2, 6), 0.25), np.full((2, 6), 0.75)])
    mixed = hsi.Unmixing(fractions, np.zeros((2, 6)), hsi.Library(np.eye(2), ["Fat", "Meat"]))
    index = hsi.Cube.from_array(values[..., :1] - 1e9).replace(band_names=["NDVI"])
    mask = np.arange(12).reshape(2, 6) != 5
    with pytest.warns(hsi.HsiWarning, match="1 of the 2 regions lie on no valid pixel"):
        table = regions(
            cube, labels, by="object", min_pixels=2, mask=mask, maps=[kinds, mixed, index]
        )
    assert table.summary == {"Objects": 2, "Left out, below 2 pixels": 1}
    assert (table.column("Pixels"), table.column("Pixels with data")) == ([4, 2], [3, 0])
    assert_allclose(table.spectra.spectra - 1e9, [[14, 15, np.nan], [np.nan] * 3], atol=1e-6)
    assert_allclose(table.spread.spectra[0, :2], np.std([3, 18, 21]), atol=1e-6)
    assert (table.column("Main class"), table.column("Main class (%)")) == (["Mouldy", ""], [50, 0])
    assert_allclose(
        [table.column("Mean Meat"), table.column("Mean NDVI")], [[0.75] * 2, [14, np.nan]]
    )


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("georef", [UTM, None])
def test_outlines_come_back_on_the_same_pixels(georef, tmp_path):
    values, labels = blobs()
    cube = hsi.Cube.from_array(values).replace(georef=georef)
    table = regions(cube, labels, by="object")
    for name in ("seeds.gpkg", "seeds.geojson"):
        hsi.save(table, tmp_path / name)
        assert_array_equal(hsi.open_labels(tmp_path / name, like=cube, field="ID"), table.regions)
        about, _, _, columns = pyogrio.raw.read(tmp_path / name)
        assert list(about["fields"]) == table.columns
        assert_allclose(columns[table.columns.index("Row")], table.column("Row"))
    if georef:
        feature = json.loads((tmp_path / "seeds.geojson").read_bytes())["features"][0]
        rings = [np.array(r) for part in feature["geometry"]["coordinates"] for r in part]
        area = sum(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*r.T)[0] for r in rings)
        assert area == pytest.approx(feature["properties"]["Area (m²)"], rel=1e-3)


def test_it_saves_as_a_plain_table_and_as_a_library(tmp_path):
    values, labels = blobs()
    table = regions(hsi.Cube.from_array(values, -1, [450, 550, 650, 750, 850.5]), labels)
    hsi.save(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        seed, stone = csv.DictReader(file)
    assert (seed["Class"], stone["ID"]) == ("Seed", "7")
    assert float(stone["SD at 850.5 nm"]) == pytest.approx(values[labels.data == 7, 4].std())
    hsi.save(table, tmp_path / "t.sli")
    library = hsi.open_library(tmp_path / "t.sli")
    assert library.names == ["Seed", "Stone"]
    assert_allclose(library.spectra[0], values[labels.data == 3].mean(axis=0), rtol=1e-5)


def test_a_map_without_objects_gives_an_empty_table(tmp_path):
    cube = hsi.Cube.from_array(blobs()[0]).replace(georef=UTM)
    table = regions(cube, np.zeros(cube.shape[1:], int), by="object", maps=cube)
    assert (table["Objects"], table.rows) == (0, [])
    hsi.save(table, tmp_path / "none.gpkg")
    assert pyogrio.read_info(tmp_path / "none.gpkg")["features"] == 0
    with pytest.raises(hsi.HsiError, match="no spectra"):
        hsi.save(table, tmp_path / "none.sli")


def test_polygons_that_touch_and_share_a_class_get_a_row_each(tmp_path):
    cube = hsi.Cube.from_array(blobs((4, 24))[0]).replace(georef=UTM)
    strips = hsi.LabelMap(np.repeat(np.arange(12, 0, -1), 2)[None].repeat(4, 0), ["Wheat"] * 12)
    hsi.save(regions(cube, strips), tmp_path / "plots.gpkg")
    table = regions(cube, hsi.open_labels(tmp_path / "plots.gpkg", like=cube, field="each"))
    assert table.column("Class") == [f"Polygon {number} (Wheat)" for number in range(1, 13)]
    assert_array_equal(table.regions, strips)
