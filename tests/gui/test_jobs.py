import threading

import pytest
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QPushButton
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.engine import progress
from napari_hsi.gui.jobs import runner as jobs
from napari_hsi.gui.jobs.waiting import wait_for
from napari_hsi.gui.layers.convert import cube_layers
from napari_hsi.gui.plugin import reader, writer
from napari_hsi.model import warn


@pytest.fixture
def _one_step_a_turn(monkeypatch):
    monkeypatch.setattr(jobs, "_TURN_SECONDS", -1)


@pytest.mark.usefixtures("_one_step_a_turn")
def test_a_half_shown_result_is_shown_whole_before_the_next_job(qtbot):
    runner, log = jobs.Runner(), []
    qtbot.addWidget(runner)

    def steps(result):
        QTimer.singleShot(0, lambda: log.append("event"))
        yield
        runner.cancel()
        runner.start(lambda: "second", log.append)
        yield
        log.append(f"step of {result}")

    runner.start(lambda: "first", log.append, steps)
    qtbot.waitUntil(lambda: not runner.busy)
    assert log == ["event", "step of first", "first", "second"]


def test_a_fault_while_showing_becomes_a_sentence(qtbot):
    runner = jobs.Runner()
    qtbot.addWidget(runner)

    def steps(_):
        yield
        raise hsi.HsiError("The file has changed.")

    runner.start(int, lambda _: pytest.fail("It went on."), steps)
    qtbot.waitUntil(lambda: not runner.busy)
    assert runner.message.text() == "The file has changed."


@pytest.mark.usefixtures("_one_step_a_turn")
def test_closing_a_widget_between_steps_leaves_the_canvas_working(viewer, open_widget, qtbot):
    widget, ended = open_widget("Cluster"), []
    viewer.layers.events.end_batch.connect(lambda _: ended.append(True))
    viewer.layers.events.inserted.connect(lambda _: widget.deleteLater())
    layers = cube_layers(mixed_scene()[0])
    widget.start_showing(lambda: (None, layers), "key", lambda *_: pytest.fail("It went on."))
    qtbot.waitUntil(lambda: bool(ended))
    assert len(viewer.layers) == 1


@pytest.mark.usefixtures("_one_step_a_turn")
def test_closing_the_viewer_between_steps_is_safe(qtbot):
    import napari

    viewer = napari.Viewer()
    widget = viewer.window.add_plugin_dock_widget("napari-hsi", "Cluster")[1]
    layers = cube_layers(mixed_scene()[0])
    widget.start_showing(lambda: (None, layers), "key", lambda *_: None)
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)
    viewer.close()
    qtbot.wait(200)
    assert not viewer.layers


def test_waiting_passes_on_results_warnings_and_errors(qtbot):
    seen = threading.Event()
    QTimer.singleShot(0, seen.set)  # only a window that responds lets the work end

    def work():
        warn("A guess.")
        return seen.wait(30)

    with pytest.warns(hsi.HsiWarning, match="A guess"):
        assert wait_for("Working", work) is True
    with pytest.raises(ZeroDivisionError):
        wait_for("Working", lambda: 1 / 0)


def test_opening_and_saving_from_the_file_menu_can_be_cancelled(qtbot, tmp_path, monkeypatch):
    cube, path = mixed_scene()[0], tmp_path / "scene.hdr"
    hsi.save(cube, path)
    stored = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def endless(*_):
        for _ in range(3000):
            progress.report("Waiting")
            threading.Event().wait(0.01)

    def press_cancel():
        if (dialog := QApplication.activeModalWidget()) is not None:
            dialog.findChild(QPushButton).click()

    user = QTimer(interval=10)
    user.timeout.connect(press_cancel)
    user.start()
    monkeypatch.setattr("napari_hsi.io._envi_write.write_bands", endless)
    with pytest.raises(OSError, match="cancelled"):
        writer.write_images(str(path), cube_layers(cube, composite=False))
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == stored
    monkeypatch.setattr(reader, "scene_layers", endless)
    assert reader.read_layers(str(path)) == [(None,)]
    user.stop()
