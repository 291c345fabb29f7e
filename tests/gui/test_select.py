"""Selecting pixels, and making masks, classes and endmembers of them."""

import numpy as np
import pytest
from gui_user import until
from numpy.testing import assert_array_equal
from skimage.measure import points_in_poly

import napari_hsi as hsi
from napari_hsi.gui.layers.describe import cube_item
from napari_hsi.gui.widgets.select.scatter import in_lasso
from napari_hsi.gui.workspace.items import Result


@pytest.fixture
def plots():
    """Two green plots on soil, above a row without data."""
    green = np.zeros((30, 40), bool)
    green[4:12, 5:15] = green[18:26, 22:36] = True
    values = np.where(green[..., None], [0.1, 0.05, 0.5], [0.2, 0.25, 0.3])
    values += np.random.default_rng(0).normal(0, 0.003, values.shape)
    values[-1] = np.nan
    return hsi.Cube.from_array(values, -1, [550, 670, 800], name="plots"), green


def test_the_lasso_agrees_with_scikit_image():
    points = np.random.default_rng(0).normal(size=(5000, 2)) * [1e-3, 2e4]
    corners = np.array([[-1, -1], [2, -1], [0.2, 0], [1, 2], [-2, 0.5]]) * [1e-3, 2e4]
    assert (in_lasso(*points.T, corners) != points_in_poly(points, corners)).mean() < 0.002


def test_masks_by_threshold_formula_and_shapes(user, open_widget, add_cube, plots, run):
    (cube, green), select = plots, open_widget("Select")
    scene, tool = add_cube(cube), select.tool
    user.choose(tool.choice.map, "Band 3")
    assert_array_equal(scene.selection.flags, green)  # by Otsu's threshold
    assert user.color_at((8, 10)) != user.color_at((8, 30))
    user.type(tool.threshold.low, "")
    user.drag_in_plot(tool.threshold.plot, (tool.threshold.region.getRegion()[1], 5), (0.4, 5))
    soil = ~green & np.isfinite(np.asarray(cube)[0])
    assert tool.threshold.limits[1] == pytest.approx(0.4, abs=0.005)
    user.press(select, "Make mask")
    assert_array_equal(scene.shown.content, soil)
    assert scene.selection is None
    user.press(select, "Invert")
    assert_array_equal(scene.shown.content, green)

    user.press(select, "Formula")
    assert user.window.focusWidget() is select.tool.edit
    user.type(select.tool.edit, "NDVI > 0.6 & b1 > 0")
    user.press(select, "Make mask")
    ndvi = scene.shown
    assert_array_equal(ndvi.content, green)
    user.type(select.tool.edit, "NDVI > oak")
    assert "'oak' cannot be part" in select.reading.message.text()
    assert not select.keep_button.isEnabled()

    user.press(select, "Shapes")
    user.press(select, "Rectangle")
    user.drag((-0.4, -0.4), (10, 10), (14.5, 39.4))
    user.wait()
    user.press(select, "Make mask")
    user.menu(select, "Combine", "Only where also in 'NDVI")
    assert_array_equal(scene.shown.content, green * (np.arange(30) < 15)[:, None])

    clusters = run(open_widget("Cluster"), "kmeans", count=2, mask=ndvi)
    assert_array_equal(clusters.data > 0, green)
    assert clusters.record.arguments["mask"].record.method == "measure.where"
    assert scene.selection is None

    workspace, measure = user.session.workspace, open_widget("Measure")
    crop = cube_item(hsi.preprocess.subset(cube, top=15), origin=(15, 0), parent=scene.root)
    workspace.add_cube(scene, crop)
    measure.areas.map.choose(ndvi)
    user.press(measure, "Measure")
    assert measure.areas.table.content.column("Pixels") == [green[15:].sum()]
    measure.tabs.setCurrentIndex(2)
    user.press(measure, "Start a new check")
    assert measure.check.table.notes["map"].counts() == {1: 112, 2: 14 * 40 - 112}

    other = add_cube(cube.replace(name="other"))
    open_widget("Select")
    assert (other.selection, "Shapes" in user.visible()) == (None, False)


def test_a_lasso_becomes_a_class_and_an_endmember(user, open_widget, add_cube, plots):
    (cube, green), select = plots, open_widget("Select")
    scene = add_cube(cube)
    user.press(select, "Scatter plot")
    plot = select.tool.plot
    assert [axis.chosen.title for axis in select.tool.axes] == [
        "Band 2 (670 nm)",
        "Band 3 (800 nm)",
    ]
    assert plot.density()[0].sum() == 29 * 40
    user.drag_in_plot(plot, (0.037, 0.45), (0.037, 0.515), (0.1, 0.515), (0.1, 0.45))
    assert_array_equal(scene.selection.flags, green)
    user.press(select, "Endmember")
    user.drag_in_plot(plot, (0.2, 0.285), (0.2, 0.35), (0.265, 0.35), (0.265, 0.285))
    user.menu(select, "Paint class", "As a new class")
    assert_array_equal(scene.training.data[:-1], np.where(green, 1, 2)[:-1])
    until(lambda: len(plot.groups) == 2)
    assert [round(dots.getData()[1].mean(), 2) for dots in plot.groups] == [0.5, 0.3]

    user.press(select, "Classes")
    user.click_row(select.tool.legend, 0)
    assert_array_equal(scene.selection.flags, green)
    user.press(unmix := open_widget("Unmix"), "Run")
    assert unmix.result.content.endmembers.names == ["Material 1", "Class 2"]


def test_the_wand_paints_and_the_map_is_tidied(user, open_widget, add_cube, plots):
    (cube, green), classify = plots, open_widget("Classify")
    scene = add_cube(cube)
    user.press(classify, "Wand")
    user.drag((8, 10))
    user.wait()
    first = green * (np.arange(30) < 15)[:, None]
    assert scene.training.data[first].mean() > 0.7
    assert not scene.training.data[~first].any()
    user.press(classify, "Add class")
    centre = user.viewer.scene.camera.center
    user.drag((1, 1), (1, 2), (1, 12))
    user.wait()
    assert_array_equal(scene.training.data[:-1] == 2, ~green[:-1])
    assert (user.viewer.scene.camera.center, scene.pins, scene.selection) == (centre, (), None)
    user.press(classify, "Undo")
    assert scene.training.data.max() == 1

    specked = np.where(green, 1, 2)
    specked[15, 3] = 1
    user.session.workspace.add_result(scene, Result("Map", hsi.LabelMap(specked), "classify"))

    user.accept_dialog("filtering")
    user.menu(classify.results, "More", "Tidy")
    assert (scene.shown.name, len(scene.results)) == ("Map, tidied", 2)
    assert_array_equal(scene.shown.content, np.where(green, 1, 2))
