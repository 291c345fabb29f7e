"""What holds for every widget and every method in it."""

import gc
import threading

import numpy as np
import pytest
from catalog_cases import data_arguments, options, reflectance, scene
from catalog_cases import run as run_in_python
from gui_user import pause, until
from napari._app_model import get_app_model
from numpy.testing import assert_array_equal
from qtpy.compat import isalive

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import materialize, progress
from napari_hsi.gui.plugin.launch import dock_widgets
from napari_hsi.gui.widgets.groups.clusters import ClusterWidget

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


@pytest.mark.parametrize("title", ["Prepare", "Cluster", "Segment", "Classify"])
def test_each_method_gives_in_its_widget_what_python_gives(
    viewer, workspace, add_cube, open_widget, finish, title
):
    widget = open_widget(title)
    assert not widget.run_button.isEnabled()
    assert "Open a cube" in widget.reason.text()
    values, library, labels = scene()
    cube = reflectance(values)
    other = add_cube(cube.replace(name="other")).root if title == "Prepare" else None
    opened = add_cube(cube)
    strokes = workspace.new_labels(opened, labels)
    for method in catalog.methods(widget.family):
        fields = options(method.name)
        if title == "Prepare":
            fields |= data_arguments(method.name, None, strokes, other)
        workspace.use_cube(opened.root)
        widget.form.choose(method.name.partition(".")[2], **fields)
        finish(widget)
        widget.run_button.click()
        message = finish(widget)
        item = opened.cube if title == "Prepare" else opened.shown
        layer = viewer.layers[item.name]
        assert layer.visible, (method.name, message)
        assert layer.name.startswith("scene: ")
        expected = run_in_python(method.name, cube, library, labels)
        expected = materialize(expected) if isinstance(expected, hsi.Cube) else expected
        assert_array_equal(layer.data, expected, method.name)
        workspace.remove(item)


def test_the_documented_example_works_in_the_widgets(
    example_plugin, viewer, user, workspace, add_cube, open_widget, run, finish, save_to, tmp_path
):
    values, _, labels = scene()
    hsi.save(reflectance(values), tmp_path / "scene.hdr")
    opened = add_cube(hsi.open_cube(tmp_path / "scene.hdr"))
    cluster = open_widget("Cluster")
    assert_array_equal(run(cluster, "brightest", floor=0.1), values.argmax(-1) + 1)
    assert len(cluster.plot.listDataItems()) == cluster.legend.rowCount()
    cluster.legend.selectAll()
    user.press(cluster, "Merge")
    save_to(tmp_path / "job.json")
    cluster.export.save_recipe()
    finish(cluster)
    assert_array_equal(hsi.open_recipe(tmp_path / "job.json").run(), cluster.result.content)

    workspace.new_labels(opened, labels)
    classify = open_widget("Classify")
    assert_array_equal(run(classify, "neighbours").data[0], labels.data[3])
    classify.accuracy.score()
    assert (finish(classify.accuracy), classify.accuracy.report.report["Kappa"]) == ("", 1)

    prepare = open_widget("Prepare")
    prepare.form.choose("doubled")
    until(lambda: "after in blue" in prepare.preview.caption.text())
    user.press(prepare, "Run")
    assert_array_equal(viewer.layers["scene: Doubled"].data, 2 * np.asarray(opened.root.cube))

    quality = open_widget("More methods").tabs.currentWidget()
    saturated = np.count_nonzero(np.asarray(opened.cube.cube).max(axis=0) >= 1.5)
    assert run(quality, "saturation", limit=1.5)["Saturated pixels"] == saturated
    assert f"Saturated pixels: {saturated}" in quality.report.summary.text()
    assert dock_widgets(viewer)["Quality"].result is quality.result


