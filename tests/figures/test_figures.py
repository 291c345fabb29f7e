import base64
import io
import re
import sys
import zlib
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image
from pyproj import CRS, Geod
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.figures.charts import Area, Chart, Scale, Series
from napari_hsi.figures.draw import page
from napari_hsi.figures.legend import round_ticks, scale_bar
from napari_hsi.model import Georef
from napari_hsi.model.colors import to_rgb

SVG = "{http://www.w3.org/2000/svg}"
UTM = Georef((20, 0, 5e5, 0, -20, 5e6), CRS(32632).to_wkt())
NAMES = ["_hidden", "$x^2$ 100%", "<b>a & b</b>", r"\alpha_1", "Ελιά, берёза", "a\0b"]
rng = np.random.default_rng(0)


def texts(path):
    return [node.text for node in ElementTree.parse(path).iter(f"{SVG}text")]


def pictures(path):
    """Return the pictures in an SVG file, each with its width and height on the page."""
    found = []
    for node in ElementTree.parse(path).iter(f"{SVG}image"):
        data = base64.b64decode(node.get("{http://www.w3.org/1999/xlink}href").split(",")[1])
        pixels = np.array(Image.open(io.BytesIO(data)))[::-1, :, :3]  # they are stored upside down
        found.append((pixels, float(node.get("width")), float(node.get("height"))))
    return found


def cells(pixels, shape):
    """Undo the enlargement, which must be by one whole number."""
    zoom = len(pixels) // shape[0]
    small = pixels[::zoom, ::zoom]
    np.testing.assert_array_equal(pixels, small.repeat(zoom, 0).repeat(zoom, 1))
    assert small.shape[:2] == shape
    return small


def painted(labels):
    return np.uint8([(0, 0, 0), *map(to_rgb, labels.colors.values())])[labels.data]


@pytest.mark.parametrize("shape", [(20, 20), (201, 1703)])
def test_a_png_holds_every_pixel_in_its_colour(tmp_path, shape):
    labels = hsi.LabelMap(rng.integers(1, 41, shape))
    hsi.save(labels, tmp_path / "x.png")
    image = Image.open(tmp_path / "x.png")
    pixels = np.array(image)
    known = [
        int.from_bytes(bytes([*to_rgb(c), 255]), sys.byteorder) for c in labels.colors.values()
    ]
    patches = ndimage.label(np.isin(pixels.view(np.uint32)[..., 0], known))[0]
    window = ndimage.find_objects(patches)[np.bincount(patches.ravel())[1:].argmax()]
    np.testing.assert_array_equal(cells(pixels[window][..., :3], shape), painted(labels))
    assert image.info["dpi"][0] >= 299.9
    assert image.width / image.info["dpi"][0] * 25.4 <= 182


