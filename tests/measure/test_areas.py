import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi.measure import areas
from napari_hsi.model import Georef


def test_classes_in_the_image_a_mask_and_each_region():
    cover = hsi.LabelMap([[5, 5, 9, 0], [5, 9, 9, 0]], {5: "Water", 7: "Ice", 9: "Forest"})
    assert areas(cover).columns == ["Class", "Pixels", "Percent", "Percent of image"]
    assert areas(cover).rows == [["Water", 3, 50, 37.5], ["Ice", 0, 0, 0], ["Forest", 3, 50, 37.5]]
    assert areas(cover.data).column("Pixels") == [3, 3]
    top = np.array([[1, 1, 1, 1], [0, 0, 0, 0]])
    assert areas(cover, top, pixel_size="1 ft").column("Area (m²)") == pytest.approx(
        np.array([2, 0, 1]) * 0.3048**2
    )
    plots = hsi.LabelMap([[1, 1, 2, 2], [0, 1, 2, 2]], ["West", "East"])
    report = areas(cover, regions=plots, pixel_size=100)
    assert report.rows[5] == ["East", "Forest", 2, 2, 100, 20_000, 50]
    assert report.column("Pixels") == [2, 0, 1, 0, 0, 2]
    assert areas(cover, top, regions=plots).column("Pixels") == [2, 0, 0, 0, 0, 1]
    with pytest.raises(hsi.HsiError, match="no pixel to measure"):
        areas(cover, 0 * top)


def test_fractions_are_added_up_by_name_where_there_are_any():
    fractions = np.array([[[0.5, 0.1, np.nan]], [[0.3, 0.8, np.nan]], [[0.2, 0.1, np.nan]]])
    library = hsi.Library(np.eye(3), ["Soil", "Leaf", "Soil"])
    report = areas(hsi.Unmixing(fractions, np.zeros((1, 3)), library), pixel_size=2)
    assert report.column("Material") == ["Soil", "Leaf"]
    assert_allclose([row[1:] for row in report.rows], [[0.9, 3.6, 45, 30], [1.1, 4.4, 55, 110 / 3]])
    with pytest.warns(hsi.HsiWarning, match="add up to 2.00"):
        areas(hsi.Unmixing(2 * fractions, np.zeros((1, 3)), library))


def test_percent_is_of_the_ground_and_not_of_the_pixels():
    georef = Georef((1, 0, 0, 0, -1, 80), pyproj.CRS.from_epsg(4326).to_wkt())
    cover = hsi.LabelMap(np.repeat([1, 2], 40)[:, None], georef=georef)
    geod = pyproj.Geod(ellps="WGS84")
    north, south = (
        geod.polygon_area_perimeter([0, 1, 1, 0], [low, low, low + 40, low + 40])[0]
        for low in (40, 0)
    )
    assert_allclose(areas(cover).column("Area (m²)"), [north, south], rtol=1e-4)
    assert areas(cover).column("Percent")[0] == pytest.approx(100 * north / (north + south), 1e-4)
    cube = hsi.Cube.from_array(np.random.default_rng(0).random((80, 1, 2))).replace(georef=georef)
    assert_allclose(hsi.measure.regions(cube, cover).column("Area (m²)"), [north, south], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_the_targets_of_hysu(data):
    cube = hsi.open_cube(data / "hysu" / "Full.hdr")
    library = hsi.open_library(data / "hysu" / "DLR_HySU_HS_library_ASCII.txt")
    distinct = np.sort(np.unique(library.spectra, axis=0, return_index=True)[1])
    result = hsi.unmix.fcls(cube, library.select(distinct))
    masks = loadmat(data / "hysu" / "masks.mat", squeeze_me=True)["materials"]
    found = [areas(result, masks[..., k]).column("Area (m²)")[k] for k in range(5)]
    assert_allclose(found, [13.63, 13.32, 14.21, 13.92, 13.38], atol=0.005)