def test_a_new_family_shows_any_kind_of_result(own_catalog, user, add_cube, open_widget, run):
    from napari_hsi import extend

    extend.family("lab", "Lab", "A lab's own.", returns=(hsi.Cube, hsi.LabelMap, hsi.Library))

    @extend.method("Ends", name="lab.ends")
    def ends(cube: hsi.Cube) -> hsi.Cube:
        return hsi.Cube.from_array(np.asarray(cube)[[0, -1]], 0)

    @extend.method("Bright", name="lab.bright")
    def bright(cube: hsi.Cube) -> hsi.LabelMap:
        return hsi.LabelMap(np.asarray(cube)[0] > 0.5, ["bright"])

    @extend.method("Mean", name="lab.mean")
    def mean(cube: hsi.Cube) -> hsi.Library:
        return hsi.Library(np.asarray(cube).mean(axis=(1, 2)))

    cube = add_cube(reflectance(scene()[0])).root.cube
    widget = open_widget("More methods").tabs.currentWidget()
    run(widget, "ends")
    user.press(widget, ">")
    assert_array_equal(user.viewer.layers[user.visible()[-1]].data, cube.source[-1])
    run(widget, "bright")
    assert (user.visible()[-1], widget.legend.item(0, 1).text()) == ("scene: Bright", "bright")
    spectrum = run(widget, "mean").spectra[0]
    assert_array_equal(widget.plot.listDataItems()[0].yData, spectrum)


@pytest.fixture
def held(monkeypatch):
    """Make Cluster's runs wait for the event that this returns."""
    compute, release = ClusterWidget.compute, threading.Event()

    def wait(widget, run):
        while not release.wait(0.01):
            progress.check()
        return compute(widget, run)

    monkeypatch.setattr(ClusterWidget, "compute", wait)
    return release


def test_errors_cancel_and_switching_leave_the_widget_usable(
    viewer, user, workspace, add_cube, open_widget, finish, held, monkeypatch
):
    cube = reflectance(scene()[0])
    first, widget = add_cube(cube), open_widget("Cluster")
    widget.form.choose("kmeans", count=3)
    with monkeypatch.context() as patch:
        patch.setattr(widget, "compute", lambda _: {}["<b>bug</b>"], raising=False)
        widget.run_button.click()
        assert "KeyError: '<b>bug</b>'" in finish(widget)

    widget.run_button.click()
    job = widget.runner.job
    assert not widget.run_button.isEnabled()
    widget.runner.cancel_button.click()
    job.join()
    assert (finish(widget), first.results) == ("Cancelled.", [])

    widget.run_button.click()
    viewer.add_image(np.zeros((3, 4, 5)), name="other")
    held.set()
    assert finish(widget) == "Finished on 'scene'. Switch to it to see the result."
    assert (user.visible(), widget.result) == (["other"], None)
    assert_array_equal(first.shown.content, hsi.cluster.kmeans(cube, 3))

    held.clear()
    workspace.switch(first)
    widget.run_button.click()
    viewer.layers.remove("scene")
    held.set()
    assert "closed meanwhile" in finish(widget)


def test_closing_reopening_or_duplicating_a_widget_loses_nothing(
    viewer, user, workspace, add_cube, open_widget, held
):
    values, _, labels = scene()
    opened, widget = add_cube(reflectance(values)), open_widget("Cluster")
    mask = workspace.new_labels(opened, labels)
    widget.form.choose("kmeans", count=3, bands="2-9", mask=mask)
    widget.run_button.click()
    viewer.window.remove_dock_widget(widget)
    pause(0.2)
    held.set()
    until(lambda: not isalive(widget))

    again, twin = open_widget("Cluster"), ClusterWidget(viewer)
    viewer.window.add_dock_widget(twin)
    expected = hsi.cluster.kmeans(opened.root.cube, 3, bands="2-9", mask=labels.data > 0)
    for view in (again, twin):
        assert_array_equal(view.result.content, expected)
        assert (view.form.method.name, view.legend.rowCount()) == ("cluster.kmeans", 3)
    twin.form.choose("kmeans", count=5)
    assert again.form.values()["count"] == 5

    add_cube(reflectance(values))  # bands and masks belong to their scene
    assert (again.form.values()["bands"], again.form.values()["mask"]) == (None, None)


def test_the_menu_raises_an_open_widget_and_closed_ones_leave_no_callback(viewer, user, add_cube):
    add_cube(reflectance(scene()[0]))
    widgets = dock_widgets(viewer)
    for title in ("Cluster", "Cluster", "Batch"):
        get_app_model().commands.execute_command(f"napari-hsi.{title.lower()}").result()
        pause(0.02)
        assert not widgets[title].visibleRegion().isEmpty()
    assert len(viewer.window.dock_widgets) == len(widgets)
    viewer.window.remove_dock_widget("all")
    until(lambda: not any(map(isalive, widgets.values())))
    widgets.clear()
    gc.collect()
    viewer.theme = "light"
    user.drag((5, 5))
    viewer.layers.pop()
    user.wait()
    assert user.visible() == ["scene"]
