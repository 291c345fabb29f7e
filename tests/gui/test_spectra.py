import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QFileDialog
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.placement import Placement
from napari_hsi.gui.workspace.pins import pins_of


def test_hover_pin_rename_and_save(
    viewer, add_cube, open_widget, mouse, finish, tmp_path, monkeypatch
):
    cube = mixed_scene()[0].replace(flagged_good=np.arange(30) != 7)
    add_cube(cube, placement=Placement(scale=(2, 2), translate=(100, 50)))
    widget = open_widget("Spectra")
    expected = np.where(cube.good_bands, np.asarray(cube)[:, 5, 9], np.nan)
    mouse.move((110, 68))
    np.testing.assert_array_equal(widget.live.getData(), [cube.wavelengths, expected])
    assert sum(isinstance(item, pg.LinearRegionItem) for item in widget.plot.items()) == 1

    mouse.drag((110, 68))
    mouse.drag((120, 60), (124, 70), (128, 80))  # pans, and pins nothing
    widget.legend.item(0, 1).setText("<b>leaf</b>")
    np.testing.assert_array_equal(pins_of(viewer).library().spectra, [expected])
    np.testing.assert_array_equal(viewer.layers["Pins"].data, [[110, 68]])

    path = tmp_path / "pins.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    widget.save_button.click()
    assert finish(widget) == "Saved pins.csv."
    assert hsi.open_library(path).names == ["<b>leaf</b>"]
    widget.remove_button.click()
    assert "Pins" not in viewer.layers


def test_class_means_follow_paint_and_undo(viewer, add_cube, open_widget, qtbot):
    cube = mixed_scene()[0]
    add_cube(cube)
    widget = open_widget("Spectra")
    layer = viewer.add_labels(np.zeros(cube.shape, np.uint8))  # 3-D, as napari's button makes
    layer.brush_size = 5
    layer.paint((15, 8, 8), 3)
    qtbot.waitUntil(lambda: len(widget.classes) == 1)
    painted = np.asarray(cube)[:, layer.data.any(axis=0)]
    np.testing.assert_allclose(widget.classes[0][1:], [painted.mean(1), painted.std(1)], atol=1e-6)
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
