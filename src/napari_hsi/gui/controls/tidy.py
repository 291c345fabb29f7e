"""Asks how to tidy a class map, and adds the tidied one to its scene."""

from functools import partial

from qtpy.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QSpinBox, QVBoxLayout, QWidget

from ... import measure
from ...model import LabelMap
from ..elements.basic import row, text_label
from ..jobs.runner import Runner
from ..session.session import Session
from ..workspace.items import Result
from .choices import Remembered


class TidyDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self.setWindowTitle("Tidy the map")
        self.filtering = QCheckBox("Majority filter, in a square of", checked=True)
        self.sieving = QCheckBox("Remove objects smaller than", checked=True)
        self.side = QSpinBox(minimum=3, maximum=99, singleStep=2, value=3, suffix=" px")
        self.least = QSpinBox(minimum=2, maximum=10**8, value=10, suffix=" px")
        for name in ("filtering", "sieving", "side", "least"):
            Remembered(session, f"tidy.{name}", getattr(self, name))
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for box, number in ((self.filtering, self.side), (self.sieving, self.least)):
            number.setFixedWidth(130)
            layout.addWidget(row(box, number))
        said = "Both also remove small things that are real. The untidied map stays in the scene."
        layout.addWidget(text_label(said))
        layout.addWidget(buttons)


def tidy(session: Session, runner: Runner, result: Result) -> None:
    """Ask for the settings, and then tidy in the background."""
    dialog, scene = TidyDialog(runner, session), session.workspace.scene_of(result)
    accepted, labels = dialog.exec(), result.content
    side = dialog.side.value() if dialog.filtering.isChecked() else 0
    least = dialog.least.value() if dialog.sieving.isChecked() else 0
    dialog.deleteLater()

    def work() -> Result:
        tidied: LabelMap = measure.majority(labels, side) if side else labels
        tidied = measure.sieve(tidied, least) if least else tidied
        notes = {key: result.notes[key] for key in ("training",) if key in result.notes}
        name, family = f"{result.name}, tidied", result.family
        return Result(name, tidied, family, cube=result.cube, origin=result.origin, notes=notes)

    if accepted and scene is not None and (side or least):
        runner.start(work, partial(session.workspace.add_result, scene))
