import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import striped_scene
from skimage.draw import polygon2mask

import napari_hsi as hsi
from napari_hsi.gui.layers import paint as labelling_paint
from napari_hsi.gui.layers.classes import class_color, class_names
from napari_hsi.gui.workspace.placement import Placement
from napari_hsi.model import Georef

GEOREF = Georef((30.0, 0.0, 1000.0, 0.0, -30.0, 5000.0))


@pytest.fixture
def labelling(open_widget):
    return open_widget("Classify").labelling


def rows(widget):
    legend = widget.legend
    return [(legend.item(r, 1).text(), legend.item(r, 2).text()) for r in range(legend.rowCount())]


def test_paint_rename_delete_undo_save_and_load(
    viewer, labelling, add_cube, user, qtbot, tmp_path, save_to
):
    assert not labelling.add_button.isEnabled()
    cube = striped_scene(shape=(40, 60))[0].replace(georef=GEOREF)
    scene = add_cube(cube, placement=Placement(scale=(2.0, 2.0), translate=(100.0, 10.0)))
    assert "Add class" in labelling.blocker()
    qtbot.mouseClick(labelling.add_button, Qt.MouseButton.LeftButton)
    layer = labelling.layer
    assert (layer.data.shape, layer.mode) == ((40, 60), "paint")
    assert viewer.layers.selection.active is layer
    viewer.fit_to_view()
    with qtbot.waitSignal(labelling.painted):
        user.drag((110, 20), (130, 20), (150, 20))
    assert (layer.data[5:26, 5] == 1).all()
    assert "another class" in labelling.blocker()
    labelling.add_button.click()
    assert "'Class 2'" in labelling.blocker()
    with qtbot.waitSignal(labelling.painted):
        user.drag((110, 90), (110, 110))
    assert labelling.blocker() == ""

    with qtbot.assertNotEmitted(labelling.painted, wait=50):
        viewer.dims.set_point(0, 3)
        labelling.legend.item(0, 1).setText("<b>Wäter</b>, deep")
        labelling.legend.recolored.emit(0, "#123456")
    before = labelling.snapshot()()
    counts = [f"{np.count_nonzero(layer.data == value)} px" for value in (1, 2)]
    assert rows(labelling) == list(zip(["<b>Wäter</b>, deep", "Class 2"], counts, strict=True))

    cell = labelling.legend.visualItemRect(labelling.legend.item(0, 1)).center()
    qtbot.mouseClick(labelling.legend.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert layer.selected_label == 1
    with qtbot.waitSignal(labelling.painted):
        labelling.delete_button.click()
    assert labelling.names == {2: "Class 2"}
    assert not (layer.data == 1).any()
    with qtbot.waitSignal(labelling.painted):
        layer.undo()
    assert (class_names(layer)[1], class_color(layer, 1)) == (before.names[1], "#123456")

    labelling.add_class("Not painted yet")
    before = labelling.snapshot()()
    save_to(tmp_path / "paint.hdr")
    labelling.save()
    qtbot.waitUntil(lambda: not labelling.files.busy, timeout=60_000)
    labelling.load(tmp_path / "paint.hdr")
    qtbot.waitUntil(lambda: labelling.layer not in (None, layer), timeout=60_000)
    after = labelling.snapshot()()
    np.testing.assert_array_equal(after.data, layer.data)
    assert (after.names, after.colors, after.georef) == (before.names, before.colors, GEOREF)

    hsi.save(hsi.LabelMap(np.ones((3, 3), int)), tmp_path / "small.hdr")
    labelling.load(tmp_path / "small.hdr")
    qtbot.waitUntil(lambda: "3 x 3" in labelling.files.message.text(), timeout=60_000)

    viewer.layers.remove(layer)  # the paint stays in the scene
    user.wait()
    user.choose(labelling.choice, "scene: labels")
    np.testing.assert_array_equal(labelling.layer.data, layer.data)
    assert [item.name for item in scene.labels] == ["scene: labels", "paint"]
    viewer.layers.clear()
    user.wait()
    assert (labelling.layer, rows(labelling)) == (None, [])


def test_labels_from_napari_and_from_shapes(viewer, labelling, add_cube, qtbot, monkeypatch):
    monkeypatch.setattr(labelling_paint, "_QUICK_VALUES", 0)  # the way that large layers take
    monkeypatch.setattr(labelling_paint, "_STRIP_PIXELS", 500)
    add_cube(striped_scene(shape=(40, 60))[0])
    viewer.layers.selection.active = viewer.layers["scene"]
    viewer._new_labels()
    layer = labelling.layer
    assert layer.data.shape == (30, 40, 60)
    layer.brush_size = 1
    for band, column, value in ((2, 4, 1), (20, 4, 1), (9, 30, 7)):
        layer.paint((band, 10, column), value)
    assert labelling.snapshot()().counts() == {1: 1, 7: 1}
    qtbot.waitUntil(lambda: rows(labelling) == [("Class 1", "1 px"), ("Class 7", "1 px")])
    labelling.delete_class(1)
    assert np.count_nonzero(layer.data) == 1
    assert labelling.add_class() == 8

    viewer.add_labels(np.ones((5, 5), int))
    assert labelling.choice.count() == 2  # labels that do not lie on the scene are not offered

    labelling.choice.choose(None)
    triangle = np.array([[-4.2, 3.1], [30.7, 10.3], [12.4, 28.9]])
    shapes = viewer.add_shapes(scale=(2, 2))
    shapes.add_polygons(triangle / 2)
    shapes.add_ellipses(np.array([[10, 22.5], [4.05, 4.05]]))
    shapes.add_lines(np.array([[19, 25], [19, 40]]))
    labelling.from_shapes(shapes, separately=True)
    painted = labelling.snapshot()().data
    y, x = np.indices(painted.shape)
    np.testing.assert_array_equal(painted == 1, polygon2mask(painted.shape, triangle))
    np.testing.assert_array_equal(painted == 2, np.hypot(y - 20, x - 45) < 8.1)
    np.testing.assert_array_equal(painted == 3, (y == 38) & (x >= 50))
    labelling.undo()
    assert not labelling.layer.data.any()
