import threading

import pytest
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QPushButton
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.engine import progress
from napari_hsi.gui.jobs import kernels
from napari_hsi.gui.jobs.runner import Runner
from napari_hsi.gui.jobs.waiting import wait_for
from napari_hsi.gui.layers import view
from napari_hsi.gui.layers.files import new_scene, scene_layers
from napari_hsi.gui.plugin import reader, writer
from napari_hsi.gui.session.session import session_of
from napari_hsi.model import warn


def test_a_second_job_waits_for_the_first_unless_that_is_cancelled(qtbot):
    runner, log, release = Runner(), [], threading.Event()
    qtbot.addWidget(runner)
    runner.start(lambda: release.wait(30) and "dropped", log.append)
    runner.cancel()
    runner.start(lambda: release.wait(30) and "run", log.append)
    runner.start(lambda: "library", log.append)
    release.set()
    qtbot.waitUntil(lambda: not runner.busy)
    assert log == ["run", "library"]


def test_a_layer_that_cannot_be_drawn_is_reported_once(user, workspace, monkeypatch):
    def gone(*_):
        raise hsi.HsiError("The file has changed.")

    scene, errors = new_scene(mixed_scene()[0]), []
    monkeypatch.setattr(view, "show_error", errors.append)
    monkeypatch.setattr("napari_hsi.figures.stretch.composite", gone)
    for change in (workspace.add, workspace.switch):
        change(scene)
        user.wait()
    assert errors == ["'scene: colour' cannot be drawn. The file has changed."]
    assert user.visible() == ["scene"]


def test_closing_the_viewer_between_two_layers_is_safe(qtbot, monkeypatch):
    import napari

    monkeypatch.setattr(view, "_TURN_SECONDS", -1)
    viewer = napari.Viewer()
    workspace = session_of(viewer).workspace
    for _ in range(2):
        workspace.add(new_scene(mixed_scene()[0]))
    qtbot.waitUntil(lambda: len(viewer.layers) > 0)
    viewer.close()
    qtbot.wait(200)
    assert not viewer.layers


def test_a_run_that_waits_for_the_compiler_says_so(qtbot):
    import numba
    from numba.core.event import trigger_event

    runner, release = Runner(), threading.Event()
    qtbot.addWidget(runner)

    def work():
        kernels.watch_compiler()
        with trigger_event("numba:compile"):
            release.wait(30)
        return numba.njit(lambda: 2)()

    results = []
    runner.start(work, results.append)
    qtbot.waitUntil(lambda: runner.bar.format().startswith("Compiling"), timeout=30_000)
    release.set()
    qtbot.waitUntil(lambda: results == [2], timeout=60_000)
    assert not kernels.compiling()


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
    monkeypatch.setattr("napari_hsi.io.formats.envi.writer.write_bands", endless)
    with pytest.raises(OSError, match="cancelled"):
        writer.write_layers(str(path), scene_layers(cube))
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == stored
    monkeypatch.setattr(reader, "scene_layers", endless)
    assert reader.read_layers(str(path)) == [(None,)]
    user.stop()
