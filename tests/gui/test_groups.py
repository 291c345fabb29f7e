from types import SimpleNamespace

import numpy as np
from qtpy.QtCore import QItemSelectionModel
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.convert import class_names, labels_layer, labels_of
from napari_hsi.gui.layers.display import show
from napari_hsi.segment import _regions


def select(widget, *rows):
    widget.legend.clearSelection()
    flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
    for row in rows:
        widget.legend.selectionModel().select(widget.legend.model().index(row, 0), flags)


def test_clusters_are_scored_edited_and_handed_on(viewer, add_cube, open_widget, finish, qtbot):
    cube, truth = striped_scene(4)
    add_cube(cube)
    (reference,) = show(viewer, [labels_layer(truth, "truth")])
    widget = open_widget("Cluster")
    widget.form.choose("auto", count=4)
    widget.run_button.click()
    finish(widget)
    layer, first = viewer.layers["scene: clusters"], widget.result.data
    assert widget.legend.item(0, 2).text() == "192 px, 27%"
    widget.reference.layer = reference
    finish(widget)
    assert widget.scores.report["Overall accuracy"] == 1

    assert not widget.merge_button.isEnabled()
    widget.legend.item(0, 1).setText("<b>Clay</b>")
    finish(widget)
    select(widget, 0, 2)
    widget.merge_button.click()
    finish(widget)
    np.testing.assert_array_equal(layer.data, np.where(first == 3, 1, first))
    assert class_names(layer) == {1: "<b>Clay</b>", 2: "Cluster 2", 4: "Cluster 4"}
    assert widget.scores.report["Overall accuracy"] < 0.8
    assert labels_of(layer).record.method == "cluster.merge"
    select(widget, 0)
    widget.split_button.click()
    finish(widget)
    assert widget.scores.report["Overall accuracy"] == 1
    widget.undo_button.click()
    finish(widget)
    assert layer.data.max() == 4

    layer.data_setitem((np.array([0]), np.array([0])), 9)
    qtbot.waitUntil(lambda: widget.legend.rowCount() == 4, timeout=60_000)
    finish(widget)
    np.testing.assert_allclose(widget.result.spectra.spectra[-1], np.asarray(cube)[:, 0, 0])

    select(widget, 0, 1)
    widget.use_as_training()
    assert class_names(viewer.layers["scene: labels"]) == {1: "<b>Clay</b>", 2: "Cluster 2"}
    classify = open_widget("Classify")
    assert classify.run_button.isEnabled()
    widget.use_as_endmembers()
    unmix = open_widget("Unmix")
    unmix.form.choose("ucls")
    unmix.run_button.click()
    finish(unmix)
    assert unmix.result.endmembers.names == ["<b>Clay</b>", "Cluster 2"]

    widget.run_button.click()
    finish(widget)
    assert layer in viewer.layers  # edited work is not replaced
    viewer.layers.remove(widget.layer)
    assert not widget.legend.isVisibleTo(widget)


def test_changing_the_count_keeps_the_superpixels(
    viewer, add_cube, open_widget, finish, monkeypatch
):
    cube, _ = striped_scene(4)
    expected = hsi.segment.auto(cube, 4)
    made, slic = [], _regions._slic
    monkeypatch.setattr(_regions, "_slic", lambda *given: made.append(1) or slic(*given))
    source, widget = add_cube(cube), open_widget("Segment")
    source.scale, source.translate = (1, 2, 2), (0, 5, 7)
    for count in (2, 4):
        widget.form.choose("auto", count=count)
        widget.run_button.click()
        finish(widget)
    assert len(made) == 1
    np.testing.assert_array_equal(widget.layer.data, expected)
    assert widget.result.record.arguments["superpixels"] is None

    widget.outlines.setChecked(True)
    finish(drawing := SimpleNamespace(runner=widget.outline_runner))
    outlines = viewer.layers["scene: outlines"]
    corner = outlines.data_to_world((-0.5, -0.5))
    np.testing.assert_allclose(corner, widget.layer.data_to_world((-0.5, -0.5)))
    widget.form.choose("auto", superpixel_count=40)
    widget.run_button.click()
    finish(widget)
    finish(drawing)
    assert len(made) == 2
    assert viewer.layers["scene: outlines"].data.sum() < outlines.data.sum()
    widget.outlines.setChecked(False)
    finish(drawing)
    assert "scene: outlines" not in viewer.layers
