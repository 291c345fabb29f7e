"""Figures, plots and legends, as they are got from the window."""

import base64
import csv
import io
from xml.etree import ElementTree

import numpy as np
import pyqtgraph as pg
from gui_user import pause, until
from PIL import Image
from pyproj import CRS, Transformer
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scenes import mixed_scene
from scipy.spatial import ConvexHull

import napari_hsi as hsi
from napari_hsi.gui.elements.plot_export import describe
from napari_hsi.gui.elements.plots import Plot
from napari_hsi.gui.layers.describe import cube_item
from napari_hsi.gui.plugin.writer import write_own
from napari_hsi.gui.workspace.items import Result
from napari_hsi.model import Georef
from napari_hsi.model.colors import to_rgb


def texts(path):
    until(path.exists, 60)
    return {node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def first_map(path, shape):
    node = next(ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}image"))
    data = base64.b64decode(node.get("{http://www.w3.org/1999/xlink}href").split(",")[1])
    pixels = np.array(Image.open(io.BytesIO(data)))[::-1, :, :3]
    zoom = len(pixels) // shape[0]
    return pixels[zoom // 2 :: zoom, zoom // 2 :: zoom].astype(int)


def rows(path):
    until(path.exists, 60)
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def test_any_plot_exports_what_it_shows(viewer, user, tmp_path):
    plot = Plot(viewer, "Round <b>", "$ per m²")
    viewer.window.add_dock_widget(plot)
    plot.setLogMode(y=True)
    plot.curve(name="=_total").setData([1, 2, 3], [1000, 10, 0.5])
    plot.curve("#112233", name="hidden").setVisible(False)
    user.menu(plot, "Export", "Numbers", file=tmp_path / "x.csv")
    assert rows(tmp_path / "x.csv") == [
        ["Round <b>", "'=_total"],
        *[[x, y] for x, y in zip("123", ("1000.0", "10.0", "0.5"), strict=True)],
    ]
    user.menu(plot, "Export", "Picture", file=tmp_path / "x.svg")
    assert texts(tmp_path / "x.svg") > {"Round <b>", "$ per m²", "=_total", "1", "1000"}
    assert [one.color for one in plot.chart().series] == ["#000000"]  # not the dark theme's white

    plot.reset()
    plot.setLogMode(y=False)
    plot.key = {"#ff0000": "oak"}
    brushes = [pg.mkBrush("#ff0000"), pg.mkBrush("#0000ff")]
    plot.addItem(pg.ScatterPlotItem([1, 2], [3, 4], brush=brushes, name="May"))
    image = pg.ImageItem(np.array([[0, 7, 0], [0, 0, 0]]), rect=(10, 20, 4, 3), colorMap="viridis")
    plot.addItem(describe(image, "Count"))
    assert plot.chart().rows()[1:] == [
        ["May", 1, 3, "oak", ""],
        ["May", 2, 4, "", ""],
        ["Cell", 11, 21.5, "", 7],
    ]
    plot.getAxis("left").setTicks([[(21, "here")]])
    user.menu(plot, "Export", "Picture", file=tmp_path / "y.svg")
    assert texts(tmp_path / "y.svg") > {"May", "oak", "here", "Count", "6"}


def test_the_canvas_and_the_figure_say_the_same(viewer, user, add_cube, open_widget, tmp_path):
    cube, library, fractions = mixed_scene(3)
    cube = cube.replace(georef=Georef((2, 0, 5e5, 0, -2, 5e6), CRS(32632).to_wkt()))
    scene, widget, panes = add_cube(cube), open_widget("Unmix"), user.session.overlays
    content = hsi.Unmixing(fractions, fractions[0], library.replace(names=["_a", "$b$", "<c>"]))
    content.abundances[:, 0, 0] = np.nan
    user.session.workspace.add_result(scene, Result("fit", content, "unmix", cube=scene.cube))
    user.wait()
    until(lambda: panes.legend.content and panes.scale.content, 20)
    assert panes.legend.content[0].names == ("_a", "$b$", "<c>")
    length, text = panes.scale.content
    assert abs(length - float(text.removesuffix(" m")) / 2 * viewer.scene.camera.zoom) <= 0.5
    user.move((5, 9))
    east, north = Transformer.from_crs(32632, 4326, always_xy=True).transform(500019, 4999989)
    assert panes.coordinates.content == [
        "x 500019.0, y 4999989.0",
        f"{north:.6f}° N, {east:.6f}° E",
    ]

    user.choose(widget.results.maps, "$b$")
    layer = viewer.layers["fit $b$"]
    layer.colormap, layer.contrast_limits, layer.gamma = "magma", (0.2, 0.6), 0.7
    until(lambda: getattr(panes.legend.content[0], "high", 0) == 0.6, 20)
    user.press(widget, "Export figure…", file=(path := tmp_path / "x.svg"))
    assert texts(path) > {"fit $b$", "Abundance", "0.2", "0.6", "No data", "N"}
    shown = first_map(path, scene.root.shape)
    viewer.fit_to_view()
    for pixel in ((5, 9), (10, 10), (14, 3)):
        assert np.abs(shown[pixel] - to_rgb(user.color_at(pixel))).max() <= 6
    layer.colorbar.visible = True  # napari's own takes the place of ours
    until(lambda: not panes.legend.isVisible(), 20)
    layer.colorbar.visible = False

    user.press(widget, "Side by side")
    user.press(widget, "Export figure…", file=(path := tmp_path / "y.svg"))
    assert texts(path) > {
        "fit",
        "(a) _a",
        "(b) $b$",
        "(c) <c>",
        "(a, c) Abundance",
        "(b) Abundance",
    }
    viewer.layers["$b$"].contrast_limits = viewer.layers["_a"].contrast_limits
    until(lambda: panes.legend.content and len(panes.legend.content[0].ramps) == 3, 20)
    user.press(widget, "Side by side")

    user.menu(widget, "More", "Hide the legend")
    viewer.dims.ndisplay = 3
    until(lambda: not (panes.legend.isVisible() or panes.scale.isVisible()), 20)
    viewer.dims.ndisplay = 2
    user.press(open_widget("Scenes"), "Legend")
    until(lambda: panes.legend.isVisible() and panes.scale.isVisible(), 20)
    user.session.workspace.close(scene)
    until(lambda: not (panes.legend.isVisible() or panes.scale.isVisible()), 20)


def test_paint_pins_and_a_mask_join_the_figure_of_a_crop(
    user, workspace, add_cube, open_widget, tmp_path
):
    cube = mixed_scene()[0]
    scene, paint = add_cube(cube), np.zeros(cube.shape[1:], int)
    paint[6, 8] = 1
    workspace.new_labels(scene, hsi.LabelMap(paint, ["Oak"], ["#ff0000"]))
    workspace.pin(scene, 7, 7)
    workspace.pin(scene, 0, 0)
    crop = cube_item(hsi.preprocess.subset(cube, top=4, left=5, height=10, width=10), origin=(4, 5))
    workspace.add_cube(scene, crop)
    mask = hsi.LabelMap(np.eye(10, dtype=int), ["Wet"], ["#0000ff"])
    workspace.add_result(scene, Result("wet", mask, "measure", cube=crop, origin=crop.origin))
    workspace.train_on(scene, scene.training)
    workspace.light_up(user, crop, np.ones((10, 10), bool))
    workspace.remember("pixel size", "0.5 mm", scene)
    user.wait()
    user.press(open_widget("Scenes"), "Export figure…", file=(path := tmp_path / "x.svg"))
    assert texts(path) & {"Oak", "Pin 1", "Pin 2", "1 mm"} == {"Oak", "Pin 1", "1 mm"}
    expected = user.session.view.layer(crop, "colour").data.astype(float)
    expected[mask.data > 0] = 0, 0, 255
    expected[2, 3] = 0.3 * expected[2, 3] + 0.7 * np.array([255, 0, 0])
    np.testing.assert_allclose(first_map(path, (10, 10)), expected, atol=1)
    # File > Save leaves a .png to napari.
    assert not write_own(str(tmp_path / "x.png"), [user.session.view.layer(crop, "colour")])


def test_spectra_are_compared_with_a_library(user, workspace, add_cube, open_widget, tmp_path):
    cube = mixed_scene()[0]
    scene, widget = add_cube(cube), open_widget("Spectra")
    workspace.pin(scene, 5, 9)
    nm, pinned = cube.wavelengths, np.asarray(cube)[:, 5, 9]
    # The pin's own spectrum, in other units, on other bands and without the first five.
    fine = np.unique([*nm[5:], *np.linspace(nm[5], nm[-1], 300)])
    spectra = [1e4 * np.interp(fine, nm, pinned), *np.ones((7, len(fine)))]
    hsi.save(hsi.Library(spectra, ["Twin", *"abcdefg"], fine), tmp_path / "library.csv")
    widget.tabs.setCurrentWidget(widget.compare)
    user.press(widget, "Open…", file=tmp_path / "library.csv")
    user.type(widget.library.search, "twi")
    widget.library.entries.setCurrentRow(0)
    QTest.keyClick(user.reach(widget.library.entries), Qt.Key.Key_Space)
    assert "other units" in widget.note.text()

    def drawn():
        pause()
        return {one.name: one.y for one in widget.plot.chart().series}

    user.choose(widget.mode, "Normalised")
    expected = np.r_[[np.nan] * 5, pinned[5:] / np.linalg.norm(pinned[5:])]
    np.testing.assert_allclose([drawn()["Pin 1"], drawn()["Twin"]], [expected] * 2, rtol=1e-5)

    user.choose(widget.mode, "Continuum")
    user.type(widget.bands, "1000-2000 nm")
    inside = (nm >= 1000) & (nm <= 2000)
    x, y = nm[inside], pinned[inside]
    corners = np.sort(ConvexHull([*zip(x, y, strict=True), (x[0], -1), (x[-1], -1)]).vertices)[:-2]
    expected = np.where(inside, pinned / np.interp(nm, x[corners], y[corners]), np.nan)
    np.testing.assert_allclose([drawn()["Pin 1"], drawn()["Twin"]], [expected] * 2, rtol=1e-5)
    user.type(widget.bands, "blue")
    assert "Cannot read the bands 'blue'" in widget.note.text()
