"""The ROC curve of a detector against a reference."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from .... import detect
from ....model import Report
from ...compat.qt import listen, timer
from ...controls.choices import label_maps, stored_choice
from ...elements.basic import Form, Section, column, text_label
from ...elements.plots import Plot
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import Result, labels_on

_HINT = "Choose the labels that mark the true targets. You can paint them, or drop their file."


class RocSection(Section):
    shown = Signal()

    def __init__(self, session: Session) -> None:
        content = QWidget()
        super().__init__("Score against a reference", content)
        form, self.summary, self.runner = Form(), text_label(_HINT), Runner()
        self.plot = Plot(session.viewer, "False alarm rate", "Detection rate", height=160)
        column(form, self.summary, self.plot, self.runner, holder=content)
        self.report: Report | None = None
        self._followed: tuple[Any, ...] = ()
        self.reference = stored_choice(session, "detect.reference", label_maps, "None")
        form.add("Reference", self.reference, "The true targets; all other pixels are background.")
        self.plot.setLogMode(x=True)
        self.plot.hide()
        self._later = timer(self, self._catch_up)
        listen(session.workspace.touched, self._on_paint)

    def _on_paint(self) -> None:
        self._later.start()  # napari announces paint before it has written it

    def _catch_up(self) -> None:
        if self._followed:
            self.follow(*self._followed[:2])

    def follow(self, result: Result | None, band: int) -> None:
        item = self.reference.item
        if (followed := (result, band, item, getattr(item, "revision", 0))) == self._followed:
            return
        self._followed = followed
        self.runner.cancel(quietly=True)
        self.runner.say("")
        self._show(None)
        if result is not None and item is not None:
            score, labels = (
                partial(detect.roc, result.content, band=band + 1),
                labels_on(item, result),
            )
            self.runner.start(lambda: score(labels()), self._show)

    def _show(self, report: Report | None) -> None:
        self.report = report
        self.plot.reset()
        self.plot.setVisible(report is not None)
        if report is None:
            self.summary.setText(_HINT)
            return
        figures = f"Area under the curve: {report['AUC']:.4f} (1 is perfect, 0.5 is guessing)."
        self.summary.setText(f"{figures} {report.note}".strip())
        _, false, found = np.array(report.rows).T
        # A log axis has no 0, so the curve starts at half a false pixel.
        least = 0.5 / int(report["Background pixels"])
        x, y = np.r_[least, false.clip(least).repeat(2), 1], np.r_[0, found].repeat(2)
        self.plot.curve("#4387e8", width=2, name="ROC curve").setData(x, y)
        self.plot.table = lambda: [report.columns, *report.rows]
        if self.isExpanded():
            self.shown.emit()
