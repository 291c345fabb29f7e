import numpy as np
import pyproj
import pytest

from napari_hsi import HsiError
from napari_hsi.engine.ground import Ground, parse_pixel_size
from napari_hsi.model import Georef

SHAPE = (60, 80)
GRIDS = {
    "degrees": (4326, (0.25, 0, 10, 0, -0.25, 72)),
    "degrees, rotated": (4326, (0.008, 0.006, 10, 0.006, -0.008, -55)),
    "across the date line": (4326, (0.1, 0, 176, 0, -0.1, 20)),
    "grads": (4807, (0.01, 0, 1, 0, -0.01, 52)),
    "Web Mercator": (3857, (9000, 0, 1e6, 0, -9000, 9e6)),
    "Web Mercator on the equator": (3857, (30, 0, 1e6, 0, -30, 900)),
    "UTM far outside its zone": (32633, (30, 0, 1_400_000, 0, -30, 500_000)),
    "UTM, rotated": (32633, (24, 18, 500_000, 18, -24, 5e6)),
    "US feet": (2263, (3, 0, 1e6, 0, -3, 2e5)),
    "over the pole": (3413, (25_000, 0, -1e6, 0, -25_000, 7e5)),
    "a drone's centimetres": (3857, (0.02, 0, 1e6, 0, -0.02, 7e6)),
}


def grid(code, transform):
    return Georef(transform, pyproj.CRS.from_epsg(code).to_wkt())


@pytest.mark.parametrize("name", GRIDS)
def test_sizes_agree_with_geodesics(name):
    georef, geod = grid(*GRIDS[name]), pyproj.Geod(ellps="WGS84")
    a, b, left, d, e, top = georef.transform
    to_degrees = pyproj.Transformer.from_crs(georef.crs, 4326, always_xy=True).transform

    def degrees(row, column):
        return to_degrees(left + a * column + b * row, top + d * column + e * row)

    side = np.linspace(0, 1, 100, endpoint=False)
    rows = 5 + 20 * np.r_[0 * side, side, 0 * side + 1, 1 - side]
    columns = 10 + 60 * np.r_[side, 0 * side + 1, 1 - side, 0 * side]
    expected = abs(geod.polygon_area_perimeter(*degrees(rows, columns))[0])
    ground = Ground(georef, SHAPE)
    assert ground.areas(slice(5, 25))[:, 10:70].sum() == pytest.approx(expected, rel=1e-3)
    height = geod.inv(*degrees(7, 9.5), *degrees(8, 9.5))[2]
    width = geod.inv(*degrees(7.5, 9), *degrees(7.5, 10))[2]
    assert ground.pixel_size(7, 9) == pytest.approx((height, width), rel=1e-3)
    assert ground.degrees(7, 9) == pytest.approx(degrees(7.5, 9.5))


def test_utm_keeps_its_round_figures_and_knows_their_error():
    georef = grid(32633, (30, 0, 170_000, 0, -30, 500_000))
    ground = Ground(georef, SHAPE)
    assert (ground.areas() == 900).all()
    factors = pyproj.Proj(georef.crs).get_factors(*ground.degrees(0, 0))
    assert ground.area_error == pytest.approx(1 - 1 / factors.areal_scale, rel=0.01)


def test_a_world_map_covers_the_earth():
    total = Ground(grid(4326, (1, 0, -180, 0, -1, 90)), (180, 360)).areas().sum()
    assert total == pytest.approx(510_065_622e6, rel=1e-4)


def test_coordinates_without_a_system_give_no_size_until_one_is_typed():
    georef = Georef((2, 0, 100, 0, -2, 50))
    assert Ground(georef, SHAPE).pixel_size() is None
    assert Ground(georef, SHAPE).coordinates(0, 1) == (103, 49)
    assert Ground(georef, SHAPE, "0.2 x 0.5 mm").pixel_size() == pytest.approx((5e-4, 2e-4))


def test_typed_sizes():
    for size in (0.0005, "0,5 mm", "500um", "500 µm", " 5e-4 ", ".05 CM"):
        assert parse_pixel_size(size) == pytest.approx((5e-4, 5e-4))
    for size in (0, -1, "3 furlongs", "mm", float("nan"), "1e999 m"):
        with pytest.raises(HsiError, match="not a pixel size"):
            parse_pixel_size(size)
