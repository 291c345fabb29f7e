import threading

import numpy as np
import pytest
from scenes import smooth_spectra, striped_scene

import napari_hsi as hsi
from napari_hsi.classify import _features
from napari_hsi.gui.controls import export
from napari_hsi.gui.layers.convert import map_layer
from napari_hsi.gui.layers.display import show
from napari_hsi.gui.layers.tags import Tag
from napari_hsi.gui.widgets.classify.hint import doubtful_spots

CUBE, TRUTH = striped_scene(shape=(40, 60))


@pytest.fixture
def settle(qtbot, finish):
    def settle(widget):
        qtbot.wait(1)
        return finish(widget)

    return settle


def test_the_live_map_follows_mouse_strokes_and_undo(
    viewer, open_widget, add_cube, mouse, settle, qtbot, monkeypatch
):
    computed, compute = [], _features.Scene._compute
    monkeypatch.setattr(_features.Scene, "_compute", lambda *a: computed.append(1) or compute(*a))
    add_cube(CUBE)
    widget = open_widget("Classify")
    viewer.fit_to_view()
    widget.live.setChecked(True)
    assert "Add class" in widget.reason.text()
    for column in (10, 30, 50):
        widget.labelling.add_button.click()
        paint = widget.labelling.layer
        paint.brush_size = 3
        mouse.drag((8, column), (14, column), (20, column))
        qtbot.wait(1)
        assert settle(widget) == ""
        assert (widget.result is None) == (column == 10)
    classes, confidence = (
        viewer.layers["scene: classes"],
        viewer.layers["scene: classes confidence"],
    )
    np.testing.assert_array_equal(classes.data, TRUTH)
    assert viewer.layers.selection.active is paint
    assert paint.mode == "paint"

    widget.labelling.rename(1, "Soil")
    qtbot.waitUntil(lambda: "Soil" in list(classes.features["name"]))
    with qtbot.waitSignal(widget.labelling.changed):
        paint.undo()
    settle(widget)
    assert viewer.layers["scene: classes"] is classes
    assert set(np.unique(classes.data)) == {1, 2}

    # The third stripe is now unknown, so it is where the map is least sure.
    assert confidence.data[:, 40:].mean() < confidence.data[:, :40].mean()
    widget.next_button.click()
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
    qtbot.waitUntil(lambda: bool(held), timeout=60_000)
    with qtbot.waitSignal(widget.labelling.changed):
        paint.paint((30, 50), 2)
    settle(widget)
    gate.set()
    held[0].join()
    settle(widget)
    assert (classes.data[:, 40:] == 2).all()
    assert "Paint here" not in viewer.layers
    assert len(computed) == 1
    assert widget.result.model.apply(CUBE).names[1] == "Soil"

    # Other work, such as a save, is waited for.
    gate.clear()
    saved = []
    widget.runner.start(lambda: gate.wait(60), saved.append)
    with qtbot.waitSignal(widget.labelling.changed):
        widget.labelling.delete_class(2)
    gate.set()
    qtbot.waitUntil(lambda: widget.result is None, timeout=60_000)
    assert saved == [True]
    assert "scene: classes" not in viewer.layers


def test_bad_input_accuracy_export_and_another_cube(
    viewer, open_widget, add_cube, settle, tmp_path, monkeypatch
):
    values = np.asarray(CUBE)
    values[:, :2] = np.nan
    add_cube(hsi.Cube.from_array(values, 0, name="scene"), composite=False)
    widget = open_widget("Classify")
    paint = viewer.add_labels(np.zeros((40, 60), np.uint8))
    widget.labelling.layer = paint

    def run(rows):
        data = np.zeros_like(paint.data)
        data[rows] = TRUTH.data[rows]
        paint.data = data.copy()
        settle(widget)
        widget.run_button.click()
        message = settle(widget)
        np.testing.assert_array_equal(paint.data, data)
        return message

    assert "lie on no-data" in run([0])
    widget.form.choose("subspace", dimension=[25])
    assert "paint more of it or lower the dimension" in run([5])
    widget.form.choose("svm")
    assert run([5]) == ""
    widget.score_button.click()
    assert "second, separate stroke" in settle(widget)
    assert run([5, 20]) == ""
    widget.score_button.click()
    settle(widget)
    assert "holding out whole strokes" in widget.report.summary.text()

    widget.reference.layer = viewer.add_labels(TRUTH.data)
    settle(widget)
    assert "120 training pixels left out" in widget.report.summary.text()
    assert widget.report.report["Pixels scored"] == 36 * 60
    monkeypatch.setattr(export, "ask_save", lambda *_: tmp_path / "report.csv")
    widget.report.export_button.click()
    settle(widget)
    assert "Kappa" in (tmp_path / "report.csv").read_text()

    for bands, sentence in ((20, "has 20 bands"), (30, "")):
        other = hsi.Cube.from_array(np.asarray(CUBE)[:bands, :, ::-1], 0, name=f"b{bands}")
        widget.other.layer = add_cube(other, composite=False)
        widget.apply_button.click()
        assert sentence in settle(widget)
    np.testing.assert_array_equal(viewer.layers["b30: SVM (applied)"].data, TRUTH.data[:, ::-1])

    widget.abundance_button.click()
    assert "run the Unmix widget first" in settle(widget)
    unmixed = hsi.unmix.fcls(CUBE, smooth_spectra(3, 30))
    show(viewer, [map_layer(unmixed.abundances[0], "first", Tag(unmixed, "abundance"))])
    widget.abundance_button.click()
    assert run([5]) == ""
    np.testing.assert_array_equal(viewer.layers["Abundances: SVM"].data, TRUTH)


def test_doubtful_regions_come_in_order_and_outrank_lone_pixels():
    confidence = np.ones((1500, 1000), np.float32)
    confidence[200:300, 700:800], confidence[1000:1100, 100:200] = 0.4, 0.1
    confidence[600, 600], confidence[:150] = 0, np.nan
    spots = np.array(list(doubtful_spots(confidence)))[:2, :2]
    np.testing.assert_allclose(spots, [[1050, 150], [250, 750]], atol=8)
    assert not list(doubtful_spots(np.ones((5, 5))))
