"""What holds for every widget and every method in it."""

import threading

import numpy as np
import pytest
from catalog_cases import data_arguments, options, reflectance, run, scene
from qtpy.QtCore import QCoreApplication, QEvent

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import materialize, progress
from napari_hsi.gui.layers.convert import labels_layer
from napari_hsi.gui.layers.display import layers_showing, show
from napari_hsi.gui.layers.tags import tag_of
from napari_hsi.gui.plugin.launch import open_viewer

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


@pytest.mark.parametrize(
    ("title", "family"),
    [
        ("Prepare", "preprocess"),
        ("Cluster", "cluster"),
        ("Segment", "segment"),
        ("Classify", "classify"),
    ],
)
def test_each_method_gives_in_its_widget_what_python_gives(
    viewer, add_cube, open_widget, finish, title, family
):
    widget = open_widget(title)
    assert not widget.run_button.isEnabled()
    assert "Open a cube" in widget.reason.text()
    values, library, labels = scene()
    cube = reflectance(values)
    add_cube(cube)
    (strokes,) = show(viewer, [labels_layer(labels, "strokes")])
    for method in catalog.methods(family):
        fields = options(method.name)
        if family == "preprocess":
            fields |= data_arguments(method.name, None, strokes)
        widget.form.choose(method.name.partition(".")[2], **fields)
        widget.result = None
        widget.run_button.click()
        message = finish(widget)
        assert widget.result is not None, (method.name, message)
        expected = run(method.name, cube, library, labels)
        expected = materialize(expected) if isinstance(expected, hsi.Cube) else expected
        *_, layer = (other for other in viewer.layers if tag_of(other).role in ("cube", "labels"))
        assert layer.name.startswith("scene: ")
        np.testing.assert_array_equal(np.squeeze(layer.data), np.squeeze(expected), method.name)


def test_errors_cancel_and_removal_leave_the_widget_usable(viewer, add_cube, open_widget, finish):
    cube = reflectance(scene()[0])
    source, widget = add_cube(cube), open_widget("Cluster")
    widget.form.choose("kmeans", count=3)
    compute, release, before = widget.compute, threading.Event(), list(viewer.layers)

    def held(run):
        while not release.wait(0.01):
            progress.check()
        return compute(run)

    def broken(run):
        raise RuntimeError("<b>bug</b>")

    widget.compute = broken
    widget.run_button.click()
    assert "RuntimeError: <b>bug</b>" in finish(widget)

    widget.compute = held
    widget.run_button.click()
    job = widget.runner.job
    assert not widget.run_button.isEnabled()
    widget.runner.cancel_button.click()
    job.join()
    assert finish(widget) == "Cancelled."
    assert list(viewer.layers) == before

    widget.run_button.click()
    source.name = "renamed"
    viewer.layers.remove(source)
    release.set()
    finish(widget)
    (layer,) = layers_showing(viewer, widget.result, "labels")
    np.testing.assert_array_equal(layer.data, hsi.cluster.kmeans(cube, 3))

    release.clear()
    add_cube(cube)
    widget.run_button.click()
    job = widget.runner.job
    viewer.window.remove_dock_widget(widget)
    widget.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    job.join()  # closing the widget stops its job
    assert job.result is None


def test_the_start_window_has_the_sample_and_fits_a_small_screen(qtbot):
    viewer = open_viewer([])
    try:
        viewer.window.resize(1366, 768)
        qtbot.wait(50)
        cube = tag_of(viewer.layers["Indian Pines"]).content
        assert cube.shape == (200, 145, 145)
        assert "Purdue" in cube.metadata["credit"]
        widgets = viewer.window.dock_widgets
        assert len(widgets) == 9
        for name, widget in widgets.items():
            widget.parent().raise_()
            qtbot.wait(20)
            assert (widget.window().width(), widget.window().height()) == (1366, 768), name
            if hasattr(widget, "scroll_area"):
                assert widget.scroll_area.horizontalScrollBar().maximum() == 0, name
        for sample in ("mixed_scene", "two_sensors"):
            assert all(tag_of(layer).role for layer in viewer.open_sample("napari-hsi", sample))
    finally:
        viewer.close()
