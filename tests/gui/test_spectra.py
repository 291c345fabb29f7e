import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.gui.workspace.placement import Placement


def test_hover_pin_rename_and_save(
    viewer, add_cube, open_widget, user, finish, tmp_path, monkeypatch
):
    cube = mixed_scene()[0].replace(flagged_good=np.arange(30) != 7)
    scene = add_cube(cube, placement=Placement(scale=(2, 2), translate=(100, 50)))
    widget = open_widget("Spectra")
    viewer.fit_to_view()
    expected = np.where(cube.good_bands, np.asarray(cube)[:, 5, 9], np.nan)
    user.move((110, 68))
    np.testing.assert_array_equal(widget.live.getData(), [cube.wavelengths, expected])
    assert sum(isinstance(item, pg.LinearRegionItem) for item in widget.plot.items()) == 1

    user.drag((110, 68))
    user.drag((120, 60), (124, 70), (128, 80))  # pans, and pins nothing
    widget.legend.item(0, 1).setText("<b>leaf</b>")
    np.testing.assert_array_equal(scene.pin_library().spectra, [expected])
    user.wait()
    pins = viewer.layers["scene: pins"]
    assert pins.data_to_world(pins.data[0]) == (110, 68)

    path = tmp_path / "pins.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    widget.save_button.click()
    assert finish(widget) == "Saved pins.csv."
    assert hsi.open_library(path).names == ["<b>leaf</b>"]
    widget.remove_button.click()
    user.wait()
    assert pins not in viewer.layers


def test_class_means_follow_paint_and_undo(viewer, add_cube, open_widget, qtbot):
    cube = mixed_scene()[0]
    add_cube(cube)
    widget = open_widget("Spectra")
    layer = viewer.add_labels(np.zeros(cube.shape, np.uint8))  # 3-D, as napari's button makes
    layer.brush_size = 5
    layer.paint((15, 8, 8), 3)
    qtbot.waitUntil(lambda: len(widget.classes) == 1)
    painted = np.asarray(cube)[:, layer.data.any(axis=0)]
    np.testing.assert_allclose(widget.classes[0][1:3], [painted.mean(1), painted.std(1)], atol=1e-6)
    layer.undo()
    qtbot.waitUntil(lambda: not widget.classes)


def test_the_colour_picture_can_be_changed(viewer, add_cube, open_widget, finish):
    cube = mixed_scene(bands=100)[0]
    add_cube(cube)
    widget = open_widget("Spectra")
    assert viewer.canvas.overlays.text.text == "True colour: 642, 541, 461 nm"
    red = widget.colours.channels[0]
    red.setCurrentIndex(99)
    red.activated.emit(99)
    finish(widget)
    shown = viewer.layers["scene: colour"].data[..., 0]
    assert np.corrcoef(shown.ravel(), np.asarray(cube)[99].ravel())[0, 1] > 0.99
    assert viewer.canvas.overlays.text.text.startswith("False colour: 2400")


def test_bad_bands_are_marked_by_dragging_on_the_plot(user, add_cube, open_widget, run, qtbot):
    cube = mixed_scene(noise=0.01)[0]
    scene, widget = add_cube(cube), open_widget("Spectra")
    widget.tabs.setCurrentIndex(1)
    user.press(widget, "Mark bad bands")

    def drag(first, last):
        view, target = widget.plot.getViewBox(), widget.plot.viewport()
        ends = (cube.wavelengths[first] - 5, cube.wavelengths[last] + 20)
        height = view.viewRect().center().y()
        start, end = (
            widget.plot.mapFromScene(view.mapViewToScene(QPointF(x, height))) for x in ends
        )
        qtbot.mousePress(target, Qt.MouseButton.LeftButton, pos=start)
        qtbot.mouseRelease(target, Qt.MouseButton.LeftButton, pos=end)
        user.wait()
        return np.flatnonzero(~scene.cube.cube.good_bands).tolist()

    assert drag(10, 14) == [10, 11, 12, 13, 14]
    assert drag(12, 13) == [10, 11, 14]
    assert (len(scene.cubes), scene.root.cube.good_bands.all()) == (2, True)
    clusters = run(open_widget("Cluster"), "kmeans", count=3)
    assert np.flatnonzero(np.isnan(clusters.spectra.spectra[0])).tolist() == [10, 11, 14]
