"""The table that pairs a reference's classes with a map's."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QWidget

from ...engine.pairing import OVERLAP, Partners
from ...model import LabelMap, Report
from ..elements.basic import Choice, Section, button, column, row
from ..elements.tables import Table
from ..workspace.items import Item, Result
from ..workspace.workspace import Workspace

_MOST_CLASSES = 100


def store_pairs(workspace: Workspace, reference: Item, result: Result, pairs: Any) -> None:
    """Keep the user's pairs with the scene, for every map that is made from the same paint."""
    if (scene := workspace.scene_of(result)) is not None:
        workspace.touch(scene)
        workspace.remember(_key(reference, result), pairs, scene)


def stored_pairs(workspace: Workspace, reference: Item, result: Result) -> Any:
    scene = workspace.scene_of(result)
    return scene and scene.settings.get(_key(reference, result))


def still_valid(pairs: Any, reference: LabelMap, result: LabelMap) -> Any:
    """Drop from stored pairs the classes that have been removed since."""
    if not isinstance(pairs, dict):
        return pairs
    known = (None, *result.names)
    return {k: v for k, v in pairs.items() if k in reference.names and v in known}


def _key(reference: Item, result: Result) -> str:
    return f"pairs/{reference.id}/{result.notes.get('training') or result.id}"


class PairingTable(Section):
    """Shows how a report's classes were paired. It is hidden for a report without a reference."""

    # The `pairs` argument to score with: a dict, "overlap", or None for the default.
    chosen = Signal(object)

    def __init__(self) -> None:
        content: QWidget = column()
        super().__init__("Pair the classes", content)
        self._partners: Partners = {}
        self._options: list[int | None] = []
        self._names: tuple[dict[int, str], ...] = ()
        self.table = Table(visible_rows=6)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setStretchLastSection(False)
        overlap = button(
            "By overlap", lambda: self.chosen.emit(OVERLAP), "Pair them so that most pixels agree."
        )
        reset = button(
            "Reset", lambda: self.chosen.emit(None), "By name, by training pixels, or by number."
        )
        for widget in (self.table, row(overlap, reset)):
            content.layout().addWidget(widget)
        self.hide()

    def set_report(self, report: Report | None) -> None:
        given = report.record.arguments if report and report.record and report.pairs else {}
        names = tuple(given[key].names for key in ("reference", "result") if given.get(key))
        usable = len(names) == 2 and max(map(len, names)) <= _MOST_CLASSES
        self.setVisible(usable)
        if report is None or not usable:
            return
        self._partners = {value: report.pairs.get(value, 0) for value in names[0]}
        if names != self._names:
            self._names = names
            self._fill(given["reference"], names[1])
            if any(value != partner for value, partner in self._partners.items()):
                self.expand(False)
        for at, partner in enumerate(self._partners.values()):
            self.table.cellWidget(at, 1).setCurrentIndex(self._options.index(partner))

    def _fill(self, reference: LabelMap, ours: dict[int, str]) -> None:
        self._options = [*ours, 0, None]
        rows = [[name, ""] for name in reference.names.values()]
        self.table.set_rows(["In the reference", "In the map"], rows)
        for at, value in enumerate(reference.names):
            self.table.item(at, 0).setData(
                Qt.ItemDataRole.DecorationRole, QColor(reference.colors[value])
            )
            choice = Choice()
            choice.addItems([*ours.values(), "(count as wrong)", "(leave out)"])
            choice.activated.connect(self._on_choice)
            self.table.setCellWidget(at, 1, choice)

    def _on_choice(self) -> None:
        picked = [self.table.cellWidget(at, 1).currentIndex() for at in range(len(self._partners))]
        self.chosen.emit(dict(zip(self._partners, (self._options[x] for x in picked), strict=True)))
