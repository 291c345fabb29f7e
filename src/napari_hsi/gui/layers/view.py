"""Keeps a viewer's layers as the workspace wants them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any
from weakref import ref

from napari import Viewer
from napari.layers import Layer
from napari.utils.notifications import show_error
from qtpy.QtCore import QObject, Signal

from ...model.errors import explain
from ..compat import interpreter
from ..compat.napari_hooks import (
    insert_unselected,
    is_closed,
    main_window,
    make_canvas_current,
    rebuilding_once,
)
from ..compat.qt import LateRedraw, listen, timer
from ..jobs.job import Job
from ..workspace.items import BANDS, LABELS, OUTLINES, Item, Result
from ..workspace.maps import CLASSES
from ..workspace.workspace import Workspace
from . import drawing
from .describe import LayerData
from .parts import Part, wanted_parts
from .positions import place
from .tags import KEY, Tag

_POLL_MS = 5
_PANEL_FONT_SIZE = 8
# Steps follow each other until they have taken this long; then the window gets a turn.
_TURN_SECONDS = 0.02


def _identity(part: Part) -> tuple[str, str, int]:
    """Tell one drawing of a part from another, without keeping its data alive."""
    return part.item.id, part.part, hash(part.stamp)


class LayerView(QObject):
    """Compares the layers with `wanted_parts` after each change, and mends the difference.

    Visibility, names and places follow at once. Adding, redrawing and removing a layer each take
    napari up to 0.1 s, so they are done one at a time, with events in between.
    """

    # The layers that exist have been brought in line.
    applied = Signal()
    # No layer is missing, stale or left over.
    settled = Signal()
    layer_bound = Signal(object)

    def __init__(self, viewer: Viewer, workspace: Workspace) -> None:
        super().__init__()
        self._viewer, self.workspace = ref(viewer), workspace
        self.tags: dict[Layer, Tag] = {}
        self.parts: dict[tuple[Item, str], Part] = {}
        # Whether a layer event is the echo of a change made here.
        self.writing = False
        self._drawing: tuple[Part, Job] | None = None
        self._undressed: Layer | None = None
        self._failed: set[tuple[str, str, int]] = set()
        self._timer = timer(self, self._take_turn)
        listen(workspace.changed, self.update)
        for emitter in (viewer.dims.events.order, viewer.dims.events.ndisplay):
            listen(emitter, self.update)
        for emitter in (viewer.layers.events.removing, viewer.layers.events.begin_batch):
            listen(emitter, self._before_removal)

    @property
    def viewer(self) -> Viewer:
        viewer = self._viewer()
        assert viewer is not None
        return viewer

    @property
    def is_open(self) -> bool:
        return (viewer := self._viewer()) is not None and not is_closed(viewer)

    @property
    def is_settled(self) -> bool:
        return not self._timer.isActive()

    def layer(self, item: Item | None, part: str) -> Layer | None:
        """Return the layer that shows a part of an item, if it has one yet."""
        return next((x for x, tag in reversed(self.tags.items()) if tag.key == (item, part)), None)

    def paint_layer(self, item: Item | None) -> Layer | None:
        """Return the layer of a labels item, adding it now if it is due."""
        part = self.parts.get((item, LABELS)) if item else None
        if part is not None and self.layer(item, LABELS) is None and not self.writing:
            self._show(part, part.layer_data())
            self._apply()
        return self.layer(item, LABELS)

    @contextmanager
    def own_change(self) -> Iterator[None]:
        before, self.writing = self.writing, True
        try:
            yield
        finally:
            self.writing = before

    def bind(self, layer: Layer, tag: Tag) -> None:
        """Make a layer the view of a part."""
        tag.bound, new = True, layer not in self.tags
        self.tags[layer] = tag
        if new:
            self.layer_bound.emit(layer)

    def accept(self, layer: Layer) -> None:
        """Take a layer as up to date: the workspace has just copied the user's change to it."""
        tag = self.tags[layer]
        if tag.key in self.parts:
            tag.stamp = self.parts[tag.key].stamp

    def update(self) -> None:
        """Follow a change of the workspace."""
        if not self.is_open:
            return
        self.parts = {part.key: part for part in wanted_parts(self.workspace)}
        if not self.writing:
            self._apply()
        if not self._timer.isActive():
            self._timer.start(0)

    def _before_removal(self) -> None:
        make_canvas_current(self.viewer)

    def _apply(self) -> None:
        dims, on_show = self.viewer.dims, self.workspace.on_show
        # With the band axis across the screen, flat layers would only cover the cube's section.
        sectioned = dims.ndisplay == 2 and min(dims.displayed) < dims.ndim - 2
        switches = {}
        with self.own_change():
            for layer, tag in list(self.tags.items()):
                if tag.item.foreign and tag.part in (BANDS, LABELS):
                    continue
                if (part := self.parts.get(tag.key)) is not None:
                    visible = part.visible and not (sectioned and layer.ndim == 2)
                    self._dress(layer, tag, part)
                else:  # a leftover map stays until its successor is drawn, so that nothing flickers
                    visible = layer.visible and tag.scene in on_show and bool(tag.scene.shown)
                if layer.visible != visible:
                    switches[layer] = visible
            with rebuilding_once(self.viewer) if len(switches) > 1 else nullcontext():
                for layer, visible in switches.items():
                    layer.visible = visible
            self.applied.emit()

    def _dress(self, layer: Layer, tag: Tag, part: Part) -> None:
        if tag.placement != part.placement:
            tag.placement = part.placement
            place(layer, part.placement)
        # napari numbers a name that is taken, perhaps by a layer that has gone since.
        numbered = layer.name.startswith(f"{part.name} [") and part.name not in self.viewer.layers
        if tag.name != part.name or numbered:
            layer.name = tag.name = part.name
        if tag.part not in (BANDS, LABELS, CLASSES) and not hasattr(layer, "contrast_limits"):
            layer.editable = False  # such paint would belong to nothing, and be lost
        if isinstance(tag.item, Result) and tag.part != OUTLINES:
            in_grid = bool(self.workspace.compared) and self.viewer.canvas.grid.enabled
            if tag.state.get("in_grid", False) != in_grid:
                layer.name_overlay.font_size = _PANEL_FONT_SIZE
                layer.name_overlay.visible = tag.state["in_grid"] = in_grid

    def _take_turn(self) -> None:
        if not self.is_open:
            return
        interpreter.favour_window()
        until = time.monotonic() + _TURN_SECONDS
        while self._step():
            if time.monotonic() > until and (window := main_window(self.viewer)) is not None:
                LateRedraw(window)
            if time.monotonic() > until or self._drawing is not None:
                self._timer.start(_POLL_MS)
                return
        self._timer.stop()
        self.settled.emit()

    def _step(self) -> bool:
        """Mend one difference, and return whether there was any."""
        if (layer := self._undressed) is not None:
            self._finish(layer)
            return True
        stamps = {tag.key: tag.stamp for tag in self.tags.values()}
        due = [part for key, part in self.parts.items() if stamps.get(key) != part.stamp]
        due = [part for part in due if not part.item.foreign or part.part not in (BANDS, LABELS)]
        if due := [part for part in due if _identity(part) not in self._failed]:
            self._draw(max(due, key=lambda part: part.visible))
        elif leftovers := self._leftovers():
            self._remove(leftovers)
        else:
            self._stop_drawing()
        return bool(due or leftovers)

    def _draw(self, part: Part) -> None:
        if self._drawing is not None and _identity(self._drawing[0]) != _identity(part):
            self._stop_drawing()
        if self._drawing is None:
            self._drawing = part, Job(part.layer_data)
            self._drawing[1].start() if part.slow else self._drawing[1].run()
        job = self._drawing[1]
        if job.is_alive():
            return
        self._drawing = None
        try:
            if job.error is not None:
                raise job.error
            self._show(part, job.result)
        except Exception as error:  # such as a file that has gone since it was opened
            self._failed.add(_identity(part))
            show_error(f"'{part.name}' cannot be drawn. {explain(error)}")

    def _stop_drawing(self) -> None:
        if self._drawing is not None:
            self._drawing[1].cancel()
        self._drawing = None

    def _leftovers(self) -> list[Layer]:
        newest = {tag.key: layer for layer, tag in self.tags.items()}
        return [
            layer
            for layer, tag in self.tags.items()
            if tag.key not in self.parts or newest[tag.key] is not layer
        ]

    def _show(self, part: Part, described: LayerData) -> None:
        tag: Tag = described[1]["metadata"][KEY]
        layer = self._reusable(part, described)
        with self.own_change():
            if layer is None:
                layer = Layer.create(*described)
                drawing.size_brush(layer)
                # It is shown in the next step. In 3-D napari fails to add a hidden picture.
                if layer.visible != (in_3d := self.viewer.dims.ndisplay == 3) and (
                    in_3d or layer.multiscale
                ):
                    layer.visible = in_3d
                self.bind(layer, tag)
                insert_unselected(self.viewer, self._index_for(part), layer)
            else:
                before = self.tags[layer]
                tag.name, tag.placement, tag.state = before.name, before.placement, before.state
                layer.metadata[KEY] = tag
                self.bind(layer, tag)
                drawing.redraw(layer, described)
        self._undressed = layer

    def _finish(self, layer: Layer) -> None:
        """Name and show a layer that was just drawn, which takes as long again."""
        self._undressed = None
        self._apply()
        drawing.draw_thumbnail(layer)

    def _reusable(self, part: Part, described: LayerData) -> Layer | None:
        """Return the part's own layer, or that of a map which is no longer on show."""
        layers: list[Any] = [self.layer(*part.key)]
        if isinstance(part.item, Result):
            for layer in self._leftovers():
                tag = self.tags[layer]
                alike = (tag.part == OUTLINES) == (part.part == OUTLINES)
                if tag.scene is part.scene and isinstance(tag.item, Result) and alike:
                    layers.append(layer)
        return next((x for x in layers if x is not None and drawing.fits(x, described)), None)

    def _index_for(self, part: Part) -> int:
        """Keep a scene's layers together and in the order of their ranks."""
        ranks = [
            (index, self.parts[tag.key].rank if tag.key in self.parts else (1,))
            for index, layer in enumerate(self.viewer.layers)
            if (tag := self.tags.get(layer)) and tag.scene is part.scene
        ]
        below = [index + 1 for index, rank in ranks if rank <= part.rank]
        return max(below, default=ranks[0][0] if ranks else len(self.viewer.layers))

    def _remove(self, leftovers: list[Layer]) -> None:
        layers = self.viewer.layers
        # A batch collects garbage once, but stops the window until all have gone.
        batch = leftovers[:1] if interpreter.removal_is_quick() else leftovers
        tags = [self.tags.pop(layer) for layer in batch]
        own = [
            x
            for x, tag in zip(batch, tags, strict=True)
            if KEY in x.metadata or not tag.item.foreign
        ]
        if own := [layer for layer in own if layer in layers]:
            with self.own_change(), interpreter.quick_removal(), layers.batched_update():
                for layer in own:
                    layers.remove(layer)
            self._apply()
        if any(tag.part == BANDS for tag in tags):
            interpreter.collect_soon()
