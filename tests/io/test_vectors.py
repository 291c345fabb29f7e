import json
import struct

import numpy as np
import pytest
import rasterio.warp
from numpy.testing import assert_allclose, assert_array_equal
from pyogrio import raw

import napari_hsi as hsi
from napari_hsi.io import probe
from napari_hsi.model import Georef

UTM = rasterio.CRS.from_epsg(32633).to_wkt()
PLAIN = hsi.Cube.from_array(np.ones((6, 8, 3)))
CUBE = PLAIN.replace(georef=Georef((10, 0, 4e5, 0, -10, 58e5), UTM))
# In (column, row): a square with a hole, a square that misses the centres at its edge, a point.
RING = [[(0, 0), (3, 0), (3, 3), (0, 3), (0, 0)], [(1, 1), (2, 1), (2, 2), (1, 2), (1, 1)]]
SQUARE = [[(4.6, 0.6), (7.4, 0.6), (7.4, 3.4), (4.6, 3.4), (4.6, 0.6)]]
POINT = (1.9, 5.1)
EXPECTED = np.zeros((6, 8), int)
EXPECTED[:3, :3], EXPECTED[1, 1], EXPECTED[1:3, 5:7], EXPECTED[5, 1] = 2, 0, 1, 2


def ground(path, epsg):
    columns, rows = np.array(path).T
    return np.transpose(rasterio.warp.transform(UTM, epsg, 4e5 + 10 * columns, 58e5 - 10 * rows))


def wkb(rings, epsg):
    paths = (struct.pack("<I", len(ring)) + ground(ring, epsg).tobytes() for ring in rings)
    return struct.pack("<BII", 1, 3, len(rings)) + b"".join(paths)


def write(path, epsg="EPSG:32633", **options):
    point = struct.pack("<BI", 1, 1) + ground([POINT], epsg).tobytes()
    if path.suffix == ".shp":  # it holds one type of geometry
        point = wkb([[(1, 5), (2, 5), (2, 6), (1, 6), (1, 5)]], epsg)
    multi = struct.pack("<BII", 1, 6, 1) + wkb(SQUARE, epsg)
    geometries = np.array([wkb(RING, epsg), multi, point], object)
    columns = [
        np.array(["Wäld", "Soil", "Wäld"], object),
        np.array([20, 0, 20]),
        np.array([0.5, 2, np.nan]),
    ]
    kind = "Polygon" if path.suffix == ".shp" else "Unknown"
    raw.write(
        path,
        geometries,
        columns,
        ["cover", "code", "share"],
        crs=epsg,
        geometry_type=kind,
        **options,
    )
    return path


@pytest.mark.parametrize("epsg", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_polygons_and_points(tmp_path, suffix, epsg, heard):
    path = write(tmp_path / f"x{suffix}", epsg)
    labels = hsi.open_labels(path, like=CUBE, field="Cover")
    assert_array_equal(labels, EXPECTED)
    assert (labels.names, labels.georef, heard) == ({1: "Soil", 2: "Wäld"}, CUBE.georef, [])
    assert (probe.kind_of(path), probe.inspect(path).fields()) == (
        "vectors",
        ["cover", "code", "share"],
    )


def test_numeric_fields(tmp_path):
    path = write(tmp_path / "x.gpkg")
    labels = hsi.open_labels(path, like=CUBE, field="code")
    assert_array_equal(labels, np.array([0, 21, 20])[EXPECTED])
    assert labels.names == {20: "Class 20", 21: "Class 0"}
    expected = np.array([np.nan, 2, 0.5])[EXPECTED]
    expected[5, 1] = np.nan
    assert_array_equal(probe.inspect(path).values(like=CUBE, field="share"), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Open it as labels for a cube"),
        ({"like": CUBE}, "Any of 'cover', 'code', 'share'"),
        ({"like": CUBE, "field": "kind"}, "no field called 'kind'. Choose one of 'cover'"),
        ({"like": CUBE, "field": "share"}, "measurements"),
        ({"like": PLAIN, "field": "cover"}, "no georeferencing"),
        (
            {"like": CUBE.replace(georef=CUBE.georef.shifted(0, 99)), "field": "cover"},
            "not overlap",
        ),
    ],
)
def test_refusals(tmp_path, options, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.open_labels(write(tmp_path / "x.gpkg"), **options)


def test_layers(tmp_path):
    path = write(write(tmp_path / "x.gpkg", layer="training"), layer="test")
    assert probe.inspect(path).layers() == ["training", "test"]
    with pytest.raises(probe.ChoiceError, match="'training', 'test'"):
        hsi.open_labels(path, like=CUBE, field="cover")
    assert_array_equal(hsi.open_labels(path, variable="test", like=CUBE, field="cover"), EXPECTED)


def geojson(path, *features, **members):
    listed = [
        {
            "type": "Feature",
            "properties": {"class": name},
            "geometry": {"type": "Polygon", "coordinates": rings},
        }
        for name, rings in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed, **members}))
    return path


