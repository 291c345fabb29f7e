"""Finds, raises and opens this plugin's docked widgets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from napari import Viewer
from npe2 import PluginManager
from qtpy.QtWidgets import QDockWidget, QWidget

from ..compat.napari_hooks import wrap_command

PLUGIN = "napari-hsi"


def dock_of(widget: QWidget) -> Any:
    """Return the dock that holds a widget, or None."""
    parent = widget.parentWidget()
    return parent if isinstance(parent, QDockWidget) else None


def show_widget(viewer: Viewer, name: str) -> Any:
    """Bring the widget with this name in the Plugins menu to the front, opening it if need be."""
    docked = viewer.window.dock_widgets.values()
    widget = next((x for x in docked if getattr(x, "title", None) == name and _is_ours(x)), None)
    if widget is None:
        # As a tab of the last dock on the right, unless that is another plugin's.
        _, widget = viewer.window.add_plugin_dock_widget(
            PLUGIN, name, tabify=any(map(_is_ours, docked))
        )
        dock_of(widget).setWindowTitle(name)  # a tab's text, without the plugin's name
    dock_of(widget).show()
    dock_of(widget).raise_()
    return widget


def raise_from_menu() -> None:
    """Make the menus raise a widget that is open, instead of hiding it or opening a second."""
    manager = PluginManager.instance()
    entries = manager.get_manifest(PLUGIN).contributions.widgets if PLUGIN in manager else None
    for entry in entries or ():
        wrap_command(entry.command, partial(_on_menu, entry.display_name))


def _on_menu(name: str, toggle: Callable[[], Any]) -> None:
    viewer = napari.current_viewer()
    toggle() if viewer is None else show_widget(viewer, name)


def _is_ours(widget: Any) -> bool:
    return type(widget).__module__.startswith(__package__)
