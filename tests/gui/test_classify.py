import threading

import numpy as np
from gui_user import until
from numpy.testing import assert_array_equal
from scenes import smooth_spectra, striped_scene

import napari_hsi as hsi
from napari_hsi.classify import _spatial
from napari_hsi.gui.session import projects
from napari_hsi.gui.widgets.classify import preview
from napari_hsi.gui.widgets.classify.hint import doubtful_spots
from napari_hsi.gui.workspace.items import Result
from napari_hsi.learning.spatial.features import Scene

CUBE, TRUTH = striped_scene(shape=(40, 60))


def test_the_live_map_follows_mouse_strokes_and_undo(
    viewer, user, open_widget, add_cube, finish, qtbot, monkeypatch
):
    computed, compute = [], Scene._compute
    monkeypatch.setattr(Scene, "_compute", lambda *a: computed.append(1) or compute(*a))
    scene, widget = add_cube(CUBE), open_widget("Classify")
    viewer.fit_to_view()
    widget.live.setChecked(True)
    assert "Add class" in widget.reason.text()
    for column in (10, 30, 50):
        user.press(widget, "Add class")
        paint = widget.labelling.layer
        paint.brush_size = 3
        user.drag((8, column), (14, column), (20, column))
        assert finish(widget) == ""
        assert (widget.result is None) == (column == 10)
    classes = viewer.layers["scene: classes"]
    assert_array_equal(classes.data, TRUTH)
    assert (viewer.layers.selection.active, paint.mode) == (paint, "paint")
    assert user.color_at((30, 30)) == widget.labelling.colors[2]

    widget.labelling.rename(1, "Soil")
    until(lambda: "Soil" in list(classes.features["name"]))
    with qtbot.waitSignal(widget.labelling.painted):
        paint.undo()
    finish(widget)
    assert (viewer.layers["scene: classes"], len(scene.results)) == (classes, 1)
    assert set(np.unique(classes.data)) == {1, 2}

    # The third stripe is now unknown, so it is where the map is least sure.
    user.choose(widget.results.maps, "confidence")
    confidence = viewer.layers["scene: classes confidence"].data
    assert confidence[:, 40:].mean() < confidence[:, :40].mean()
    user.press(widget, "Where to paint next")
    assert viewer.scene.camera.center[-1] >= 40
    assert viewer.layers.selection.active is paint

    # A run that a newer stroke overtakes never shows.
    gate, held, work = threading.Event(), [], widget.compute

    def first_waits(run):
        result = work(run)
        if not held:
            held.append(threading.current_thread())
            gate.wait(60)
        return result

    monkeypatch.setattr(widget, "compute", first_waits)
    paint.paint((30, 50), 1)
    until(lambda: held)
    with qtbot.waitSignal(widget.labelling.painted):
        paint.paint((30, 50), 2)
    finish(widget)
    gate.set()
    held[0].join()
    finish(widget)
    assert (classes.data[:, 40:] == 2).all()
    assert "Paint here" not in viewer.layers
    assert len(computed) == 1
    assert widget.result.content.model.apply(CUBE).names[1] == "Soil"

    # Other work, such as a save, is waited for.
    gate.clear()
    saved = []
    widget.runner.start(lambda: gate.wait(60), saved.append)
    with qtbot.waitSignal(widget.labelling.painted):
        widget.labelling.delete_class(2)
    gate.set()
    until(lambda: "scene: classes" not in viewer.layers)
    assert (saved, scene.results) == ([True], [])


def test_a_large_cube_is_previewed_in_view_and_only_the_exact_map_is_kept(
    viewer, user, workspace, open_widget, add_cube, finish, monkeypatch
):
    monkeypatch.setattr(preview, "_FEWEST_PIXELS", 0)
    monkeypatch.setattr(preview, "QUICK_PIXELS", 150)
    gate, learn = threading.Event(), _spatial.learn_spatial
    monkeypatch.setattr(_spatial, "learn_spatial", lambda *a: gate.wait(60) and learn(*a))
    scene, widget = add_cube(CUBE), open_widget("Classify")
    viewer.fit_to_view()
    painted = hsi.LabelMap(TRUTH.data * (np.arange(40)[:, None] == 5))
    workspace.new_labels(scene, painted)
    user.wait()
    widget.live.setChecked(True)
    until(lambda: preview.NAME in viewer.layers)
    layer, colors = viewer.layers[preview.NAME], widget.labelling.colors
    assert (layer.data.shape[:2], tuple(layer.scale)) == ((10, 15), (4, 4))
    assert [user.color_at((30, x)) for x in (18, 21, 50)] == list(colors.values())
    assert scene.results == []
    assert not widget.export.isEnabled()
    assert not widget.figure_button.isEnabled()

    viewer.scene.camera.center, viewer.scene.camera.zoom = (30, 40), 80
    until(lambda: tuple(layer.scale) == (1, 1))
    assert [user.color_at((30, x)) for x in (39, 40)] == [colors[2], colors[3]]

    gate.set()
    assert finish(widget) == ""
    until(lambda: not layer.data.any())
    exact = hsi.classify.auto(CUBE, painted)
    assert_array_equal(widget.result.content.maps["confidence"], exact.maps["confidence"])
    widget.live.setChecked(False)
    until(lambda: preview.NAME not in viewer.layers)


