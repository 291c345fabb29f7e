"""Scores the class map on show, against a reference or on held-out strokes."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Signal

from .... import metrics
from ....learning.spatial.cache import SceneCache
from ....model import HsiError, LabelMap, Report
from ...controls.choices import stored_choice
from ...controls.pairing import still_valid, store_pairs, stored_pairs
from ...controls.reports import ReportView
from ...elements.basic import Form, Section, button, column, row
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import Result, labels_on
from .transfer import with_model


class Accuracy(Section):
    # The user has asked for the report, and it is there.
    scored = Signal()

    def __init__(self, session: Session, runner: Runner, cache: Callable[[], SceneCache]) -> None:
        content = column()
        super().__init__("Accuracy", content)
        self._cache, self._workspace = cache, session.workspace
        self._result: Result | None = None
        # Its own, so that scoring neither drops a live run nor waits for one.
        self.runner = Runner()
        self.reference = stored_choice(
            session, "accuracy.reference", lambda scene: scene.labels, "None: hold out strokes"
        )
        self.score_button = button("Score", self.score)
        self.report = ReportView(session.viewer, runner)
        form = Form()
        form.add(
            "Reference",
            row(self.reference, self.score_button),
            "True labels to score against. Without them, each stroke is classified after "
            "training on the others. Training pixels are never scored.",
        )
        for widget in (form, self.runner, self.report):
            content.layout().addWidget(widget)
        self.reference.changed.connect(self._on_change)
        self.report.pairing.chosen.connect(self._on_pairs)

    def set_result(self, result: Result | None) -> None:
        self._result = result
        self._on_change()

    def score(self, *, asked: bool = True) -> None:
        """Measure the accuracy of the map."""
        if (result := self._result) is None:
            return
        labels, cube, cache = result.content, result.cube and result.cube.cube, self._cache()
        reference = self.reference.item and labels_on(self.reference.item, result)
        strokes = result.notes.get("regions")
        pairs = reference and stored_pairs(self._workspace, self.reference.item, result)

        def work() -> Report:
            if reference:
                training = None if strokes is None else LabelMap(strokes)
                known = reference()
                usable = still_valid(pairs, known, labels)
                return metrics.score_classification(labels, known, pairs=usable, training=training)
            if cube is None:
                raise HsiError("The classified cube is gone; choose a reference, or run again.")
            with cache.in_use():
                return metrics.score_classification(with_model(labels, cube), cube=cube)

        self.runner.start(work, partial(self._show, asked))

    def _on_pairs(self, pairs: object) -> None:
        if self._result is not None and self.reference.item is not None:
            store_pairs(self._workspace, self.reference.item, self._result, pairs)
            self.runner.cancel(quietly=True)
            self.score(asked=False)

    def _on_change(self) -> None:
        self.runner.cancel(quietly=True)
        self.runner.say("")
        self.report.set_report(None)
        if self.reference.item is not None:
            self.score(asked=False)

    def _show(self, asked: bool, report: Report) -> None:
        self.report.set_report(report)
        if asked:
            self.expand(False)
            self.scored.emit()
