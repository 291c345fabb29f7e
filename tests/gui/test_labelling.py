import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import striped_scene
from skimage.draw import polygon2mask

import napari_hsi as hsi
from napari_hsi.gui.controls.basic import LayerChoice
from napari_hsi.gui.jobs.runner import Runner
from napari_hsi.gui.labelling import paint as labelling_paint
from napari_hsi.gui.labelling.edits import add_painted
from napari_hsi.gui.labelling.widgets import Labelling, SharedLabelling
from napari_hsi.gui.layers.convert import class_color, class_names, is_cube, labels_layer
from napari_hsi.gui.layers.display import show
from napari_hsi.gui.layers.placement import Placement
from napari_hsi.model import Georef

GEOREF = Georef((30.0, 0.0, 1000.0, 0.0, -30.0, 5000.0))


@pytest.fixture
def runner(qtbot):
    runner = Runner()
    qtbot.addWidget(runner)
    return runner


@pytest.fixture
def labelling(viewer, runner):
    cubes = LayerChoice(viewer, is_cube)
    widget = Labelling(viewer, cubes, runner)
    widget.layout().addWidget(cubes)
    viewer.window.add_dock_widget(widget)
    return widget


def rows(widget):
    legend = widget.legend
    return [(legend.item(r, 1).text(), legend.item(r, 2).text()) for r in range(legend.rowCount())]


