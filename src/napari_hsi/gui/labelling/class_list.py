"""The class list and its buttons, over any number of labels layers."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QAbstractItemView, QMenu, QPushButton, QVBoxLayout, QWidget

from ... import io
from ...model import HsiError, LabelMap
from ...model.colors import default_color
from ..controls.basic import ask_open, ask_save, button, listen, row, set_tip
from ..controls.tables import Legend
from ..jobs.runner import Runner
from ..layers.convert import cube_of
from ..layers.placement import image_shape
from . import autosave
from .edits import add_painted, erase, fill, require_editable, shape_pixels
from .paint import Paint, paint_of

_MOST_ROWS = 200
_FORMATS = {"GeoTIFF": ".tif", "ENVI": ".hdr", "HDF5": ".h5"}
_PAINTING = ("paint", "fill", "polygon")


class ClassList(QWidget):
    """What `Labelling` and `SharedLabelling` have in common.

    `changed` says that pixels changed or that other layers are in use; `classes_changed` that
    names or colours did.
    """

    changed = Signal()
    classes_changed = Signal()

    def __init__(self, viewer: Any, runner: Runner, noun: str) -> None:
        super().__init__()
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        autosave.protect(self.viewer)
        self._runner, self.noun = runner, noun
        self._paints: dict[Any, Paint] = {}
        self._listed: dict[int, tuple[str, str]] = {}
        self._erased_together: list[Any] = []
        # The labels layer that was active last, which `resume` goes back to.
        self._in_hand: Any = None
        # Its own, so that a live run on the widget's runner cannot drop a save.
        self.files = Runner()
        self.legend = Legend(visible_rows=5)
        self.legend.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        set_tip(self.legend, "Click to paint with; double-click a name or click a colour to edit.")
        self.add_button = button(f"Add {noun}", self.add_class, "Then paint examples on the image.")
        self.delete_button = button("Delete", self.delete_class, f"Delete the selected {noun}.")
        self.undo_button = button("Undo", self.undo, "Take back the last stroke or deletion.")
        self.more_button = QPushButton("More")
        self.more_button.setMinimumWidth(64)
        self.more_button.setMenu(QMenu(self))
        self.more_button.menu().aboutToShow.connect(self._fill_menu)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        buttons = row(self.add_button, self.delete_button, self.undo_button, self.more_button)
        for widget in (self.legend, buttons, self.files):
            layout.addWidget(widget)
        self.legend.cellPressed.connect(self._on_row)
        self.legend.renamed.connect(self._on_renamed)
        self.legend.recolored.connect(self._on_recolored)
        listen(self, self.viewer.layers.selection.events.active, self._on_active)

    def _target(self) -> tuple[Any, Any]:
        """Return the cube layer that is being painted and its labels layer; either may be None."""
        raise NotImplementedError

    def _adopt(self, cube_layer: Any, layer: Any) -> None:
        """Make `layer` the labels of a cube."""
        raise NotImplementedError

    def _make_layers(self) -> None:
        """Give the cube that is being painted a labels layer, if it has none."""
        cube_layer, layer = self._target()
        if layer is None and cube_layer is None:
            raise HsiError("Open a cube to paint on first.")
        if layer is None:
            self._adopt(cube_layer, add_painted(self.viewer, cube_layer))

    @property
    def names(self) -> dict[int, str]:
        """The name of each class, by rising value."""
        names: dict[int, str] = {}
        for paint in self._paints.values():
            for value, name in paint.names.items():
                if names.get(value, f"Class {value}") == f"Class {value}":
                    names[value] = name
        return dict(sorted(names.items()))

    @property
    def colors(self) -> dict[int, str]:
        """The colour of each class, by rising value."""
        return self._colors(self.names)

    def _colors(self, names: dict[int, str]) -> dict[int, str]:
        known = [(paint, paint.names) for paint in self._paints.values()]
        return {
            value: next(paint.color(value) for paint, own in known if own.get(value) == name)
            for value, name in names.items()
        }

    @property
    def counts(self) -> dict[int, int]:
        """The pixels of each class that has any."""
        return dict(sum((Counter(paint.counts) for paint in self._paints.values()), Counter()))

    def add_class(self, name: str = "") -> int:
        """Add a class and pick up the brush. Return its value, or 0 if that is not possible."""
        with self._runner.guard():
            value = self._new_class(name)
            self.select(value)
            return value
        return 0

    def _new_class(self, name: str) -> int:
        self._make_layers()
        for paint in self._paints.values():
            paint.wait()
        names = self.names
        retired = [value for paint in self._paints.values() for value in paint.retired]
        value = max([0, *names, *retired]) + 1
        for layer in self._paints:
            require_editable(layer)
            if value > np.iinfo(layer.dtype).max:
                raise HsiError(f"'{layer.name}' cannot hold more classes; start a new layer.")
        name = name or f"{self.noun.capitalize()} {value}"
        self._list(names | {value: name}, self.colors | {value: default_color(value)})
        return value

    def rename(self, value: int, name: str) -> None:
        self._list(self.names | {value: name}, self.colors)

    def recolor(self, value: int, color: str) -> None:
        self._list(self.names, self.colors | {value: color})

    def delete_class(self, value: int | None = None) -> None:
        """Delete a class, by default the selected one. Undo brings its paint and name back."""
        value = self._selected() if value is None else value
        names, colors = self.names, self.colors
        if value not in names:
            return
        with self._runner.guard():
            for paint in self._paints.values():
                paint.wait()
            painted = [layer for layer, paint in self._paints.items() if value in paint.counts]
            for layer in painted:
                erase(layer, value)
            entry = names.pop(value), colors.pop(value)
            for layer in painted:
                self._paints[layer].retired[value] = entry
                self._paints[layer].wait()
            self._erased_together = painted
            self._list(names, colors)
            for layer in self._paints:
                if not names:
                    layer.mode = "pan_zoom"
                elif layer.selected_label == value:
                    layer.selected_label = min(names, key=lambda other: abs(other - value))
            if painted:
                self._runner.say(f"Deleted '{entry[0]}'. Undo brings it back.")

    def undo(self) -> None:
        """Take back the last stroke, or the last deletion on all layers that it touched."""
        layers, self._erased_together = self._erased_together or [self._target()[1]], []
        for layer in layers:
            if layer is not None:
                layer.undo()
        if self._runner.message.text().startswith("Deleted"):
            self._runner.say("")

    def select(self, value: int) -> None:
        """Pick up the brush with a class on it."""
        layer = self._target()[1]
        if layer is not None:
            layer.selected_label = value
            self._take(layer)
            if layer.mode not in _PAINTING:
                layer.mode = "paint"
            self._mark_selected()

    def resume(self) -> None:
        """Put the paint above layers that were just added, and give the brush back."""
        layer = self._in_hand
        if layer in self._paints and layer.mode != "pan_zoom":
            self._take(layer)

    def _take(self, layer: Any) -> None:
        layers = self.viewer.layers
        if not layer.visible:  # napari drops the brush even if the value stays the same
            layer.visible = True
        above = layers[layers.index(layer) + 1 :]
        # In a grid, the order decides which panel a layer is in.
        hidden = any(other.visible and other not in self._paints for other in above)
        if hidden and not self.viewer.canvas.grid.enabled:
            layers.move(layers.index(layer), len(layers))
        layers.selection.active = layer

    def from_shapes(self, shapes: Any, *, separately: bool = False) -> None:
        """Paint a Shapes layer's shapes in the selected class, or each in a new one."""
        with self._runner.guard():
            self._make_layers()
            layer, value = self._target()[1], self._selected()
            require_editable(layer)
            areas = [pixels for pixels in shape_pixels(shapes, layer) if pixels.size]
            if not areas:
                raise HsiError(f"No shape of '{shapes.name}' lies on the image; draw one first.")
            with layer.block_history():
                for pixels in areas:
                    value = self._new_class("") if separately or not value else value
                    fill(self.viewer, layer, pixels, value)

    def load(self, path: Path | None = None) -> None:
        """Open a file of labels as a new layer to paint on; the earlier layer stays as it is."""
        cube_layer = self._target()[0]
        if cube_layer is not None and (file := path or ask_open(self, "Load labels")):
            self.files.start(partial(io.open_labels, file), partial(self._loaded, cube_layer, file))

    def _loaded(self, cube_layer: Any, path: Path, labels: LabelMap) -> None:
        if cube_layer in self.viewer.layers:
            self._adopt(cube_layer, add_painted(self.viewer, cube_layer, labels, path.stem))

    def save(self, path: Path | None = None) -> None:
        """Write the labels that are being painted, with their names and colours."""
        cube_layer, layer = self._target()
        if layer is None or not (file := path or ask_save(self, "Save", layer.name, _FORMATS)):
            return
        build, saved = self._snapshot(cube_layer, layer), autosave.saving(self.viewer, layer)

        def done(_: None) -> None:
            saved()
            self.files.say(f"Saved {file.name}.")

        self.files.start(lambda: io.save(build(), file), done)

    def _snapshot(self, cube_layer: Any, layer: Any) -> Callable[[], LabelMap]:
        fits = cube_layer is not None and image_shape(cube_layer) == image_shape(layer)
        return self._paints[layer].snapshot(cube_of(cube_layer).georef if fits else None)

    def _use(self, layers: list[Any]) -> None:
        """Follow these labels layers from now on."""
        for layer, paint in self._paints.items():
            paint.changed.disconnect(self._on_pixels)
            paint.classes_changed.disconnect(self._on_classes)
            layer.events.selected_label.disconnect(self._mark_selected)
            layer.events.paint.disconnect(self._on_stroke)
        self._paints = {layer: paint_of(layer) for layer in layers}
        for layer, paint in self._paints.items():
            paint.changed.connect(self._on_pixels)
            paint.classes_changed.connect(self._on_classes)
            listen(self, layer.events.selected_label, self._mark_selected)
            listen(self, layer.events.paint, self._on_stroke)
        self._erased_together = []
        self._in_hand = None
        self._on_active()
        self._on_pixels()

    def _list(self, names: dict[int, str], colors: dict[int, str]) -> None:
        """Give every layer these classes."""
        names = dict(sorted(names.items()))
        for paint in self._paints.values():
            if paint.names != names or any(paint.color(v) != colors[v] for v in names):
                paint.set_classes(names, colors)
        self._show()

    def _on_pixels(self) -> None:
        self._show()
        self.changed.emit()

    def _on_classes(self) -> None:
        self._show()
        self.classes_changed.emit()

    def _on_stroke(self) -> None:
        self._erased_together = []
        self.files.say("")

    def _on_active(self) -> None:
        active = self.viewer.layers.selection.active
        if active in self._paints:
            self._in_hand = active

    def _show(self) -> None:
        names, counts = dict(list(self.names.items())[:_MOST_ROWS]), self.counts
        colors = self._colors(names)
        listed = {value: (name, colors[value]) for value, name in names.items()}
        if listed != self._listed:
            self._listed = listed
            self.legend.set_entries(list(names.values()), list(colors.values()))
        self.legend.set_details([f"{counts.get(value, 0):,} px" for value in names])
        self.legend.setVisible(bool(names))
        cube_layer, layer = self._target()
        self.add_button.setEnabled(cube_layer is not None or layer is not None)
        self.more_button.setEnabled(cube_layer is not None or layer is not None)
        self.undo_button.setEnabled(layer is not None)
        self._mark_selected()

    def _selected(self) -> int:
        layer = self._target()[1]
        value = 0 if layer is None else int(layer.selected_label)
        return value if value in self._listed else 0

    def _mark_selected(self) -> None:
        value = self._selected()
        self.delete_button.setEnabled(bool(value))
        if not value:
            self.legend.clearSelection()
        elif self.legend.selected_rows() != [at := list(self._listed).index(value)]:
            self.legend.setCurrentCell(at, 1)

    def _on_row(self, at: int, _column: int) -> None:
        self.select(list(self._listed)[at])

    def _on_renamed(self, at: int, name: str) -> None:
        value = list(self._listed)[at]
        self._listed[value] = name, self._listed[value][1]  # the row already shows it
        self.rename(value, name)

    def _on_recolored(self, at: int, color: str) -> None:
        self.recolor(list(self._listed)[at], color)

    def _fill_menu(self) -> None:
        menu, (cube_layer, layer) = self.more_button.menu(), self._target()
        menu.clear()
        menu.addAction("Load labels…", lambda: self.load()).setEnabled(cube_layer is not None)
        menu.addAction("Save labels…", lambda: self.save()).setEnabled(layer is not None)
        menu.addSeparator()
        drawn = [other for other in self.viewer.layers if isinstance(other, Shapes)]
        if not drawn:
            menu.addAction("From shapes (add a Shapes layer first)").setEnabled(False)
        for shapes in drawn:
            choices = menu.addMenu(f"From '{shapes.name.replace('&', '&&')}'")
            choices.addAction(f"Into the selected {self.noun}", partial(self.from_shapes, shapes))
            each = partial(self.from_shapes, shapes, separately=True)
            choices.addAction(f"Each shape as a new {self.noun}", each)
