"""Starts napari with the widgets docked."""

from collections.abc import Sequence
from typing import Any

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QTabWidget

from ...samples import has_indian_pines

PLUGIN = "napari-hsi"
_TABS = ("Open cube", "Prepare", "Unmix", "Cluster", "Segment", "Classify", "Align", "Batch")


def dock_widgets(viewer: Any, tabs: Sequence[str] = _TABS, front: str = "Unmix") -> dict[str, Any]:
    """Dock the widgets as tabs on the right, with Spectra under the image; return them by name."""
    docks, widgets = {}, {}
    for name in (*tabs, "Spectra"):
        docks[name], widgets[name] = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
        docks[name].setWindowTitle(name)  # the tab's text, without the plugin's name
    window = docks["Spectra"].parent()
    window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, docks["Spectra"])
    window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    window.setTabPosition(Qt.DockWidgetArea.RightDockWidgetArea, QTabWidget.TabPosition.East)
    window.resizeDocks([docks["Spectra"]], [190], Qt.Orientation.Vertical)
    # Results come as several layers, so the list gets all the room that the controls can spare.
    controls, layers = (window.findChild(QDockWidget, n) for n in ("layer controls", "layer list"))
    if controls is not None and layers is not None:
        window.resizeDocks([controls, layers], [1, window.height()], Qt.Orientation.Vertical)
    docks[front].raise_()
    return widgets


def open_viewer(files: Sequence[str]) -> Any:
    """Return a viewer with the widgets and the files, or else the sample scene."""
    viewer = napari.Viewer(title=PLUGIN)
    widgets = dock_widgets(viewer)
    for file in files:
        with widgets["Unmix"].runner.guard():
            viewer.open(file, plugin=PLUGIN)
    if not files:
        viewer.open_sample(PLUGIN, "indian_pines" if has_indian_pines() else "mixed_scene")
    return viewer


def launch(files: Sequence[str]) -> None:
    """Run napari until its window is closed."""
    viewer = open_viewer(files)
    viewer.fit_to_view()
    napari.run()
