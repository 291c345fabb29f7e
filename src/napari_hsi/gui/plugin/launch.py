"""Starts napari with the widgets docked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
from napari import Viewer
from npe2 import PluginManager
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QTabWidget

from ...samples import has_indian_pines
from ..compat import interpreter
from ..compat.napari_hooks import choose_readers, intercept_saving, main_window
from ..session.session import session_of
from ..widgets.docks import PLUGIN, dock_of, show_widget
from ..widgets.family import FamilyWidget, further_families
from .reader import get_reader
from .writer import write_own

_TABS = (
    "Scenes", "Open cube", "Prepare", "Select", "Unmix", "Cluster", "Segment", "Classify", "Align",
    "Detect", "Regress", "Measure", "Batch",
)  # fmt: skip
_SPECTRA_SHARE, _TABS_SHARE = 0.26, 0.25


def dock_widgets(viewer: Viewer, front: str = "Unmix") -> dict[str, Any]:
    """Dock the widgets as tabs on the right, with Spectra under the image; return them by name."""
    widgets = {name: show_widget(viewer, name) for name in (*_TABS, "Spectra")}
    for family in further_families():
        widgets[family.title] = FamilyWidget(viewer, family.name)
        viewer.window.add_dock_widget(widgets[family.title], name=family.title, tabify=True)
    docks = {name: dock_of(widget) for name, widget in widgets.items()}
    window = docks["Spectra"].parent()
    window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, docks["Spectra"])
    window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    window.setTabPosition(Qt.DockWidgetArea.RightDockWidgetArea, QTabWidget.TabPosition.East)
    height, width = int(_SPECTRA_SHARE * window.height()), int(_TABS_SHARE * window.width())
    window.resizeDocks([docks["Spectra"]], [height], Qt.Orientation.Vertical)
    window.resizeDocks([docks[front]], [max(width, 385)], Qt.Orientation.Horizontal)
    # The list of layers gets all the room that their controls can spare.
    controls, layers = (window.findChild(QDockWidget, n) for n in ("layer controls", "layer list"))
    if controls is not None and layers is not None:
        window.resizeDocks([controls, layers], [1, window.height()], Qt.Orientation.Vertical)
    docks[front].raise_()
    return widgets


def reader_for(files: list[str]) -> str | None:
    """Name the plugin that opens files in this window, or None to let napari choose or ask."""
    if "://" not in files[0] and Path(files[0]).exists() and get_reader(files) is not None:
        return PLUGIN
    others = {x.plugin_name for x in PluginManager.instance().iter_compatible_readers(files[:1])}
    others.discard(PLUGIN)
    return others.pop() if len(others) == 1 else None


def open_viewer(files: Sequence[str]) -> Viewer:
    """Return a viewer that fills the screen, with the widgets and the files or else a sample."""
    viewer = napari.Viewer(title=PLUGIN, show=False)
    session, window = session_of(viewer), main_window(viewer)
    viewer.show()
    if window is not None:
        window.setGeometry(window.screen().availableGeometry())  # where nothing maximises it
        window.showMaximized()
    choose_readers(viewer, reader_for)
    intercept_saving(viewer, write_own)
    widgets = dock_widgets(viewer)
    for file in files:
        with widgets["Unmix"].runner.guard():
            viewer.open(file, plugin=PLUGIN)
    if not files:
        viewer.open_sample(PLUGIN, "indian_pines" if has_indian_pines() else "mixed_scene")
        session.autosaver.offer_last_window()
    return viewer


def launch(files: Sequence[str]) -> None:
    """Run napari until its window is closed."""
    viewer = open_viewer(files)
    with interpreter.tuned():
        napari.run()
    del viewer
