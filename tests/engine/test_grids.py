import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import CRS, Affine, warp

import napari_hsi as hsi
from napari_hsi.engine import grids
from napari_hsi.model import Georef

UTM, NEXT_ZONE, DEGREES = (CRS.from_epsg(code).to_wkt() for code in (32633, 32632, 4326))
HERE = Georef((30, 0, 400000, 0, -30, 5800000), UTM)
VALUES = np.arange(1, 40 * 50 + 1, dtype="i4").reshape(40, 50)


@pytest.mark.parametrize(
    "georef",
    [
        Georef((30, 0, 400420, 0, -30, 5800090), UTM),
        Georef((30, 0, 400000, 0, 30, 5798800), UTM),
        Georef((70, 0, 400001, 0, -70, 5800001), UTM),
        Georef((24, 18, 400001, 18, -24, 5799501), UTM),
        Georef((30, 0, 808600, 0, -30, 5808600), NEXT_ZONE),
        Georef((4e-4, 0, 13.535, 0, -3e-4, 52.34), DEGREES),
    ],
    ids=["shifted", "flipped", "coarser", "rotated", "other zone", "degrees"],
)
def test_regridding_agrees_with_gdal(georef):
    expected = np.zeros_like(VALUES)
    source = {"src_transform": Affine(*georef.transform), "src_crs": georef.crs}
    warp.reproject(VALUES, expected, **source, dst_transform=Affine(*HERE.transform), dst_crs=UTM)
    assert (expected > 0).mean() > 0.2
    with pytest.warns(hsi.HsiWarning, match="georeferencing"):
        found = grids.regrid_map(VALUES, georef, HERE, VALUES.shape, "labels")
    assert (found != expected).mean() < 0.003  # GDAL approximates the projection too


def test_positions_are_exact_where_the_projection_bends():
    coarse = Georef((0.5, 0, 0, 0, -0.5, 60), DEGREES)
    x, y = warp.transform(DEGREES, UTM, np.arange(40) / 2 + 0.25, [59.75] * 40)
    found = grids.source_positions(HERE, coarse, slice(0, 1), slice(0, 40))[:, 0]
    assert_allclose(found, [(5800000 - np.array(y)) / 30, (np.array(x) - 400000) / 30], atol=1e-3)


def test_uncovered_fractions_are_nan():
    with pytest.warns(hsi.HsiWarning, match="80%"):
        found = grids.regrid_map(VALUES[None] / 2, HERE.shifted(0, 10), HERE, (40, 50), "maps")
    assert np.isnan(found[..., :10]).all()
    assert_array_equal(found[0, :, 10:], VALUES[:, :40] / 2)


@pytest.mark.filterwarnings("error")
def test_a_matching_grid_is_left_alone():
    reworded = Georef((30, 0, 400000.01, 0, -30, 5800000), CRS.from_wkt(UTM).to_wkt(version="WKT2"))
    for georef in (HERE, reworded, None):
        labels = hsi.LabelMap(VALUES, georef=georef)
        assert grids.regrid_labels(labels, HERE, VALUES.shape) is labels


def test_maps_that_cannot_be_matched():
    with pytest.raises(hsi.HsiError, match="do not overlap"):
        grids.regrid_map(VALUES, HERE.shifted(0, 50), HERE, VALUES.shape, "labels")
    with pytest.raises(hsi.HsiError, match="40 x 50 but the image is 4 x 5"):
        grids.regrid_map(VALUES, None, HERE, (4, 5), "labels")
    with pytest.warns(hsi.HsiWarning, match="pixel for pixel"):
        found = grids.regrid_map(VALUES, Georef((1, 0, 0, 0, -1, 0)), HERE, (40, 50), "labels")
    assert found is VALUES
