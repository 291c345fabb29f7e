"""Selects by the values of one map, or by a formula."""

from functools import partial

from qtpy.QtWidgets import QLineEdit, QMenu, QPushButton

from .... import measure
from ....measure.maps import between
from ....model import Array, LabelMap
from ....preprocess.indices import PRESETS
from ...controls.choices import Remembered
from ...controls.maps import ChosenMap, MapChoice
from ...controls.threshold import Threshold
from ...elements.basic import Form, button, column, row, set_tip
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import CubeItem
from .tool import Picked, Tool

_LIMITS = "select.limits"


class ThresholdTool(Tool):
    title, hint = "Threshold", "Drag the edges of the tinted range, or type them."

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.choice, self.threshold = MapChoice(session, "select.map"), Threshold(session.viewer)
        self._asked: ChosenMap | None = None
        self._values: Array | None = None
        form = Form()
        form.add("Map", self.choice)
        column(form, self.threshold, holder=self)
        self.threshold.changed.connect(self._pick)
        self.threshold.chosen.connect(self._store)
        runner.busy_changed.connect(self._on_idle)

    def set_in_use(self, in_use: bool) -> None:
        self._asked = self._values = None

    def refresh(self) -> None:
        self.choice.refresh()
        if (chosen := self.choice.chosen) != self._asked:
            self._asked, self._values = chosen, None
            self.threshold.setEnabled(False)
            # The last selection stays meanwhile, since a new layer takes longer than the reading.
            self._runner.cancel(quietly=True)
            if chosen is None:
                self.picked.emit(None)
            else:
                self._runner.start(chosen.read, partial(self._show, chosen))

    def _on_idle(self) -> None:
        if self._asked and self._values is None and self._runner.message.text():  # it failed
            self.picked.emit(None)

    def _show(self, chosen: ChosenMap, values: Array) -> None:
        if chosen == self._asked and (scene := self._workspace.scene) is not None:
            item_id, name, limits = scene.settings.get(_LIMITS, ("", "", None))
            known = (item_id, name) == (chosen.item.id, chosen.name)
            self._values = values
            self.threshold.set_values(values, chosen.title, limits if known else None)
            self.threshold.setEnabled(True)
            self._pick()
            self._store()

    def _pick(self) -> None:
        if (chosen := self._asked) is not None and self._values is not None:
            limits = self.threshold.limits
            make = partial(measure.threshold, chosen.image, *limits, map=chosen.name)
            self.picked.emit(Picked(chosen.item, between(self._values, *limits), make))

    def _store(self) -> None:
        if (chosen := self._asked) is not None:
            self.choice.store(chosen.item, chosen.name)
            kept = chosen.item.id, chosen.name, self.threshold.limits
            self._workspace.remember(_LIMITS, kept, self._workspace.scene)


class FormulaTool(Tool):
    title = "Formula"
    hint = "Such as NDVI > 0.6, or 800nm / 670nm > 3 and b10 < 0.2, where b10 is the tenth band."

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.edit, indices = QLineEdit("NDVI > 0.6"), QPushButton("Index")
        Remembered(session, "select.formula", self.edit)
        set_tip(indices, "Put the name of an index into the formula.")
        indices.setMenu(QMenu(self))
        indices.setMinimumWidth(64)
        for name, (use, _) in PRESETS.items():
            indices.menu().addAction(f"{name}: {use}", partial(self.edit.insert, name))
        show = button("Select", self._compute, "Light up the pixels that meet the condition.")
        column(row(self.edit, indices, show), holder=self)
        self.edit.returnPressed.connect(self._compute)
        self.edit.textChanged.connect(self._drop)

    def take_keys(self) -> None:
        self.edit.setFocus()
        self.edit.selectAll()

    def _drop(self, *_: object) -> None:
        if self.isVisible():
            self._runner.cancel(quietly=True)
            self.picked.emit(None)

    def _compute(self) -> None:
        if (scene := self._workspace.scene) is not None:
            self._drop()
            work = partial(measure.where, scene.cube.cube, self.edit.text())
            self._runner.start(work, partial(self._show, scene.cube))

    def _show(self, item: CubeItem, mask: LabelMap) -> None:
        self.picked.emit(Picked(item, mask.data != 0, lambda: mask))
