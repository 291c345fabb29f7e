"""An alignment's accuracies, and in words what links each image to the others."""

import math

from qtpy.QtWidgets import QHeaderView, QWidget

from ....learning.accuracy import Accuracy
from ....model import Report
from ...elements.basic import column, set_tip, text_label
from ...elements.tables import Table

_COLUMNS = {"Aligned": "Aligned", "Target only": "Alone"}
_CLEARLY_WORSE = 0.03


class ScoresView(QWidget):
    """The table of `Alignment.scores`, with the intervals from its summary."""

    def __init__(self) -> None:
        super().__init__()
        self.table, self.verdict = Table(), text_label()
        column(self.table, self.verdict, holder=self)

    def set_report(self, report: Report, names: list[str]) -> None:
        found = [[_accuracy(report, n, key) for key in _COLUMNS] for n in range(len(names))]
        rows = [[name, *map(_cell, pair)] for name, pair in zip(names, found, strict=True)]
        self.table.set_rows(["Image", *_COLUMNS.values()], rows)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        set_tip(self.table, report.note)
        lines = ["Accuracy on held-out strokes (90% interval)."]
        lines += map(_verdict, names, map(str, report.column("Linked by")), found)
        self.verdict.setText("\n".join(lines))


def _accuracy(report: Report, number: int, heading: str) -> Accuracy:
    """Older projects hold no intervals; their ends are NaN."""
    keys = (f"Image {number}, {heading.lower()}, {end}" for end in ("low", "high"))
    low, high = (float(report.summary.get(key, math.nan)) for key in keys)
    strokes = int(report.summary.get(f"Image {number}, strokes scored", 0))
    return Accuracy(float(report.column(heading)[number]), low, high, strokes)


def _is_unknown(accuracy: Accuracy) -> bool:
    return math.isnan(accuracy.value) or accuracy.high - accuracy.low == 1


def _cell(accuracy: Accuracy) -> str:
    if _is_unknown(accuracy):
        return "unknown"
    if math.isnan(accuracy.low):
        return f"{accuracy.value:.0%}"
    return f"{accuracy.value:.0%} ({100 * accuracy.low:.0f}\N{EN DASH}{100 * accuracy.high:.0f})"


def _verdict(name: str, link: str, accuracies: list[Accuracy]) -> str:
    aligned, alone = accuracies
    text = f"{name}: " + (
        "mapped from its own labels." if link == "nothing" else f"linked by {link}."
    )
    if _is_unknown(aligned) or (aligned.strokes and aligned.too_few):
        return text + " Too few strokes to tell its accuracy; paint each class in more places."
    if aligned.value < alone.value - _CLEARLY_WORSE:
        return text + " That may not help it: paint more, or try Classify on it."
    return text
