"""The class list and its buttons, over the training labels of one or more scenes."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QAbstractItemView, QMenu, QPushButton, QWidget

from ...io import probe
from ...model import Array, HsiError, LabelMap
from ...model.colors import default_color
from ..compat.qt import listen
from ..controls.export import save_as
from ..controls.wand import HINT, Stroke, Wand
from ..elements.basic import ask_open, button, column, row, set_tip
from ..elements.tables import Legend
from ..jobs.runner import Runner
from ..layers.files import read_labels
from ..layers.paint import Paint, paint_of
from ..layers.positions import image_shape, placement_from
from ..session.session import Session
from ..workspace.items import LABELS, CubeItem, Item, cut_window, labels_on
from ..workspace.scene import Scene
from .edits import erase, fill, require_editable, shape_pixels
from .features import ask_field, needs_choice

_MOST_ROWS = 200
_PAINTING = ("paint", "fill", "polygon")


class ClassList(QWidget):
    """What `Labelling` and `SharedLabelling` have in common.

    `painted` says that pixels changed; `changed` that they, the classes or the layers in use did.
    """

    painted = Signal()
    changed = Signal()
    legend_type: Callable[[], Legend] = Legend

    def __init__(self, session: Session, runner: Runner, noun: str) -> None:
        super().__init__()
        self._session, self._workspace, self.viewer = session, session.workspace, session.viewer
        self._runner, self.noun = runner, noun
        self._paints: dict[Labels, Paint] = {}
        self._stops: list[Callable[[], None]] = []
        self._listed: dict[int, tuple[str, str]] = {}
        self._erased_together: list[Any] = []
        # Its own, so that a live run on the widget's runner cannot drop a save.
        self.files = Runner()
        self.legend = self.legend_type()
        self.legend.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        set_tip(self.legend, "Click to paint with; double-click a name or click a colour to edit.")
        self.add_button = button(f"Add {noun}", self.add_class, "Then paint examples on the image.")
        self.delete_button = button("Delete", self.delete_class, f"Delete the selected {noun}.")
        self.undo_button = button("Undo", self.undo, "Take back the last stroke or deletion.")
        self.more_button = QPushButton("More")
        self.more_button.setMinimumWidth(64)
        self.more_button.setMenu(QMenu(self))
        self.more_button.menu().aboutToShow.connect(self._fill_menu)
        self.wand = Wand(self, session)
        tip = f"Paint connected pixels with a similar spectrum. {HINT}"
        self.wand_button = button("Wand", self._on_wand_button, tip)
        self.wand_button.setCheckable(True)
        edits = self.wand_button, self.delete_button, self.undo_button, self.more_button
        # The buttons come first, so that they do not move as the list grows.
        column(row(self.add_button, *edits), self.legend, self.files, self.wand.runner, holder=self)
        self.wand.finished.connect(self._on_wand)
        self.legend.cellPressed.connect(self._on_row)
        self.legend.renamed.connect(self._on_renamed)
        self.legend.recolored.connect(self._on_recolored)
        listen(session.changed, self.refresh)

    def scenes(self) -> list[Scene]:
        """Return the scenes whose training labels are listed."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Follow the layers of the scenes' training labels."""
        found = (self._session.view.layer(scene.training, LABELS) for scene in self.scenes())
        if (layers := [layer for layer in found if layer is not None]) != list(self._paints):
            self._use(layers)
        self._update_buttons()

    def blocker(self, classes: int = 2) -> str:
        """Say what is missing before `classes` painted classes can be used, or return ""."""
        painted = self.counts
        if len(painted) >= classes:
            return ""
        if blank := [name for value, name in self.names.items() if value not in painted]:
            return f"Paint some pixels of '{blank[0]}' on the image."
        if not painted:
            return f"Press 'Add {self.noun}' and paint examples on the image."
        return f"Add another {self.noun} and paint it: at least {classes} are needed."

    @property
    def scene(self) -> Scene | None:
        """The scene that is being painted."""
        scenes = self.scenes()
        return (
            self._workspace.scene if self._workspace.scene in scenes else next(iter(scenes), None)
        )

    @property
    def layer(self) -> Any:
        """The labels layer that is being painted, or None."""
        return self.scene and self._session.view.layer(self.scene.training, LABELS)

    def _make_layers(self) -> None:
        """Give each scene labels to paint on, if it has none."""
        if not self.scenes():
            raise HsiError("Open a cube to paint on first.")
        for scene in self.scenes():
            self._session.view.paint_layer(scene.training or self._workspace.new_labels(scene))
        self.refresh()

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
        layers, self._erased_together = self._erased_together or [self.layer], []
        for layer in layers:
            if layer is not None:
                if not layer.visible:  # what is undone should be seen
                    layer.visible = True
                layer.undo()
        if self._runner.message.text().startswith("Deleted"):
            self._runner.say("")

    def select(self, value: int) -> None:
        """Pick up the brush with a class on it."""
        scene, layer = self.scene, self.layer
        if scene is not None and layer is not None:
            self._workspace.train_on(scene, scene.training)
            self._workspace.switch(scene)
            if not layer.visible:  # another plugin's, which the view has only now taken on
                layer.visible = True
            layer.selected_label, self.viewer.layers.selection.active = value, layer
            if self.wand.active:
                for other in self._paints:
                    other.selected_label, other.mode = value, "pan_zoom"
            elif layer.mode not in _PAINTING:
                layer.mode = "paint"
            self._mark_selected()

    def paint_pixels(self, grid: Item, flags: Array, value: int) -> int:
        """Paint the flagged pixels of an item in a class, or for 0 a new one; return its value."""
        if not flags.any():
            raise HsiError("No pixel is selected.")
        self._make_layers()
        scene = self._workspace.scene_of(grid)
        if scene is None or scene not in self.scenes() or (labels := scene.training) is None:
            raise HsiError(f"'{grid.name}' is not among the images that are being painted.")
        self._workspace.train_on(scene, labels)
        layer = self._session.view.paint_layer(labels)
        require_editable(layer)
        value = value or self._new_class("")
        on_labels = cut_window(flags, np.subtract(labels.origin, grid.origin), labels.shape)
        fill(self.viewer, layer, np.array(np.nonzero(on_labels)), value)
        return value

    def _on_wand_button(self) -> None:
        self.wand.set_active(self.wand_button.isChecked())
        self.wand.runner.say(HINT if self.wand.active else "")
        if value := self._selected():
            self.select(value)

    def _on_wand(self, stroke: Stroke) -> None:
        assert stroke.flags is not None
        with self._runner.guard():
            self.select(self.paint_pixels(stroke.item, stroke.flags, self._selected()))

    def _on_mode(self) -> None:
        """Picking up the brush puts the wand down."""
        if self.wand.active and any(layer.mode != "pan_zoom" for layer in self._paints):
            self.wand.active = False
            self.wand_button.setChecked(False)

    def from_shapes(self, shapes: Shapes, *, separately: bool = False) -> None:
        """Paint a Shapes layer's shapes in the selected class, or each in a new one."""
        with self._runner.guard():
            self._make_layers()
            layer, value = self.layer, self._selected()
            require_editable(layer)
            covered = shape_pixels(shapes, placement_from(layer), image_shape(layer))
            areas = [pixels for pixels in covered if pixels.size]
            if not areas:
                raise HsiError(f"No shape of '{shapes.name}' lies on the image; draw one first.")
            with layer.block_history():
                for pixels in areas:
                    value = self._new_class("") if separately or not value else value
                    fill(self.viewer, layer, pixels, value)

    def load(self, path: Path | None = None) -> None:
        """Open a file of labels to paint on; the earlier labels stay in the scene."""
        scene = self.scene
        if scene is None or not (path := path or ask_open(self, "Load labels")):
            return

        def read(found: tuple[probe.File, bool]) -> None:
            file, ask = found
            if (choices := ask_field(self, file) if ask else {}) is not None:
                self.files.start(partial(read_labels, file, scene, **choices), add)

        def add(found: tuple[LabelMap, CubeItem]) -> None:
            self._workspace.new_labels(scene, found[0], name=path.stem, origin=found[1].origin)

        self.files.start(lambda: (file := probe.inspect(path), needs_choice(file)), read)

    def save(self) -> None:
        """Write the labels that are being painted, with their names and colours."""
        if (scene := self.scene) is not None and scene.training is not None:
            save_as(self.files, labels_on(scene.training, scene.root), scene.training.name)

    def _use(self, layers: list[Labels]) -> None:
        """Follow these labels layers from now on."""
        for paint in self._paints.values():
            paint.changed.disconnect(self._on_pixels)
            paint.classes_changed.disconnect(self._on_classes)
        for stop in self._stops:
            stop()
        self._paints, self._stops = {layer: paint_of(layer) for layer in layers}, []
        for layer, paint in self._paints.items():
            paint.changed.connect(self._on_pixels)
            paint.classes_changed.connect(self._on_classes)
            self._stops.append(listen(layer.events.selected_label, self._mark_selected))
            self._stops.append(listen(layer.events.mode, self._on_mode))
            self._stops.append(listen(layer.events.paint, self._on_stroke))
        self._erased_together = []
        self._show()
        self.changed.emit()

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
        self.painted.emit()

    def _on_classes(self) -> None:
        self._show()
        self.changed.emit()

    def _on_stroke(self) -> None:
        self._erased_together = []
        self.files.say("")

    def _show(self) -> None:
        names, counts = dict(list(self.names.items())[:_MOST_ROWS]), self.counts
        colors = self._colors(names)
        listed = {value: (name, colors[value]) for value, name in names.items()}
        if listed != self._listed:
            self._listed = listed
            self.legend.set_entries(list(names.values()), list(colors.values()))
        self.legend.set_details([f"{counts.get(value, 0):,} px" for value in names])
        self.legend.setVisible(bool(names))
        self._update_buttons()

    def _update_buttons(self) -> None:
        self.add_button.setEnabled(self.scene is not None)
        self.wand_button.setEnabled(self.scene is not None)
        self.more_button.setEnabled(self.scene is not None)
        self.undo_button.setEnabled(self.layer is not None)
        self._mark_selected()

    def _selected(self) -> int:
        layer = self.layer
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
        menu = self.more_button.menu()
        menu.clear()
        menu.addAction("Load labels…", lambda: self.load())
        menu.addAction("Save labels…", self.save).setEnabled(self.layer is not None)
        menu.addSeparator()
        drawn = [other for other in self.viewer.layers if isinstance(other, Shapes)]
        if not drawn:
            menu.addAction("From shapes (add a Shapes layer first)").setEnabled(False)
        for shapes in drawn:
            choices = menu.addMenu(f"From '{shapes.name.replace('&', '&&')}'")
            choices.addAction(f"Into the selected {self.noun}", partial(self.from_shapes, shapes))
            each = partial(self.from_shapes, shapes, separately=True)
            choices.addAction(f"Each shape as a new {self.noun}", each)