def test_names_stay_text(tmp_path):
    labels = hsi.LabelMap(rng.integers(0, 7, (20, 20)), NAMES)
    expected = {*NAMES[:-1], "a b", "$5 & $6"}
    hsi.save(labels, tmp_path / "x.svg", title="$5 & $6")
    assert set(texts(tmp_path / "x.svg")) == {*expected, "No class", "5 pixels"}
    hsi.save(hsi.Library(rng.random((6, 9)), NAMES), tmp_path / "x.svg", title="$5 & $6")
    assert set(texts(tmp_path / "x.svg")) > {*expected, "Band"}

    hsi.save(labels, tmp_path / "x.pdf")
    pdf = (tmp_path / "x.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    streams = re.findall(rb"stream\n(x.*?)\nendstream", pdf, re.S)
    to_unicode = b"".join(x for x in map(zlib.decompress, streams) if b"begincmap" in x).lower()
    assert all(b"<%04x>" % ord(letter) in to_unicode for letter in "$^\\_Εё")


@pytest.mark.filterwarnings("error")
def test_characters_never_become_boxes_unsaid(tmp_path):
    # Of matplotlib's own fonts only STIX has the first, and no font has the second.
    hsi.save(hsi.LabelMap([[1]], ["\N{MATHEMATICAL SCRIPT CAPITAL A}"]), tmp_path / "x.png")
    with pytest.warns(hsi.HsiWarning, match="No installed font has the characters \U0005abcd"):
        hsi.save(hsi.LabelMap([[1]], ["\U0005abcd"]), tmp_path / "x.png")


def test_abundances_share_a_scale_and_no_data_has_no_value(tmp_path):
    fractions = rng.random((3, 12, 15)) * [[[1]], [[0.5]], [[0.1]]]
    fractions[:, 2, 3] = np.nan
    hsi.save(hsi.Unmixing(fractions, fractions[0], hsi.Library(np.eye(3))), tmp_path / "x.svg")
    *panels, (bar, _, _) = pictures(tmp_path / "x.svg")
    expected = matplotlib.colormaps["viridis"](fractions, bytes=True)[..., :3].astype(int)
    shown = np.array([cells(pixels, (12, 15)) for pixels, _, _ in panels])
    assert np.abs(shown - expected)[np.isfinite(fractions)].max() <= 4
    assert np.linalg.norm(bar[0].astype(int) - shown[0, 2, 3], axis=1).min() > 50
    assert {"(c) Material 3", "Abundance", "No data", "0", "1.0"} < set(texts(tmp_path / "x.svg"))


def test_no_data_in_a_picture_is_hatched_and_a_map_names_its_unit(tmp_path):
    values = np.linspace(0, 1, 400).reshape(20, 20) * np.ones((3, 1, 1))
    values[:, 0, 0] = np.nan
    cube = hsi.Cube.from_array(values, 0, [470, 550, 640], name="leaf")
    hsi.save(cube, tmp_path / "x.svg")
    pixels = pictures(tmp_path / "x.svg")[0][0]
    zoom = len(pixels) // 20
    assert [len(np.unique(pixels[:zoom, x : x + zoom])) for x in (0, zoom)] == [2, 1]
    assert {"leaf", "True colour: 640, 550, 470 nm", "No data"} < set(texts(tmp_path / "x.svg"))
    one = hsi.Cube.from_array(values[:1] * 80, 0).replace(band_names=["Chlorophyll (mg/m²)"])
    hsi.save(one, tmp_path / "x.svg")
    assert {"Chlorophyll (mg/m²)", "20", "60"} < set(texts(tmp_path / "x.svg"))


def test_the_scale_bar_and_the_proportions_are_those_on_the_ground(tmp_path):
    degrees = Georef((1e-3, 0, 10, 0, -1e-3, 60.02), CRS(4326).to_wkt())
    across, down = (Geod(ellps="WGS84").inv(10, 60, *to)[2] for to in [(10.03, 60), (10, 60.04)])
    for georef, size, metres in (
        (UTM, None, (600, 800)),
        (degrees, None, (across, down)),
        (None, "0.2 mm", (0.006, 0.008)),
    ):
        labels = hsi.LabelMap(np.ones((40, 30), int), georef=georef)
        hsi.save(labels, path := tmp_path / "x.svg", pixel_size=size)
        ((_, width, height),) = pictures(path)
        number, unit = next(x.split() for x in texts(path) if x.endswith("m"))
        black = [
            x
            for x in ElementTree.parse(path).iter(f"{SVG}path")
            if "fill" not in x.get("style", "")
        ]
        left, _, right = map(float, re.findall(r"[\d.]+", black[0].get("d"))[:3])
        per_point = float(number) * {"m": 1, "mm": 1e-3}[unit] / (right - left)
        np.testing.assert_allclose([width * per_point, height * per_point], metres, rtol=2e-3)
        assert ("N" in texts(path)) == (georef is not None)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_flight_line_is_cut_into_strips_that_lose_nothing(tmp_path, axis):
    labels = hsi.LabelMap(np.moveaxis(rng.integers(1, 4, (2003, 20)), 0, axis))
    hsi.save(labels, tmp_path / "x.svg")
    parts = [pixels for pixels, _, _ in pictures(tmp_path / "x.svg")]
    np.testing.assert_array_equal(cells(np.concatenate(parts, axis), labels.shape), painted(labels))
    assert f"cut into {len(parts)} strips" in " ".join(texts(tmp_path / "x.svg"))


def test_a_png_that_must_lose_pixels_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_MOST_PIXELS", 1e5)
    with pytest.warns(hsi.HsiWarning, match="Save as PDF to keep every pixel"):
        hsi.save(hsi.LabelMap(rng.integers(0, 3, (900, 900))), tmp_path / "x.png")
    hsi.save(hsi.LabelMap(rng.integers(0, 3, (20, 20))), tmp_path / "x.png")


def test_the_users_matplotlib_settings_neither_change_nor_matter(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    library = hsi.Library(rng.random((2, 9)), NAMES[:2])
    hsi.save(library, tmp_path / "plain.png")
    theirs = {"text.usetex": True, "text.color": "w", "font.family": "serif", "savefig.dpi": 20}
    with matplotlib.rc_context(theirs | {"figure.facecolor": "k", "axes.grid": True}):
        before = dict(dict.items(matplotlib.rcParams))
        for suffix in ("png", "pdf", "svg"):
            hsi.save(library, tmp_path / f"x.{suffix}")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert (tmp_path / "x.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


def test_a_figure_is_staged_and_never_read_as_data(tmp_path, monkeypatch):
    labels, path = hsi.LabelMap([[1, 2], [2, 1]]), tmp_path / "x.png"
    hsi.save(labels, path)
    for opener in (hsi.open_labels, hsi.open_cube):
        with pytest.raises(hsi.HsiError, match="This is a figure"):
            opener(path)
    with pytest.raises(hsi.HsiError, match="are for figures"):
        hsi.save(labels, tmp_path / "x.tif", title="Map")
    before = path.read_bytes()
    monkeypatch.setattr(page._Picture, "draw", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hsi.save(labels, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_commands_and_batches_write_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsi.save(hsi.Cube.from_array(rng.random((12, 12, 5))).replace(georef=UTM), "field.hdr")
    command = "cluster kmeans field.hdr --count 2 -o x.svg --save-recipe r.json"
    assert main(command.split()) == 0
    assert main(["run", "r.json", "field.hdr", "-o", "out", "--format", "svg"]) == 0
    for path in ("x.svg", "out/field_r.svg"):
        assert {"Classes of field", "50 m"} < set(texts(path))


def test_round_numbers():
    for low, high in np.sort(rng.normal(size=(200, 2)) * 10.0 ** rng.integers(-9, 9, (200, 1))):
        values, labels = round_ticks(low, high, 6)
        read = [float(label.replace("\N{MINUS SIGN}", "-")) for label in labels]
        np.testing.assert_allclose(read, values, rtol=1e-9)
        assert 2 <= len(values) <= 6
        assert low <= values[0] < values[-1] <= high
    assert scale_bar(30, 40) == (pytest.approx(1000 / 30), "1 km")
    assert scale_bar(1e-6, 300) == (pytest.approx(200), "200 µm")
    assert scale_bar(None, 0.4) == (1, "1 pixel")


def test_a_chart_as_a_table():
    x, y = np.array([1.0, 2, 2]), np.array([5.0, 6, 7])
    series = [Series("a", x, y, "#000000"), Series("", x[:2] + 1, y[:2], "#000000")]
    chart = Chart(Scale("nm"), Scale(), series=series, areas=[Area("a", x, y - 1, y + 1, "")])
    assert chart.rows() == [
        ["nm", "a", "Series 2", "a, low", "a, high"],
        [1, 5, None, 4, 6],
        [2, 6, 5, 5, 7],
        [2, 7, None, 6, 8],
        [3, None, 6, None, None],
    ]
    dots = Series("b", x[:2], y[:2], "", line="", marker="o", colors=["#111111", "#222222"])
    chart = Chart(Scale("u"), Scale("v"), series=[dots], key={"#222222": "oak"})
    assert chart.rows() == [["Series", "u", "v", "Class"], ["b", 1, 5, ""], ["b", 2, 6, "oak"]]