@pytest.mark.parametrize("sign", [1, -1])
def test_shapes_drawn_on_an_image_without_georeferencing(tmp_path, sign, heard):
    tiny = [[(0.1, 0.1), (0.2, 0.1), (0.2, 0.2)]]
    corner = [[(5, 1), (6, 1), (6, 2), (5, 2)]]
    shapes = [("a", SQUARE), ("b", corner), ("c", tiny), (None, RING[:1])]
    path = geojson(
        tmp_path / "x.json", *((n, (np.array(s) * (1, sign)).tolist()) for n, s in shapes)
    )
    assert hsi.open_labels(path, like=PLAIN).counts() == {1: 3, 2: 1}
    for words in (
        "columns and rows",
        "1 shapes have no class",
        "1 pixels lie in",
        "'c' were given no",
    ):
        assert words in " ".join(heard)


def test_vector_files_cannot_refer_elsewhere(tmp_path):
    link = {"type": "link", "properties": {"href": "other.prj"}}
    with pytest.raises(hsi.HsiError, match="no EPSG code"):
        hsi.open_labels(geojson(tmp_path / "x.geojson", ("a", SQUARE), crs=link), like=CUBE)
    (tmp_path / "x.gpkg").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="x"><SrcDataSource>x.geojson</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(hsi.HsiError, match="no GeoPackage"):
        hsi.open_labels(tmp_path / "x.gpkg", like=CUBE)


@pytest.mark.parametrize(
    ("header", "x", "y"),
    [
        ("Easting (m);Northing (m)", 400019, 5799949),
        ("X;Y", 400019, 5799949),
        ("lon;lat", *ground([POINT], "EPSG:4326")[0]),
        ("x;y", *ground([POINT], "EPSG:4326")[0]),
        ("x;y", 1, 5),
        ("row;col", 5, 1),
    ],
)
def test_points_in_a_table(tmp_path, header, x, y):
    path = tmp_path / "x.csv"
    path.write_text(f"Plots\nid;{header};class\n7;{x};{y};dry soil\n".replace(".", ","))
    labels = hsi.open_labels(path, like=CUBE)
    assert (np.argwhere(labels.data).tolist(), labels.names) == ([[5, 1]], {1: "dry soil"})
    assert (probe.kind_of(path), probe.inspect(path).fields()) == ("vectors", ["class", "id"])


def test_spectra_with_coordinates_are_a_library(tmp_path):
    for text in ("x,y\n400,0.1\n500,0.2\n", "class,lon,lat,400,500,600\na,13,52,0.1,0.2,0.3\n"):
        (tmp_path / "x.csv").write_text(text)
        assert probe.kind_of(tmp_path / "x.csv") == "library"


def roi(path, system="none", move=np.array, start=""):
    def coordinates(ring):
        return f"<Coordinates>{' '.join(map(str, move(ring).ravel()))}</Coordinates>"

    def polygon(rings):
        parts = zip(("Exterior", "Interior"), rings, strict=False)
        return "".join(
            f"<{tag}><LinearRing>{coordinates(r)}</LinearRing></{tag}>" for tag, r in parts
        )

    path.write_text(
        f'<?xml version="1.0" encoding="UTF-8"?>{start}<RegionsOfInterest version="1.1">'
        f'<Region name="Soil" color="255,0,0"><GeometryDef><CoordSysStr>{system}</CoordSysStr>'
        f"<Polygon>{polygon(SQUARE)}</Polygon></GeometryDef></Region>"
        f'<Region name="Grass" color="0,128,0"><GeometryDef><CoordSysStr>{system}</CoordSysStr>'
        f"<Polygon>{polygon(RING)}</Polygon><Point>{coordinates([POINT])}</Point>"
        "</GeometryDef></Region></RegionsOfInterest>"
    )
    return path


