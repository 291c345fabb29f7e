"""Points the camera, the grid, the stacking order and the selection at what is on show."""

from typing import Any

from napari.layers import Image, Layer
from qtpy.QtCore import QObject

from ..compat.qt import listen
from ..workspace.items import BANDS, COLOUR, LABELS, MARKS
from .view import LayerView


class Focus(QObject):
    """Acts only when what is on show changes, so the user's own zoom, order and selection stay."""

    def __init__(self, view: LayerView) -> None:
        super().__init__(view)
        self._view, self._workspace = view, view.workspace
        self._framed: tuple[Any, ...] = ()
        self._selected_for: tuple[Any, ...] = ()
        self._stacked: set[Layer] = set()
        self._own_grid = self._fitting = False
        view.settled.connect(self._on_settled)
        view.applied.connect(self._end_grid)
        listen(view.viewer.events.reset_view, self._on_home)
        listen(view.viewer.canvas.grid.events.enabled, self._on_grid)

    def keep_selection(self) -> None:
        """Leave the selection alone: the user's choice of layer is what changed the workspace."""
        self._selected_for = self._subject()

    def fit(self) -> None:
        """Fit the view to what is on show."""
        view, workspace = self._view, self._workspace
        cubes = (view.layer(scene.cube, BANDS) for scene in workspace.on_show)
        if layers := [layer for layer in cubes if layer is not None]:
            # napari indexes the layers' extent by the viewer's axes, so it needs one with all.
            whole = max(layer.ndim for layer in layers) == view.viewer.dims.ndim
            self._fitting = True
            try:
                view.viewer.fit_to_view(layers=layers if whole else None)
            finally:
                self._fitting = False

    def _subject(self) -> tuple[Any, ...]:
        scene = self._workspace.scene
        if scene is None:
            return ()
        shown = scene.shown and (scene.shown.id, *sorted(scene.shown.visible))
        return scene.cube.id, shown

    def _on_settled(self) -> None:
        view, workspace = self._view, self._workspace
        with view.own_change():
            self._restack()
            self._select()
            if regrid := bool(workspace.compared) and not self._own_grid:
                view.viewer.canvas.grid.enabled = self._own_grid = True
        if regrid:
            view.update()  # in a grid each panel is named
        windows = [(scene.id, scene.cube.origin, scene.cube.shape) for scene in workspace.on_show]
        if (framed := (*windows, len(workspace.compared))) != self._framed:
            self._framed = framed
            self.fit()

    def _end_grid(self) -> None:
        """Before the panels' layers go, since napari lays out a grid again for each."""
        if self._own_grid and not self._workspace.compared:
            self._view.viewer.canvas.grid.enabled = self._own_grid = False

    def _on_grid(self) -> None:
        if self._own_grid and not self._view.writing:
            self._own_grid = False
            self._workspace.compare([])

    def _on_home(self) -> None:
        """napari's Home button frames hidden scenes too."""
        viewer = self._view.viewer
        if self._fitting or len(self._workspace.scenes) < 2 or viewer.dims.ndisplay != 2:
            return
        foreign = [x for x in viewer.layers if x not in self._view.tags or self._is_foreign(x)]
        if not any(layer.visible and isinstance(layer, Image) for layer in foreign):
            self.fit()

    def _is_foreign(self, layer: Layer) -> bool:
        return self._view.tags[layer].item.foreign

    def _visible(self) -> list[Layer]:
        """List our own visible layers, from the one that belongs lowest."""
        view = self._view
        shown = [x for x, tag in view.tags.items() if x.visible and tag.key in view.parts]
        own = [x for x in shown if not self._is_foreign(x) and x in view.viewer.layers]
        return sorted(own, key=lambda layer: view.parts[view.tags[layer].key].rank)

    def _restack(self) -> None:
        """Lift layers that have just been shown above those that would cover them."""
        view, visible = self._view, self._visible()
        fresh, self._stacked = set(visible) - self._stacked, set(visible)
        if not fresh and not self._workspace.compared:
            return
        layers = view.viewer.layers
        covers = [x for x, tag in view.tags.items() if tag.part == BANDS and tag.item.foreign]
        for scene in self._workspace.on_show:
            below = max((x for x in covers if x.visible), key=layers.index, default=None)
            for layer in [x for x in visible if view.tags[x].scene is scene]:
                if below is not None and layers.index(layer) < layers.index(below):
                    layers.move(layers.index(layer), layers.index(below) + 1)
                below = layer

    def _select(self) -> None:
        view, scene = self._view, self._workspace.scene
        selection, subject = view.viewer.layers.selection, self._subject()
        changed, self._selected_for = subject != self._selected_for, subject
        tags = [view.tags[x] for x in selection if x in view.tags and not self._is_foreign(x)]
        current = [scene.cube for scene in self._workspace.on_show]
        astray = len(tags) == 1 and (
            tags[0].scene not in self._workspace.on_show
            or (tags[0].part in (BANDS, COLOUR) and tags[0].item not in current)
        )
        active = selection.active
        if len(tags) == 1 and tags[0].part == LABELS and active and active.mode != "pan_zoom":
            return  # the brush stays in hand
        if scene is not None and (changed or astray or not selection):
            pictures = [
                layer
                for layer in self._visible()
                if view.tags[layer].scene is scene and view.tags[layer].part not in (LABELS, *MARKS)
            ]
            fallback = view.layer(scene.cube, BANDS) or view.layer(scene.cube, COLOUR)
            if (best := next(reversed(pictures), fallback)) is not None and best is not active:
                selection.active = best