def test_bad_input_accuracy_export_and_another_cube(
    viewer, user, workspace, open_widget, add_cube, finish, tmp_path, save_to
):
    values = np.asarray(CUBE)
    for bands in (20, 30):
        add_cube(hsi.Cube.from_array(values[:bands, :, ::-1].copy(), 0, name=f"b{bands}"))
    values[:, :2] = np.nan
    scene, widget = add_cube(hsi.Cube.from_array(values, 0, name="scene")), open_widget("Classify")
    paint, accuracy = viewer.add_labels(np.zeros((40, 60), np.uint8)), widget.accuracy

    def run(rows):
        data = np.zeros_like(paint.data)
        data[rows] = TRUTH.data[rows]
        paint.data = data.copy()
        finish(widget)
        widget.run_button.click()
        message = finish(widget)
        assert_array_equal(paint.data, data)
        return message

    assert "lie on no-data" in run([0])
    widget.form.choose("subspace", dimension=[25])
    assert "paint more of it or lower the dimension" in run([5])
    widget.form.choose("svm")
    assert run([5]) == ""
    accuracy.score_button.click()
    assert "second, separate stroke" in finish(accuracy)
    assert run([5, 20]) == ""
    viewer.add_labels(TRUTH.data, name="truth", visible=False)
    accuracy.reference.choose(scene.labels[-1])

    # All that follows also works on a map from a project file, which holds no classifier.
    projects.open_project(
        user.session.view, projects.save_project(user.session.view, tmp_path / "p")
    )
    user.wait()
    scene = workspace.scene
    assert "120 training pixels left out" in accuracy.report.summary.text()
    assert accuracy.report.report["Pixels scored"] == 36 * 60
    save_to(tmp_path / "report.csv")
    accuracy.report.export_button.click()
    finish(widget)
    assert "Kappa" in (tmp_path / "report.csv").read_text()
    accuracy.reference.choose(None)
    accuracy.score_button.click()
    finish(accuracy)
    assert "holding out whole strokes" in accuracy.report.summary.text()
    assert "too few strokes to tell" in accuracy.report.summary.text()

    for other, sentence in zip(workspace.scenes, ("has 20 bands", ""), strict=False):
        widget.transfer.other.choose(other.root)
        widget.transfer.apply_button.click()
        assert sentence in finish(widget)
    assert user.visible()[-1] == "b30: SVM 2 (applied)"
    assert_array_equal(viewer.layers[user.visible()[-1]].data, TRUTH.data[:, ::-1])

    workspace.switch(scene)
    widget.abundance_button.click()
    assert "run the Unmix widget first" in finish(widget)
    workspace.add_result(
        scene, Result("FCLS", hsi.unmix.fcls(CUBE, smooth_spectra(3, 30)), "unmix")
    )
    widget.abundance_button.click()
    finish(widget)
    user.press(widget, "Run")
    assert_array_equal(viewer.layers["FCLS as cube: SVM"].data, TRUTH)


def test_doubtful_regions_come_in_order_and_outrank_lone_pixels():
    confidence = np.ones((1500, 1000), np.float32)
    confidence[200:300, 700:800], confidence[1000:1100, 100:200] = 0.4, 0.1
    confidence[600, 600], confidence[:150] = 0, np.nan
    spots = np.array(list(doubtful_spots(confidence)))[:2, :2]
    np.testing.assert_allclose(spots, [[1050, 150], [250, 750]], atol=8)
    assert not list(doubtful_spots(np.ones((5, 5))))
