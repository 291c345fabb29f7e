"""A damaged file gives a result or an HsiError, and nothing else."""

import random
import re
import shutil
import struct
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from products import asd_bytes, dlr_product
from pyogrio import raw

import napari_hsi as hsi
from napari_hsi.io.probe import open_any
from napari_hsi.model import Georef

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PIECES = [
    *"{}=,;\"'\t\n\r\0-.%#|", "", " ", "\n\n", "nan", "inf", "-1", "0", "1e308", "1e999", "1e-320",
    "9" * 30, "9" * 5000, "µ", "\u2028", "٣", "²", "ENVI", "bands = 2\n", "wavelength", "{" * 3000,
    " " * 3000, "1," * 3000,
]  # fmt: skip
TABLES = [
    "Title\nWavelength (nm),FWHM,a,b\n400,9,0.1,0.6\n500,9,0.3,0.5\n600,9,0.2,0.4\n700,9,0.2,\n",
    'id;name;400;500;600;700\n1;"a; b";0,1;0,3;0,2;0,1\n2;c;0,6;0,5;0,4;1.200,5\n',
    "Name: x\nX Units: micrometers\nY Units: percent\nColumn 1: nm\nColumn 2: a~~1\n.4 1\n.5 2\n",
    "a b\n0.3 0.1\n0.1 0.2\n0.2 0.6\n",
]


def mutations(text, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        parts = re.findall(r"[\w.]+|.", text, re.S)
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(parts) + 1)
            stop = start + rng.choice([0, 1, 1, 1, 1, 5, 1000])
            parts[start:stop] = [rng.choice(PIECES if rng.random() < 0.7 else parts or [""])]
        yield "".join(parts).encode(rng.choice(["utf-8"] * 5 + ["utf-16", "latin-1"]), "replace")


def outcomes(path, texts, opened=None, read=open_any):
    found = set()
    for text in texts:
        path.write_bytes(text)
        try:
            np.asarray(read(opened or path))
            found.add("opened")
        except hsi.HsiError:
            found.add("refused")
    return found


@pytest.mark.parametrize("seed", range(len(TABLES)))
def test_mutated_tables(tmp_path, seed):
    texts = mutations(TABLES[seed], seed, 250)
    assert outcomes(tmp_path / "x.csv", texts) == {"opened", "refused"}


def test_mutated_cube_headers(envi):
    header = envi(
        wavelength=[0.4, 0.5, 0.6, 0.7],
        fwhm=[0.01] * 4,
        bbl=[1, 0, 1, 1],
        default_bands=[3, 2, 1],
        data_ignore_value=7,
        data_gain_values=[1, 2, 3, 4],
        reflectance_scale_factor=1,
        map_info="{UTM, 1, 1, 5e5, 4e6, 30, 30, 33, North, WGS-84, rotation=5}",
    )
    assert outcomes(header, mutations(header.read_text(), 0, 300)) == {"opened", "refused"}


@pytest.mark.parametrize(
    ("item", "name", "mutated"),
    [
        (hsi.LabelMap([[1, 3]], {1: "a,b"}, georef=Georef((1, 0, 0, 0, -1, 0))), "x.hdr", "x.hdr"),
        (hsi.Library([[1, 2], [3, 4]], ["a", "b"], [400, 500]), "x.hdr", "x.hdr"),
        (hsi.Library([[1, 2], [3, 4]], ["a", "b"], [400, 500]), "x.csv", "x.csv"),
        (hsi.Library([[1, 2], [3, 4]], ["a", "b"], [400, 500]), "x.csv", "x.csv.json"),
    ],
)
def test_mutated_saved_files(tmp_path, item, name, mutated):
    hsi.save(item, tmp_path / name)
    texts = mutations((tmp_path / mutated).read_text(), 0, 150)
    assert "opened" in outcomes(tmp_path / mutated, texts, tmp_path / name)


CUBE = hsi.Cube.from_array(np.ones((6, 8, 2)))
VECTORS = {
    "x.geojson": '{"type": "FeatureCollection", "features": [{"properties": {"class": "a"}, '
    '"geometry": {"type": "Polygon", "coordinates": [[[1, 1], [5, 1], [5, 4], [1, 1]]]}}, '
    '{"properties": {"class": 2}, "geometry": {"type": "MultiPoint", "coordinates": [[7, 5]]}}]}',
    "x.xml": '<RegionsOfInterest><Region name="a" color="1,2,3"><GeometryDef><CoordSysStr>none'
    "</CoordSysStr><Polygon><Coordinates>1 1 5 1 5 4 1 1</Coordinates></Polygon><Point>"
    "<Coordinates>7 5</Coordinates></Point></GeometryDef></Region></RegionsOfInterest>",
    "x.csv": "id,x,y,class\n1,2.5,3,a\n2,4,1,b\n3,7,5,a\n",
}


def damaged(content, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            changed[rng.randrange(len(changed))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
        yield changed[: rng.choice([None, None, None, rng.randrange(len(changed))])]


@pytest.mark.parametrize("name", VECTORS)
def test_mutated_vectors(tmp_path, name):
    read = partial(hsi.open_labels, like=CUBE)
    texts = mutations(VECTORS[name], 0, 250)
    assert outcomes(tmp_path / name, texts, read=read) == {"opened", "refused"}


@pytest.mark.parametrize("suffix", [".shp", ".dbf"])
def test_mutated_shapefiles(tmp_path, suffix):
    warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's, of values that it repairs
    wkb = struct.pack("<BIII8d", 1, 3, 1, 4, 1, 1, 5, 1, 5, 4, 1, 1)
    options = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    raw.write(tmp_path / "x.shp", np.array([wkb], object), [np.array([3])], ["class"], **options)
    path, read = tmp_path / f"x{suffix}", partial(hsi.open_labels, like=CUBE)
    found = outcomes(path, damaged(path.read_bytes(), 0, 60), tmp_path / "x.shp", read)
    assert found == {"opened", "refused"}


def test_mutated_attribute_tables(tmp_path):
    hsi.save(hsi.Library(np.eye(2), ["a", "b"]), tmp_path / "x.sli")
    texts = mutations('spectra names,level\na,roof\nb,"tree"\n', 0, 150)
    read = partial(hsi.open_library, field="level")
    assert outcomes(tmp_path / "x.csv", texts, tmp_path / "x.sli", read) == {"opened", "refused"}


def test_mutated_asd_files(tmp_path):
    contents = damaged(asd_bytes([1, 2, 3], 4), 0, 400)
    assert outcomes(tmp_path / "x.asd", contents) == {"opened", "refused"}


def test_mutated_products(tmp_path):
    prefix, _ = dlr_product(tmp_path / "scene", "EnMAP")
    archive = Path(shutil.make_archive(tmp_path / "x", "zip", prefix.parent))
    assert outcomes(archive, damaged(archive.read_bytes(), 0, 100)) == {"opened", "refused"}
    metadata = Path(f"{prefix}METADATA.XML")
    assert outcomes(metadata, mutations(metadata.read_text(), 0, 200)) == {"opened", "refused"}
