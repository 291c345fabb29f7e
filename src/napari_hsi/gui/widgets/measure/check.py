"""The tab that checks a map on a random sample of its pixels."""

from dataclasses import replace
from functools import partial
from secrets import randbelow
from typing import Any

import numpy as np
from qtpy.QtWidgets import QSpinBox

from .... import measure
from ....engine import Pixels
from ....measure.maps import with_rest
from ....model import LabelMap, Report, Unmixing
from ....model.report import RegionTable
from ...controls.choices import Remembered
from ...controls.export import save_as
from ...controls.reports import ReportView
from ...elements.basic import button, column, row, text_label
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.ground import typed_pixel_size
from ...workspace.items import Result, cut_window
from ...workspace.scene import Scene
from .inputs import class_and_material_maps, map_choice
from .page import FAMILY, Page, area_later, grid_of, read_later
from .questions import OTHER, OTHER_NAME, UNSURE, Questions, answers_of, is_complete, pixel_of

# If more pixels than this share were left out, the rest are hardly a random sample.
_MOST_UNSURE = 0.1


class CheckPage(Page):
    """A check is a result whose content is the sample; its notes hold the map and the answers."""

    title, action = "Check the map", "Start a new check"

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self._scored: tuple[Any, ...] = ()
        self.map = map_choice(session, "measure.check", class_and_material_maps)
        self.mask = self.choice("mask", nothing="Whole image")
        self.count = QSpinBox(minimum=10, maximum=10_000, singleStep=50, value=200)
        Remembered(session, "measure.check.count", self.count)
        self.form.add("Map", self.map, "Of an unmixing, the dominant material is checked.")
        self.form.add("Within", self.mask, "Check only these pixels.")
        self.form.add("Pixels", self.count, "Four times as many halve the intervals.")
        self.form.add("Check", self.tables, "The checks begun so far. Projects keep the answers.")
        self.hint = text_label(
            "You are shown random pixels with the map hidden, and press a key for the true class "
            "of each. That gives the map's accuracy, and areas that are corrected for its errors."
        )
        self.questions, self.progress = Questions(session, runner), text_label()
        self.resume_button = button("Continue", self.resume, "Go on with the next pixel.")
        self.redo_button = button("Redo last", self._redo, "Answer the last pixel again.")
        save = button(
            "Save pixels…", self._save, "The sample with your answers, as CSV or for a GIS."
        )
        # Its own, so that the figures neither wait for a job nor clear its message.
        self.scoring, self.report = Runner(), ReportView(session.viewer, runner)
        buttons = row(self.resume_button, self.redo_button, save)
        self.outcome = column(self.progress, buttons, self.scoring, self.report)
        for widget in (self.hint, self.questions, self.outcome):
            self.layout().addWidget(widget)

    def refresh(self) -> None:
        super().refresh()
        self.questions.refresh()
        check, scene, asking = self.table, self.workspace.scene, self.questions.check is not None
        self.form.setVisible(not asking)
        self.hint.setVisible(check is None)
        self.outcome.setVisible(check is not None and not asking)
        if check is None or scene is None or asking:
            return
        answers, size = answers_of(check), typed_pixel_size(scene)
        self.progress.setText(f"{len(answers)} of {len(check.content.rows)} pixels are answered.")
        self.resume_button.setVisible(not is_complete(check))
        self.redo_button.setVisible(is_complete(check))
        if (check.id, answers, size) != self._scored:
            self._scored = check.id, answers, size
            self.scoring.cancel(quietly=True)
            self.report.set_report(None)
            if any(answers):
                self.scoring.start(partial(_score, check, answers, size), self.report.set_report)

    def leave(self) -> None:
        self.questions.end()

    def blocker(self, scene: Scene) -> str:
        return "" if self.map.item else "Make a map first: classify, cluster or segment."

    def run(self, scene: Scene, pixel_size: str | None) -> None:
        item, count = self.map.item, self.count.value()
        if item.foreign:  # or its layer could not be hidden
            self.workspace.edit(item, foreign=False)
        grid, name = grid_of(scene, item), f"{item.name} check"
        read, mask = read_later(item, grid), area_later(scene, self.mask.item, grid)
        cube, start = scene.cube.cube, np.subtract(grid.origin, scene.cube.origin)

        def work() -> Result:
            found, inside = read(), mask()
            found = found.dominant() if isinstance(found, Unmixing) else found
            if len(found.names) == 1:  # what a mask missed lies among the other pixels with data
                found = with_rest(found)
                found.data *= cut_window(Pixels(cube).valid(), start, grid.shape)
            data = found.data * (True if inside is None else inside.data != 0)
            checked = LabelMap(data, found.names, found.colors, georef=found.georef)
            # Another seed each time: pixels that the user has learned from are no fair sample.
            sample = measure.sample(checked, count, seed=randbelow(2**31))
            notes = {"tab": self.title, "map": checked, "answers": []}
            return Result(name, sample, FAMILY, origin=grid.origin, notes=notes)

        self.runner.start(work, partial(self.deliver, scene))

    def deliver(self, scene: Scene, result: Result) -> None:
        super().deliver(scene, result)
        if self.table is result and not self.visibleRegion().isEmpty():
            self.resume()

    def resume(self) -> None:
        if (check := self.table) and (scene := self.workspace.scene) and not is_complete(check):
            self.questions.begin(scene, check)

    def _redo(self) -> None:
        if (check := self.table) is not None:
            self.workspace.edit(check, notes=check.notes | {"answers": answers_of(check)[:-1]})
            self.resume()

    def _save(self) -> None:
        if (check := self.table) is not None:
            save_as(self.runner, _answered(check), f"{check.name} pixels")


def _score(check: Result, answers: list[int], pixel_size: str | None) -> Report:
    mapped: LabelMap = check.notes["map"]
    other = max(mapped.names) + 1
    data = np.zeros(mapped.shape, np.min_scalar_type(other))
    for number, answer in enumerate(answers):
        data[pixel_of(check, number)] = other if answer == OTHER else answer
    checked = LabelMap(data, mapped.names | {other: OTHER_NAME})
    report = measure.accuracy(mapped, checked, pixel_size=pixel_size)
    report.note += " The figures are for the map as it was when the check began."
    if unsure := answers.count(UNSURE):
        report.summary["Pixels left out as unclear"] = unsure
    if unsure > _MOST_UNSURE * len(answers):
        report.note += " Many pixels were unclear; those are often wrong, so the map may be worse."
    return report


def _answered(check: Result) -> RegionTable:
    """Return the sample with the answers so far, and the map's class of those pixels."""
    sample: RegionTable = check.content
    mapped: LabelMap = check.notes["map"]
    names, at = mapped.names | {OTHER: OTHER_NAME, UNSURE: ""}, sample.columns.index("Class")
    rows = [[*cells, ""] for cells in sample.rows]
    for number, answer in enumerate(answers_of(check)):
        rows[number][at] = names[answer]
        rows[number][-1] = names[int(mapped.data[pixel_of(check, number)])]
    return replace(sample, columns=[*sample.columns, "Mapped as"], rows=rows)
