import gc
import threading

import pytest

from napari_hsi.gui.jobs.job import Job


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Open windows in one process only: on one screen they take each other's focus and menus."""
    for item in items:
        if "qtbot" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("screen"))


@pytest.fixture(autouse=True)
def _user_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_HSI_HOME", str(tmp_path / "user"))
    monkeypatch.setenv("NAPARI_HSI_PRECOMPILE", "0")


@pytest.fixture
def _quick_collections():
    """napari collects garbage after each removed layer; let that skip what earlier tests left."""
    import napari._qt.qt_main_window  # noqa: F401

    gc.collect()
    gc.freeze()


def close(viewer, qtbot):
    viewer.close()
    qtbot.wait(1)
    for job in threading.enumerate():
        if isinstance(job, Job):
            job.cancel()
            job.join()


@pytest.fixture
def viewer(qtbot, _quick_collections):
    """A real, visible viewer, as plain napari gives it."""
    import napari

    viewer = napari.Viewer(show=False)
    viewer.window.resize(1366, 768)
    viewer.show()
    yield viewer
    close(viewer, qtbot)


@pytest.fixture
def user(viewer):
    from gui_user import User

    return User(viewer)


@pytest.fixture
def newcomer(qtbot, _quick_collections):
    """A user of the window that the README starts, with the sample loaded."""
    from gui_user import User

    from napari_hsi.gui.plugin.launch import open_viewer

    user = User(open_viewer([]))
    user.wait()
    yield user
    close(user.viewer, qtbot)


@pytest.fixture
def workspace(user):
    return user.session.workspace


@pytest.fixture
def open_widget(user):
    """Open a widget by name, through the manifest, and bring it to the front."""
    from napari_hsi.gui.widgets.docks import show_widget

    def open_widget(name):
        widget = show_widget(user.viewer, name)
        user.wait()
        return widget

    return open_widget


@pytest.fixture
def add_cube(user):
    """Open a Cube as the reader would, and return its scene."""
    from napari.layers import Layer

    from napari_hsi.gui.layers.files import new_scene
    from napari_hsi.gui.layers.parts import layers_for

    def add_cube(cube, **details):
        scene = new_scene(cube, **details)
        for described in layers_for(scene):
            user.viewer.add_layer(Layer.create(*described))
        user.wait()
        return scene

    return add_cube


@pytest.fixture
def finish(user):
    """Wait for all work, and return the message that a widget is left with."""

    def finish(widget):
        user.wait()
        return widget.runner.message.text()

    return finish


@pytest.fixture
def run(finish):
    """Choose a method, press Run, and return the content of the new result."""

    def run(widget, method=None, **fields):
        if method is not None:
            widget.form.choose(method, **fields)
        before = widget.result
        assert widget.run_button.isEnabled(), widget.reason.text()
        widget.run_button.click()
        message = finish(widget)
        assert widget.result not in (None, before), message
        return widget.result.content

    return run


@pytest.fixture
def save_to(monkeypatch):
    """Answer the next Save dialogs with a path."""
    from qtpy.QtWidgets import QFileDialog

    def save_to(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        return path

    return save_to
