"""Steps through a result's maps, or lays its materials side by side."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QWidget

from ....model import Unmixing
from ...controls.basic import Choice, button, listen, set_tip
from ...layers.display import layers_showing, side_by_side, stacked
from ...layers.tags import tag_of
from ...layers.unmixing import title_of

_TITLES = {"mixture": "Composite", "dominant": "Dominant"}


class MapChooser(QWidget):
    """Shows one layer of one result, and hides those of all others."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._result: Unmixing | None = None
        self._layers: list[Any] = []
        self._before: list[Any] = []
        self._held = False
        self.choice = Choice()
        self.choice.setMinimumContentsLength(4)
        set_tip(self.choice, "The map to show.")
        self.back_button = button("<", lambda: self._step(-1), "The map before.")
        self.next_button = button(">", lambda: self._step(1), "The next map.")
        self.grid = QCheckBox("Side by side")
        set_tip(self.grid, "Show every material's map at once.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget in (self.back_button, self.choice, self.next_button, self.grid):
            layout.addWidget(widget)
        for arrow in (self.back_button, self.next_button):
            arrow.setFixedWidth(26)
        self.choice.currentIndexChanged.connect(self._show_chosen)
        self.choice.activated.connect(self._show_chosen)
        self.grid.toggled.connect(self._on_grid)
        listen(self, viewer.layers.events.removed, self.refresh)
        self.hide()

    @property
    def layer(self) -> Any:
        """One of the result's layers, or None if all were removed."""
        return self._layers[0] if self._layers else None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the chosen map and the grid while one result's layers give way to another's."""
        self._held = True
        try:
            yield
        finally:
            self._held = False

    def set_result(self, result: Unmixing) -> None:
        """Show a result, staying on the same kind of map so that runs can be compared."""
        in_grid = self.grid.isChecked()
        self.grid.setChecked(False)
        self._result = result
        self.refresh()
        if self._layers:
            if self.choice.currentIndex() == len(self._layers):
                self.choice.setCurrentIndex(0)
            self._show_chosen()
            self.grid.setChecked(in_grid)

    def refresh(self) -> None:
        """List the layers again."""
        if self._held:
            return
        found = [] if self._result is None else layers_showing(self._viewer, self._result)
        self._layers = sorted(found, key=lambda layer: tag_of(layer).state["rank"])
        chosen = self.choice.currentText()
        titles = [_TITLES.get(tag.role) or title_of(tag) for tag in map(tag_of, self._layers)]
        at = self.choice.currentIndex() if self.choice.count() == len(titles) + 1 else 0
        blocked = self.choice.blockSignals(True)
        self.choice.clear()
        self.choice.addItems([*titles, "Image alone"] if titles else [])
        self.choice.setCurrentIndex(titles.index(chosen) if chosen in titles else at)
        self.choice.blockSignals(blocked)
        self.setVisible(bool(titles))
        if not titles:
            self.grid.setChecked(False)

    def show_material(self, index: int) -> None:
        """Show a material's abundances, unless all are on show."""
        for at, tag in enumerate(map(tag_of, self._layers)):
            wanted = tag.role == "abundance" and tag.state["material"] == index
            if wanted and not self.grid.isChecked():
                self.choice.setCurrentIndex(at)

    def _step(self, step: int) -> None:
        self.choice.setCurrentIndex((self.choice.currentIndex() + step) % self.choice.count())

    def _show_chosen(self, *_: object) -> None:
        self.grid.setChecked(False)
        chosen = [*self._layers, None][self.choice.currentIndex()]
        for layer in self._viewer.layers:
            if isinstance(tag_of(layer).content, Unmixing) and layer.visible != (layer is chosen):
                layer.visible = layer is chosen
        if chosen is not None:
            self._viewer.layers.selection.active = chosen
            if tag_of(chosen).role in ("abundance", "map") and hasattr(chosen, "colorbar"):
                chosen.colorbar.visible = True

    def _on_grid(self, checked: bool) -> None:
        if checked:
            maps = [layer for layer in self._layers if tag_of(layer).role == "abundance"]
            for layer in maps:
                layer.colorbar.visible = False
            self._before = side_by_side(self._viewer, maps)
        else:
            stacked(self._viewer, self._before)
            self._before = []
