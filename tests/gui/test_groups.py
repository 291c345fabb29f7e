import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QItemSelectionModel
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.figures import stretch
from napari_hsi.gui.layers.classes import class_names
from napari_hsi.segment import _regions


def select(widget, *rows):
    widget.legend.clearSelection()
    flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
    for row in rows:
        widget.legend.selectionModel().select(widget.legend.model().index(row, 0), flags)


def test_clusters_are_scored_edited_and_handed_on(viewer, user, add_cube, open_widget, run):
    cube, truth = striped_scene(4)
    scene, widget = add_cube(cube, reference=truth), open_widget("Cluster")
    first, edited = run(widget, "auto", count=4).data, widget.result
    layer = viewer.layers["scene: clusters"]
    assert widget.legend.item(0, 2).text() == "192 px, 27%"
    user.choose(widget.reference, "scene: reference")
    assert widget.scores.report["Overall accuracy"] == 1

    assert not widget.merge_button.isEnabled()
    user.rename_row(widget.legend, 0, "<b>Clay</b>")
    select(widget, 0, 2)
    user.press(widget, "Merge")
    assert_array_equal(layer.data, np.where(first == 3, 1, first))
    assert class_names(layer) == {1: "<b>Clay</b>", 2: "Cluster 2", 4: "Cluster 4"}
    assert widget.scores.report["Overall accuracy"] < 0.8
    assert edited.content.record.method == "cluster.merge"

    run(widget, "kmeans", count=2)  # an earlier result can still be edited
    user.choose(widget.results.choice, "clusters")
    select(widget, 0)
    user.press(widget, "Split")
    assert widget.scores.report["Overall accuracy"] == 1
    user.press(widget, "Undo")
    assert layer.data.max() == 4

    layer.data_setitem((np.array([0]), np.array([0])), 9)
    user.wait()
    assert (widget.legend.rowCount(), edited.content.record) == (4, None)
    assert_allclose(edited.content.spectra.spectra[-1], np.asarray(cube)[:, 0, 0])
    layer.undo()
    user.wait()
    assert edited.content.data[0, 0] != 9

    select(widget, 0, 1)
    user.menu(widget, "Use as", "Endmembers")
    assert run(user.widget("Unmix"), "ucls").endmembers.names == ["<b>Clay</b>", "Cluster 2"]
    assert not widget.legend.isVisibleTo(widget)
    user.choose(open_widget("Cluster").results.choice, "clusters")
    select(widget, 0, 1)
    user.menu(widget, "Use as", "Training")
    assert class_names(viewer.layers["scene: labels"]) == {1: "<b>Clay</b>", 2: "Cluster 2"}
    assert user.widget("Classify").run_button.isEnabled()
    assert len(scene.results) == 3


def test_changing_the_count_keeps_the_superpixels(
    viewer, user, add_cube, open_widget, run, monkeypatch
):
    cube, _ = striped_scene(4)
    expected = hsi.segment.auto(cube, 4)
    made, slic = [], _regions._slic
    monkeypatch.setattr(_regions, "_slic", lambda *given: made.append(1) or slic(*given))
    add_cube(cube)
    widget, source = open_widget("Segment"), viewer.layers["scene"]
    source.scale, source.translate = (1, 2, 2), (0, 5, 7)
    run(widget, "auto", count=2)
    result = run(widget, "auto", count=4)
    assert len(made) == 1
    assert_array_equal(viewer.layers[-1].data, expected)
    assert result.record.arguments["superpixels"] is None

    user.press(widget, "Outlines")
    outlines = viewer.layers[-1]
    assert_allclose(outlines.data_to_world((-0.5, -0.5)), source.data_to_world((0, -0.5, -0.5))[1:])
    before = outlines.data.sum()
    run(widget, "auto", superpixel_count=40)
    assert len(made) == 2
    assert viewer.layers[-1].data.sum() < before
    user.press(widget, "Outlines")
    assert outlines not in viewer.layers

    user.press(widget, "Superpixels…")
    window, patches = widget.mosaic_window, hsi.segment.superpixels(cube, 40)
    assert window.isVisible()
    assert_allclose(np.transpose(window.centres.getData())[:, ::-1], patches.metadata["centres"])
    item = widget.result.cube
    colours = stretch.composite(cube, item.colour_bands, item.limits)[patches.data == 7]
    assert_allclose(window.image.image[patches.data == 7, :3] - colours.mean(axis=0), 0, atol=0.5)
    assert len(window.plot.chart().grids) == 1