def test_paint_rename_delete_undo_save_and_load(
    viewer, labelling, add_cube, mouse, qtbot, tmp_path
):
    assert not labelling.add_button.isEnabled()
    cube = striped_scene(shape=(40, 60))[0].replace(georef=GEOREF)
    add_cube(cube, placement=Placement(scale=(2.0, 2.0), translate=(100.0, 10.0)))
    assert "Add class" in labelling.blocker()
    qtbot.mouseClick(labelling.add_button, Qt.MouseButton.LeftButton)
    layer = labelling.layer
    assert (layer.data.shape, layer.mode) == ((40, 60), "paint")
    assert viewer.layers.selection.active is layer
    viewer.fit_to_view()
    with qtbot.waitSignal(labelling.changed):
        mouse.drag((110, 20), (130, 20), (150, 20))
    assert (layer.data[5:26, 5] == 1).all()
    assert "another class" in labelling.blocker()
    labelling.add_button.click()
    assert "'Class 2'" in labelling.blocker()
    with qtbot.waitSignal(labelling.changed):
        mouse.drag((110, 90), (110, 110))
    assert labelling.blocker() == ""

    with qtbot.assertNotEmitted(labelling.changed, wait=50):
        viewer.dims.set_point(0, 3)
        labelling.legend.item(0, 1).setText("<b>Wäter</b>, deep")
        labelling.legend.recolored.emit(0, "#123456")
    before = labelling.labels()
    counts = [f"{np.count_nonzero(layer.data == value)} px" for value in (1, 2)]
    assert rows(labelling) == list(zip(["<b>Wäter</b>, deep", "Class 2"], counts, strict=True))

    cell = labelling.legend.visualItemRect(labelling.legend.item(0, 1)).center()
    qtbot.mouseClick(labelling.legend.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert layer.selected_label == 1
    with qtbot.waitSignal(labelling.changed):
        labelling.delete_button.click()
    assert labelling.names == {2: "Class 2"}
    assert not (layer.data == 1).any()
    with qtbot.waitSignal(labelling.changed):
        layer.undo()
    assert (class_names(layer)[1], class_color(layer, 1)) == (before.names[1], "#123456")

    (result,) = show(viewer, [labels_layer(before, "result")], "run")
    labelling.resume()
    assert labelling.layer is viewer.layers.selection.active is viewer.layers[-1] is layer
    assert layer.mode == "paint"
    viewer.layers.remove(result)

    labelling.add_class("Not painted yet")
    before = labelling.labels()
    labelling.save(tmp_path / "paint.hdr")
    qtbot.waitUntil(lambda: not labelling.files.busy, timeout=60_000)
    labelling.load(tmp_path / "paint.hdr")
    qtbot.waitUntil(lambda: labelling.layer is not layer, timeout=60_000)
    after = labelling.labels()
    np.testing.assert_array_equal(after.data, layer.data)
    assert (after.names, after.colors, after.georef) == (before.names, before.colors, GEOREF)

    hsi.save(hsi.LabelMap(np.ones((3, 3), int)), tmp_path / "small.hdr")
    labelling.load(tmp_path / "small.hdr")
    qtbot.waitUntil(lambda: "3 x 3" in labelling.files.message.text(), timeout=60_000)
    viewer.layers.clear()
    assert (labelling.layer, rows(labelling)) == (None, [])


def test_labels_from_napari_and_from_shapes(viewer, labelling, add_cube, qtbot, monkeypatch):
    monkeypatch.setattr(labelling_paint, "_QUICK_VALUES", 0)  # the way that large layers take
    monkeypatch.setattr(labelling_paint, "_STRIP_PIXELS", 500)
    cube_layer = add_cube(striped_scene(shape=(40, 60))[0], composite=False)
    viewer._new_labels()
    layer = labelling.layer
    assert layer.data.shape == (30, 40, 60)
    layer.brush_size = 1
    for band, column, value in ((2, 4, 1), (20, 4, 1), (9, 30, 7)):
        layer.paint((band, 10, column), value)
    assert labelling.labels().counts() == {1: 1, 7: 1}
    qtbot.waitUntil(lambda: rows(labelling) == [("Class 1", "1 px"), ("Class 7", "1 px")])
    labelling.delete_class(1)
    assert np.count_nonzero(layer.data) == 1
    assert labelling.add_class() == 8

    labelling.layer = viewer.add_labels(np.ones((5, 5), int))
    assert "5 x 5 pixels" in labelling.blocker()

    labelling.layer = None
    triangle = np.array([[-4.2, 3.1], [30.7, 10.3], [12.4, 28.9]])
    shapes = viewer.add_shapes(scale=(2, 2))
    shapes.add_polygons(triangle / 2)
    shapes.add_ellipses(np.array([[10, 22.5], [4.05, 4.05]]))
    shapes.add_lines(np.array([[19, 25], [19, 40]]))
    labelling.from_shapes(shapes, separately=True)
    painted = labelling.labels().data
    y, x = np.indices(painted.shape)
    np.testing.assert_array_equal(painted == 1, polygon2mask(painted.shape, triangle))
    np.testing.assert_array_equal(painted == 2, np.hypot(y - 20, x - 45) < 8.1)
    np.testing.assert_array_equal(painted == 3, (y == 38) & (x >= 50))
    labelling.undo()
    assert not labelling.layer.data.any()

    handed = add_painted(viewer, cube_layer, hsi.LabelMap(painted, ["a", "b", "c"]))
    assert labelling.layer is handed


def test_several_cubes_share_one_class_list(viewer, runner, add_cube, mouse, qtbot):
    left = add_cube(striped_scene(shape=(30, 30))[0], name="left", composite=False)
    place = Placement(translate=(0.0, 40.0))
    right = add_cube(striped_scene(shape=(20, 24))[0], name="right", placement=place)
    shared = SharedLabelling(viewer, runner)
    viewer.window.add_dock_widget(shared)
    shared.set_cubes([left, right])
    shared.add_class("Soil")
    viewer.fit_to_view()
    mouse.drag((5, 5), (5, 20), (5, 50))  # a stroke stays on the image where it began
    assert [labels is None for labels in shared.labels()] == [False, True]
    shared.add_class("Water")
    for place in ((15, 10), (10, 50)):
        mouse.move(place)
        mouse.drag(place)
    first, second = shared.labels()
    assert (first.data[5, 5], first.data[15, 10], second.data[10, 10]) == (1, 2, 2)
    shared.rename(2, "Lake")
    assert [class_names(layer) for layer in shared.layers] == [{1: "Soil", 2: "Lake"}] * 2

    counts = shared.counts
    shared.delete_class(2)
    assert list(shared.counts) == [1]
    with qtbot.waitSignal(shared.changed):
        shared.undo_button.click()
    assert (shared.counts, shared.names) == (counts, {1: "Soil", 2: "Lake"})

    values = np.repeat([1, 2, 0], 160).reshape(20, 24)
    (other,) = show(viewer, [labels_layer(hsi.LabelMap(values, ["Lake", "Road"]), "survey")])
    shared.attach(right, other)
    assert "matched by name" in runner.message.text()
    assert shared.names == {1: "Soil", 2: "Lake", 3: "Road"}
    np.testing.assert_array_equal(shared.labels()[1].data, np.choose(values, [0, 2, 3]))
    assert class_names(other) == {1: "Lake", 2: "Road"}

    viewer.layers.remove(right)
    assert len(shared.labels()) == 1
