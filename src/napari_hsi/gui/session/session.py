"""All that the plugin keeps for one viewer."""

from weakref import WeakKeyDictionary

import napari
from napari import Viewer
from psygnal import Signal

from ..canvas.overlays import Overlays
from ..compat.napari_hooks import canvas_widget
from ..layers.band_view import BandView
from ..layers.focus import Focus
from ..layers.follower import Follower
from ..layers.parts import placement_of
from ..layers.view import LayerView
from ..workspace.items import CubeItem, Result
from ..workspace.placement import Placement
from ..workspace.workspace import Workspace
from .autosaver import Autosaver


class Session:
    """A workspace, its layers and its autosave. Get it with `session_of`.

    It lives as long as the viewer, whichever widgets are open.
    """

    # The workspace has changed, or its layers have caught up with it.
    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.workspace = Workspace()
        self.view = LayerView(viewer, self.workspace)
        self.focus = Focus(self.view)
        self.autosaver = Autosaver(self.view)
        BandView(self.view)
        Follower(self.view, self.focus)
        canvas = canvas_widget(viewer)
        self.overlays = None if canvas is None else Overlays(self.view, canvas)
        self.workspace.changed.connect(self._announce)
        self.view.settled.connect(self._announce)

    @property
    def viewer(self) -> Viewer:
        return self.view.viewer

    def placement(self, item: CubeItem | Result) -> Placement | None:
        """Return where an item lies in the viewer, or None if it is in no open scene."""
        scene = self.workspace.scene_of(item)
        return scene and placement_of(self.workspace, scene, item)

    def _announce(self) -> None:
        if self.view.is_open:
            self.changed()


_sessions: WeakKeyDictionary[Viewer, Session] = WeakKeyDictionary()


def session_of(viewer: Viewer) -> Session:
    """Return a viewer's session, starting it the first time."""
    # napari hands plugins a proxy, whose layers do not compare identical to the real ones.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _sessions:
        _sessions[viewer] = Session(viewer)
    return _sessions[viewer]


def current_session() -> Session | None:
    """Return the session of the viewer that a reader, writer or menu entry was called from."""
    viewer = napari.current_viewer()
    return None if viewer is None else session_of(viewer)
