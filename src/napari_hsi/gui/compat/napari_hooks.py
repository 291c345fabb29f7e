"""What is done through napari's private names. Each says what happens should napari drop it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Layer
from napari.utils.colormaps import DirectLabelColormap
from qtpy.compat import isalive
from qtpy.QtCore import QCoreApplication, QEvent, QObject, Qt
from qtpy.QtWidgets import QLabel, QMainWindow, QWidget

from ...model import Array

_OFF_SCREEN = Qt.WidgetAttribute.WA_DontShowOnScreen
_REDRAW = QEvent.Type.UpdateRequest


class _StrayLabels(QObject):
    """napari shows a multiscale layer's "resolution" label before it has a parent.

    That flashes a tiny window, and makes the main one repaint twice.
    """

    def __init__(self, undo: ExitStack) -> None:
        super().__init__()
        self._undo = undo

    def eventFilter(self, widget: Any, event: QEvent) -> bool:
        if isinstance(widget, QLabel) and event.type() == QEvent.Type.Polish and widget.isWindow():
            widget.setAttribute(_OFF_SCREEN)
            self._undo.callback(widget.setAttribute, _OFF_SCREEN, False)
            self._undo.callback(QCoreApplication.removePostedEvents, widget, _REDRAW)
        return False


def insert_unselected(viewer: Viewer, index: int, layer: Layer) -> None:
    """Add a layer and leave the selection alone, which saves a third of the time.

    Without the private switch the layer is selected, until the view chooses the selection.
    """
    with ExitStack() as undo:
        if getattr(layer, "multiscale", False) and (application := QCoreApplication.instance()):
            strays = _StrayLabels(undo)
            application.installEventFilter(strays)
            undo.callback(application.removeEventFilter, strays)
        viewer.layers._activate_on_insert = False
        undo.callback(setattr, viewer.layers, "_activate_on_insert", True)
        viewer.layers.insert(index, layer)


class ClassColors(DirectLabelColormap):
    """napari compiles a kernel to fill its table of colours, which freezes the window for seconds.

    Should napari drop this private hook, only that delay returns.
    """

    def _map_without_cache(self, values: Array) -> Array:
        colors = np.empty((*values.shape, 4), np.float32)
        colors[:] = self.default_color
        listed = [value for value in self.color_dict if value is not None]
        found = np.isin(values, listed)
        colors[found] = np.reshape([self.color_dict[v] for v in values[found].tolist()], (-1, 4))
        return colors


def main_window(viewer: Viewer) -> QMainWindow | None:
    """Return a viewer's Qt window, or None once it has closed.

    Without the private name, dialogs have no parent and the start window keeps napari's size.
    """
    window = getattr(getattr(viewer, "window", None), "_qt_window", None)
    return window if window is not None and isalive(window) else None


def canvas_widget(viewer: Viewer) -> QWidget | None:
    """Return the widget that the layers are drawn in.

    Without the private names, the canvas has no legend, scale bar or coordinates.
    """
    canvas = getattr(getattr(getattr(viewer, "window", None), "_qt_viewer", None), "canvas", None)
    return getattr(canvas, "native", None)


def is_closed(viewer: Viewer) -> bool:
    """Say whether a viewer had a window that is now gone. Without the private name, never."""
    window = getattr(viewer, "window", None)
    return hasattr(type(window), "_qt_viewer") and main_window(viewer) is None


def make_canvas_current(viewer: Viewer) -> None:
    """Bind the canvas's OpenGL context, before napari removes a layer.

    napari then runs all queued OpenGL commands, in whichever context Qt used last. Those of a
    layer that was just shown or changed get lost there, and the next frame crashes the process.
    Without the private name, that crash returns.
    """
    with suppress(AttributeError, RuntimeError):
        viewer.window._qt_viewer.canvas.native.makeCurrent()


@contextmanager
def rebuilding_once(viewer: Viewer) -> Iterator[None]:
    """Rebuild the canvas at the end of the block, and not each time a layer is shown or hidden.

    `LayerList.batched_update` would also collect garbage. Without the private names, switching
    scenes is slower, most of all in a grid.
    """
    canvas = getattr(getattr(getattr(viewer, "window", None), "_qt_viewer", None), "canvas", None)
    if canvas is None or getattr(canvas, "_pause_scene_graph", True):
        yield
        return
    canvas._pause_scene_graph = True
    try:
        yield
    finally:
        canvas._pause_scene_graph = False
        canvas._update_scenegraph()


def wrap_command(command_id: str, wrapper: Callable[[Callable[[], Any]], Any]) -> None:
    """Make one of this plugin's menu entries call `wrapper` with napari's own action.

    napari's entry hides a widget that is open. Without the hook it does so again.
    """
    with suppress(ImportError, AttributeError, KeyError):
        from napari._app_model import get_app_model

        command = get_app_model().commands[command_id]
        original = getattr(command.run_injected, "original", command.run_injected)

        def run() -> Any:
            return wrapper(original)

        vars(run)["original"] = original
        object.__setattr__(command, "_injected_callback", run)


def choose_readers(viewer: Viewer, reader_for: Callable[[list[str]], str | None]) -> None:
    """Let `reader_for` name the plugin that opens files which are dropped or chosen in File > Open.

    napari would ask whenever two plugins list a suffix. Without the hook it asks again.
    """
    with suppress(AttributeError):
        qt_viewer = viewer.window._qt_viewer
        original = qt_viewer._qt_open

        def open_files(
            files: list[str], stack: Any, choose_plugin: bool = False, **more: Any
        ) -> None:
            if choose_plugin or more.get("plugin"):
                original(files, stack, choose_plugin, **more)
                return
            for group in [files] if stack else [[file] for file in files]:
                original(group, stack, **more | {"plugin": reader_for(group)})

        qt_viewer._qt_open = open_files


def intercept_saving(viewer: Viewer, write: Callable[[str, list[Layer]], bool]) -> None:
    """Offer what File > Save writes to `write` first, which returns whether it took it.

    The dialog starts on napari's own writer, which drops georeferencing and names. Should
    napari stop calling `LayerList.save`, the user has to pick this plugin's file type.
    """
    layers = viewer.layers

    def save(path: Any, *, selected: bool = False, plugin: str | None = None, **more: Any) -> Any:
        chosen = [layer for layer in layers if not selected or layer in layers.selection]
        if plugin is None and chosen and write(str(path), chosen):
            return [str(path)]
        return type(layers).save(layers, path, selected=selected, plugin=plugin, **more)

    layers.save = save
