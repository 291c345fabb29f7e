"""Takes the user from one sampled pixel to the next, and asks for its true class."""

from collections.abc import Callable
from functools import partial
from string import ascii_uppercase

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QWidget

from ....model import LabelMap
from ...controls.camera import bring_into_view
from ...elements.basic import button, column, row, text_label
from ...elements.plots import Plot
from ...elements.tables import Legend
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import LabelsItem, Result
from ...workspace.scene import Scene
from .keys import Keys

# An answer is a class's value, or one of these.
UNSURE, OTHER = 0, -1
OTHER_NAME, OTHER_COLOR = "None of these", "#808080"
_CLASS_KEYS = "123456789" + ascii_uppercase
# In pixels: how far the view first reaches around the pixel, and where the cross hairs lie.
_CONTEXT, _HAIRS = 20, (-4, -3, -2, 2, 3, 4)


def answers_of(check: Result) -> list[int]:
    return list(check.notes.get("answers", ()))


def is_complete(check: Result) -> bool:
    return len(answers_of(check)) >= len(check.content.rows)


def pixel_of(check: Result, number: int) -> tuple[int, int]:
    """Return the row and column on the checked map of a pixel of the sample."""
    cells = dict(zip(check.content.columns, check.content.rows[number], strict=True))
    return int(cells["Row"]), int(cells["Column"])


class Questions(QWidget):
    """It is hidden but between `begin` and `end`, and so are all maps and paint meanwhile."""

    # It has begun or ended.
    toggled = Signal()

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._session, self._workspace, self._runner = session, session.workspace, runner
        self.check: Result | None = None
        self._scene: Scene | None = None
        self._was_shown: Result | None = None
        self._was_visible: dict[LabelsItem, set[str]] = {}
        self._values: list[int] = []
        self._keys = Keys(self)
        self.prompt, self.classes = text_label(), Legend(visible_rows=5, editable=False)
        self.classes.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.plot = Plot(session.viewer, height=110)
        self.back_button = button("Back", self.back, "Answer the last pixel again (Backspace).")
        unsure = button("Cannot tell", partial(self.answer, UNSURE), "Leave it out (Space).")
        pause = button("Pause", self.end, "Show the map and the figures so far (Esc).")
        column(
            self.prompt, self.classes, row(self.back_button, unsure, pause), self.plot, holder=self
        )
        self.classes.cellClicked.connect(lambda at, _: self.answer(self._values[at]))
        self.hide()

    def begin(self, scene: Scene, check: Result) -> None:
        """Hide the maps, and go to the first pixel that has no answer."""
        workspace = self._workspace
        self._was_shown, self._was_visible = scene.shown, {x: x.visible for x in scene.labels}
        workspace.show_together([])
        workspace.hide_result(scene)
        for labels in scene.labels:
            workspace.adjust(labels, visible=set())
        self.check, self._scene = check, scene
        self._list_classes(check.notes["map"])
        self.show()
        self.toggled.emit()
        self.classes.setFocus()
        self._ask(zoom=True)

    def end(self) -> None:
        """Put back on show what was hidden."""
        scene, workspace = self._scene, self._workspace
        if scene is None:
            return
        self.check = self._scene = None
        self._keys.bind({})
        self.hide()
        workspace.light_up(self)
        if scene is workspace.scene and scene.shown is None and self._was_shown:
            workspace.show(self._was_shown)
        for labels, visible in self._was_visible.items():
            workspace.adjust(labels, visible=labels.visible or visible)
        self._was_shown, self._was_visible = None, {}
        self._session.focus.fit()
        self.toggled.emit()

    def refresh(self) -> None:
        """Stop once a map is on show again, since the answers would no longer be blind."""
        scene = self._scene
        if scene and (
            scene is not self._workspace.scene or scene.shown or self.check not in scene.results
        ):
            self.end()

    def answer(self, value: int) -> None:
        if self.check is not None:
            self._store(self.check, [*answers_of(self.check), value])

    def back(self) -> None:
        if self.check is not None:
            self._store(self.check, answers_of(self.check)[:-1])

    def _store(self, check: Result, answers: list[int]) -> None:
        self._workspace.edit(check, notes=check.notes | {"answers": answers})
        self.end() if is_complete(check) else self._ask()

    def _list_classes(self, classes: LabelMap) -> None:
        self._values = [*classes.names, OTHER]
        keys = [*_CLASS_KEYS.ljust(len(classes.names))[: len(classes.names)], "0"]
        names = [*classes.names.values(), OTHER_NAME]
        self.classes.set_entries(
            [f"{key}   {name}" for key, name in zip(keys, names, strict=True)],
            [*classes.colors.values(), OTHER_COLOR],
        )
        actions: dict[int, Callable[[], object]] = {
            ord(key): partial(self.answer, value)
            for key, value in zip(keys, self._values, strict=True)
        }
        actions[Qt.Key.Key_Space] = partial(self.answer, UNSURE)
        self._keys.bind(actions | {Qt.Key.Key_Backspace: self.back, Qt.Key.Key_Escape: self.end})

    def _ask(self, *, zoom: bool = False) -> None:
        check, scene = self.check, self._scene
        if check is None or scene is None:
            return
        done = len(answers_of(check))
        self.prompt.setText(
            f"Pixel {done + 1} of {len(check.content.rows)}. What is at the centre of the cross? "
            "Press its key or click it; Space if you cannot tell."
        )
        self.back_button.setEnabled(done > 0)
        pixel, shape = np.add(pixel_of(check, done), check.origin), scene.root.shape
        hairs = np.concatenate([np.outer(_HAIRS, step) for step in ((1, 0), (0, 1))]) + pixel
        flags = np.zeros(shape, bool)
        flags[*hairs[((hairs >= 0) & (hairs < shape)).all(axis=1)].T] = True
        self._workspace.light_up(self, scene.root, flags)
        if zoom:
            bring_into_view(
                self._session, scene, pixel - _CONTEXT, [2 * _CONTEXT + 1] * 2, fill=True
            )
        elif (placement := self._session.placement(scene.root)) is not None:
            self._session.viewer.scene.camera.center = placement.world(pixel)
        with self._runner.guard():
            self._plot_spectrum(scene, *pixel.tolist())

    def _plot_spectrum(self, scene: Scene, row: int, column: int) -> None:
        cube = scene.root.cube
        self.plot.reset()
        self.plot.setVisible(cube.shape[0] > 1)
        self.plot.spectrum(
            cube.axis, np.where(cube.good_bands, cube.source[:, row, column], np.nan)
        )
