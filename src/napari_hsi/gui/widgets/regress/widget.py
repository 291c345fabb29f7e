"""The Regress widget: give some measured values, get a map of them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QCheckBox

from .... import catalog, regress
from ....engine.history import recorded
from ....model import Cube, HsiError
from ....recipe.replay import can_replay, replay
from ...elements.basic import set_tip, text_label
from ...jobs.runner import WARNING_COLOR
from ...workspace.items import CubeItem, Result
from ..classify.transfer import Transfer
from ..panel import MethodPanel, Run
from .evidence import Evidence, evidence_of
from .values import KnownValues

# The key in a result's notes of the share of its pixels that lie outside what was learned.
_OUTSIDE = "outside"
_MUCH_OUTSIDE = 0.25


class RegressWidget(MethodPanel):
    """Known values, the regressions, their held-out errors, and applying to another cube."""

    title, family = "Regress", "regress"
    supplied = ("values", "outside")

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._tinted: Result | None = None
        self._column: tuple[str | None, str] = None, ""
        self.values = KnownValues(self.session, self.runner)
        self.inputs.add("", self.values)
        self.evidence, self.tint = Evidence(self.viewer), QCheckBox()
        set_tip(
            self.tint, "Their spectra lie outside what was learned, so their values are guesses."
        )
        self.transfer = _Transfer(self.session, self.runner)
        self.caution = text_label()
        self.caution.setStyleSheet(f"color: {WARNING_COLOR};")
        for widget in (self.caution, self.evidence, self.tint, self.transfer):
            self.outputs.layout().addWidget(widget)
        self.values.changed.connect(self.update_buttons)
        self.tint.toggled.connect(lambda _: self.refresh())
        self.refresh()

    def refresh(self) -> None:
        self.values.refresh()
        self._forget_quantity()
        super().refresh()
        result = self.result
        wanted = self.in_front and self.tint.isChecked() and result and _OUTSIDE in result.notes
        if (tinted := result if wanted else None) is not self._tinted:
            self._tinted = tinted
            self.workspace.light_up(self, tinted, tinted and tinted.content.source[1] > 1)

    def _forget_quantity(self) -> None:
        """Another column holds another quantity, whatever name was typed for the last."""
        scene = self.workspace.scene
        before, self._column = self._column, (scene and scene.id, self.values.column_name)
        if (
            before[0] == self._column[0]
            and before != self._column
            and "quantity" in self.form.fields
        ):
            self.form.fields["quantity"].set(self.form.method.parameters["quantity"].default)

    def on_front_changed(self) -> None:
        super().on_front_changed()
        self.refresh()

    def blocker(self) -> str:
        return super().blocker() or self.values.blocker()

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments() | {"values": self.values.request()}
        parameters = self.form.method.parameters
        if "quantity" in parameters and arguments["quantity"] in (
            "",
            parameters["quantity"].default,
        ):
            arguments["quantity"] = self.values.column_name or parameters["quantity"].default
        return arguments | ({"outside": True} if "outside" in parameters else {})

    def compute(self, run: Run) -> Result:
        values = run.arguments["values"]()
        if not catalog.is_builtin(run.method.name):  # its contract promises a Library
            values = regress.known_spectra(run.cube, values)
        return _noted(super().compute(replace(run, arguments=run.arguments | {"values": values})))

    def deliver(self, run: Run, outcome: Result) -> None:
        super().deliver(run, outcome)
        self.reveal(self.outputs)

    def display(self, result: Result | None) -> None:
        notes = result.notes if result else {}
        self.outputs.setVisible(result is not None)
        self.evidence.set_notes(notes)
        share = float(notes.get(_OUTSIDE, 0))
        self.caution.setText(
            f"{share:.0%} of the pixels are unlike the samples; their error may be far larger."
        )
        self.caution.setVisible(share > _MUCH_OUTSIDE)
        self.tint.setText(f"Tint the {share:.0%} of pixels unlike the samples")
        self.tint.setVisible(_OUTSIDE in notes)
        self.transfer.set_result(result)


def _noted(result: Result) -> Result:
    """Keep what the model says in the notes, which a project stores."""
    maps: Cube = result.content
    result.notes |= evidence_of(maps.model)
    if result.notes and maps.shape[0] == 2:
        distances = maps.source[1]
        share = np.count_nonzero(distances > 1) / np.count_nonzero(np.isfinite(distances))
        result.notes[_OUTSIDE] = share
    return result


class _Transfer(Transfer):
    def apply(self) -> None:
        """Map the other cube, and go there."""
        result, target = self._result, self.other.item
        if result is not None and target is not None:
            self._runner.start(partial(_applied, result, target), partial(self._deliver, target))


def _applied(result: Result, target: CubeItem) -> Result:
    maps: Cube = result.content
    known = {recorded(result.cube.cube): result.cube.cube} if result.cube else {}
    if maps.model is None and maps.record and can_replay(maps.record, known):
        maps.model = replay(maps.record, known).model  # a project does not store it
    if maps.model is None:
        raise HsiError("This map has no model any more. Run the method again.")
    name = f"{target.name}: {result.name.rpartition(': ')[2]} (applied)"
    content = maps.model.apply(target.cube)
    return _noted(Result(name, content, "regress", cube=target, origin=target.origin))