def test_envi_regions(tmp_path, heard):
    mapped = roi(tmp_path / "map.xml", UTM, lambda ring: ground(ring, UTM))
    for path in (roi(tmp_path / "pixels.xml"), mapped):
        labels = hsi.open_labels(path, like=CUBE)
        assert_array_equal(labels, EXPECTED)
        assert (labels.names, labels.colors) == (
            {1: "Soil", 2: "Grass"},
            {1: "#ff0000", 2: "#008000"},
        )
    assert not heard


def test_xml_entities_are_not_expanded(tmp_path):
    path = roi(tmp_path / "x.xml", "&a;", start='<!DOCTYPE r [<!ENTITY a "none">]>')
    with pytest.raises(hsi.HsiError, match="DOCTYPE"):
        hsi.open_labels(path, like=CUBE)


def test_real_vectors(data):
    cube = hsi.open_cube(data / "berlin_hymap/HyMap02_Berlin_Urban_Gradient_2009.hdr")
    path = data / "berlin_hymap/LandCov_Vec_Berlin_Urban_Gradient_2009.shp"
    labels = hsi.open_labels(path, like=cube, field="Level_2")
    counts = {labels.names[value]: count for value, count in labels.counts().items()}
    assert counts == {"Grass": 208, "Pavement": 921, "Roof": 669, "Soil": 18, "Tree": 761}
    plot = hsi.open_cube(data / "idtrees/MLBS_1.tif")
    crowns = hsi.open_labels(data / "idtrees/train_MLBS.shp", like=plot, field="indvdID")
    assert 0 < len(crowns.names) < 40
    regions = hsi.open_labels(data / "envi_roi/demo_1.xml", like=hsi.LabelMap(np.zeros((450, 450))))
    assert (regions.names[1], regions.counts()[1]) == ("1_1", (372 - 323) * (355 - 328))


def test_library_attributes_beside_an_envi_library(tmp_path, heard):
    hsi.save(hsi.Library(np.eye(3), ["a, 1", "b", "c"]), tmp_path / "x.sli")
    (tmp_path / "x.csv").write_text("level;spectra names\nroof;b\nroof;a, 1\ntree;other\n")
    library = hsi.open_library(tmp_path / "x.hdr", field="level")
    assert (library.names, library.colors[0]) == (["roof", "roof", "c"], library.colors[1])
    assert "1 spectra have no 'level'" in heard[-1]
    assert probe.inspect(tmp_path / "x.sli").attributes() == {"level": ["roof", "roof", ""]}


@pytest.mark.parametrize(
    "text",
    [
        "id,kind,Wave_400,Wave_500,Wave_600\na,leaf,0.1,0.2,0.3\nb,bark,0.3,0.2,0.4\n",
        "Wavelength,a,b\nkind,leaf,bark\n400,0.1,0.3\n500,0.2,0.2\n600,0.3,0.4\n",
        "id,kind,400,500,600\ns,d,c,c,c\nmeta,class,,,\na,leaf,0.1,0.2,0.3\nb,bark,0.3,0.2,0.4\n",
    ],
)
def test_attributes_of_a_table(tmp_path, text):
    (tmp_path / "x.csv").write_text(text)
    library = hsi.open_library(tmp_path / "x.csv", field="kind")
    assert (library.names, library.wavelengths.tolist()) == (["leaf", "bark"], [400, 500, 600])
    assert_allclose(library.spectra, [[0.1, 0.2, 0.3], [0.3, 0.2, 0.4]])


def test_real_attributes(data, heard):
    berlin = hsi.open_library(data / "urban_libraries/library_berlin.sli", field="level_3")
    assert berlin.names.count("roof") == 23
    heard.clear()
    leaves = hsi.open_library(data / "leaf_traits_ely/ely_plsr_data.csv", field="Common_Name")
    assert (leaves.names[0], leaves.wavelengths[0], leaves.spectra[0, 0]) == (
        "common sunflower",
        500,
        4.782,
    )
    assert not [message for message in heard if "left out" in message]
    tissue = hsi.open_library(data / "collagen_ftir/collagen.csv")
    assert (tissue.names[0], tissue.spectra[0, 0]) == ("collagen", 0.117)
    assert (tissue.axis.label, tissue.axis.values[0]) == ("Wavenumber (cm-1)", 1801.264)


def test_geojson_in_utf_16_with_sorted_keys(tmp_path):
    path = geojson(tmp_path / "x.json", ("Grün", [ground(SQUARE[0], "EPSG:4326").tolist()]))
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True, indent=4), "utf-16")
    assert hsi.open_labels(path, like=CUBE).names == {1: "Grün"}
