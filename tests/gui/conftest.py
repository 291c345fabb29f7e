import threading

import pytest

from napari_hsi.gui.jobs.runner import Job


@pytest.fixture(autouse=True)
def _user_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_HSI_HOME", str(tmp_path / "user"))


@pytest.fixture
def viewer(qtbot):
    """A real, visible viewer."""
    import napari

    viewer = napari.Viewer(show=False)
    viewer.window.resize(1366, 768)
    viewer.show()
    yield viewer
    viewer.close()
    qtbot.wait(1)
    for job in threading.enumerate():
        if isinstance(job, Job):
            job.monitor.stop.set()
            job.join()


@pytest.fixture
def open_widget(viewer, qtbot):
    """Open a widget by name, through the manifest."""

    def open_widget(name):
        widget = viewer.window.add_plugin_dock_widget("napari-hsi", name, tabify=True)[1]
        qtbot.wait(1)
        return widget

    return open_widget


@pytest.fixture
def add_cube(viewer):
    """Show a Cube as the reader would, and return its layer."""
    from napari_hsi.gui.layers.convert import cube_layers
    from napari_hsi.gui.layers.display import show

    return lambda cube, **options: show(viewer, cube_layers(cube, **options))[0]


@pytest.fixture
def finish(qtbot):
    """Wait for a widget's job, and return the message that it leaves."""

    def finish(widget):
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=300_000)
        return widget.runner.message.text()

    return finish


@pytest.fixture
def mouse(viewer, qtbot):
    """Send real mouse events to the canvas, at world (y, x) positions."""
    from gui_mouse import Mouse

    return Mouse(viewer, qtbot)
