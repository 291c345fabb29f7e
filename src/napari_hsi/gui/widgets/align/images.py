"""The list of images to align, each with its labels."""

from typing import Any

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ....model import Array
from ...controls.basic import Form, LayerChoice, button, column, listen, row, set_tip, text_label
from ...labelling.edits import find_labels
from ...labelling.widgets import SharedLabelling
from ...layers.convert import flat_labels, is_cube, is_labels
from ...layers.tags import tag_of
from .layout import Arrangement

_LEAST_ROWS = 2


class ImageRow(QWidget):
    """A cube, its labels layer, and a button that takes both off the list."""

    def __init__(self, viewer: Any, owner: "ImageList") -> None:
        super().__init__()
        self.cube = LayerChoice(viewer, is_cube, "Choose an image")
        self.labels = LayerChoice(viewer, is_labels, "No labels")
        self.remove_button = button("\N{MULTIPLICATION SIGN}", lambda: owner.remove(self))
        self.remove_button.setFixedWidth(24)
        self.area = LayerChoice(viewer, is_labels, "Whole image")
        self.mask_row = Form()
        self.mask_row.add("Mask", self.area, "Only this layer's painted pixels are worked on.")
        self.mask_row.setVisible(owner.masks_button.isChecked())
        for choice in (self.cube, self.labels):
            choice.setMinimumContentsLength(4)
        set_tip(self.cube, "An image to align: any 3-D image layer.")
        set_tip(self.labels, "Its painted examples. 'Add class' makes a layer where there is none.")
        set_tip(self.remove_button, "Leave this image out. Its layers stay.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.cube, self.labels, self.remove_button))
        layout.addWidget(self.mask_row)


class ImageList(QWidget):
    """Keeps `labelling` on the chosen cubes. Until the user chooses, it takes the first two."""

    changed = Signal()

    def __init__(self, viewer: Any, labelling: SharedLabelling) -> None:
        super().__init__()
        self._viewer, self._labelling = viewer, labelling
        self._arrangement = Arrangement(viewer, labelling.layer_of)
        self._chosen_by_user = self._showing = False
        self.rows: list[ImageRow] = []
        self._holder = column()
        self.add_button = button("Add image", self.add, "Align a further image with these.")
        self.side_by_side = button(
            "Side by side", self._arrange, "Move images that overlap apart, or back again."
        )
        self.masks_button = button("Masks", self._show_masks, "Work on a part of each image.")
        for toggle in (self.side_by_side, self.masks_button):
            toggle.setCheckable(True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(text_label("Images and their labels"))
        layout.addWidget(self._holder)
        layout.addWidget(row(self.add_button, self.side_by_side, self.masks_button))
        for _ in range(_LEAST_ROWS):
            self._new_row()
        labelling.changed.connect(self._show_labels)
        listen(self, viewer.layers.events.inserted, self._on_inserted)
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._fill)
        self._later.start(0)

    @property
    def cubes(self) -> list[Any]:
        """The chosen cube layers, each once."""
        chosen = (entry.cube.layer for entry in self.rows)
        return list(dict.fromkeys(layer for layer in chosen if layer is not None))

    def masks(self) -> list[Array | None] | None:
        """Return a mask or None for each of `cubes`, or None if there is no mask."""
        chosen = {entry.cube.layer: entry.area.layer for entry in reversed(self.rows)}
        layers = [chosen[cube_layer] for cube_layer in self.cubes]
        if not self.masks_button.isChecked() or all(layer is None for layer in layers):
            return None
        return [None if layer is None else flat_labels(layer) != 0 for layer in layers]

    def add(self, cube_layer: Any = None) -> None:
        """List a cube, by default the next that is not listed."""
        entry = next((e for e in self.rows if e.cube.layer is None), None) or self._new_row()
        entry.cube.refresh()
        entry.cube.layer = cube_layer or next(iter(self._unlisted()), None)

    def remove(self, entry: ImageRow) -> None:
        self._chosen_by_user = True
        entry.cube.layer = None
        if len(self.rows) > _LEAST_ROWS:
            self.rows.remove(entry)
            entry.hide()
            entry.deleteLater()

    def paintEvent(self, event: Any) -> None:
        """Fill the list when its tab comes to the front, of which Qt gives no other sign."""
        if self._wants_more():
            self._later.start(0)

    def _new_row(self) -> ImageRow:
        entry = ImageRow(self._viewer, self)
        entry.cube.changed.connect(self._on_cubes)
        entry.cube.activated.connect(self._on_picked)
        entry.labels.changed.connect(lambda: self._on_labels(entry))
        self.rows.append(entry)
        self._holder.layout().addWidget(entry)
        return entry

    def _unlisted(self) -> list[Any]:
        """Return the cubes that are neither listed nor the result of a method."""
        layers = [layer for layer in self._viewer.layers if is_cube(layer)]
        return [x for x in layers if x not in self.cubes and tag_of(x).run is None]

    def _wants_more(self) -> bool:
        return not self._chosen_by_user and len(self.cubes) < _LEAST_ROWS and bool(self._unlisted())

    def _fill(self) -> None:
        # Listed images share their classes, which must not happen behind the user's back.
        if not (self.window().isVisible() and self.visibleRegion().isEmpty()):
            while self._wants_more():
                self.add()

    def _on_inserted(self, event: Any) -> None:
        self._fill()
        labelling, new = self._labelling, event.value
        for cube_layer in self.cubes if is_labels(new) else ():
            bare = labelling.layer_of(cube_layer) is None
            if bare and find_labels(self._viewer, cube_layer, labelling.layers) is new:
                labelling.attach(cube_layer, new)
        self._show_labels()

    def _on_picked(self, *_: object) -> None:
        self._chosen_by_user = True

    def _on_cubes(self) -> None:
        self._labelling.set_cubes([x for x in self.cubes if x in self._viewer.layers])
        self._show_labels()
        if self.side_by_side.isChecked():
            self._arrange()
        self.changed.emit()

    def _on_labels(self, entry: ImageRow) -> None:
        if not self._showing and entry.cube.layer in self._viewer.layers:
            self._labelling.attach(entry.cube.layer, entry.labels.layer)
            self._show_labels()

    def _show_labels(self) -> None:
        self._showing = True
        for entry in self.rows:
            layer = self._labelling.layer_of(entry.cube.layer)
            entry.labels.refresh()
            entry.labels.layer = layer if layer in self._viewer.layers else None
            entry.labels.setEnabled(entry.cube.layer is not None)
        self._showing = False

    def _show_masks(self) -> None:
        for entry in self.rows:
            entry.mask_row.setVisible(self.masks_button.isChecked())

    def _arrange(self) -> None:
        self._arrangement.restore()
        if self.side_by_side.isChecked():
            self._arrangement.spread([x for x in self.cubes if x in self._viewer.layers])
        self._viewer.fit_to_view()
