"""Saves a result, the recipe that made it, or a figure of what is on show."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QApplication, QMenu, QPushButton

from ... import io, recipe
from ...io.probe import FIGURE_FORMATS, save_figure, save_formats
from ...model import LabelMap, Report
from ..canvas.figure import figure_on_show
from ..compat.qt import listen
from ..elements.basic import ask_save, set_tip
from ..jobs.runner import Runner
from ..session.session import Session
from ..workspace.user_folder import user_folder


def save_as(runner: Runner, content: Any, name: str) -> None:
    """Ask for a file, and write to it in the background. Paint comes from `labels_on`."""
    kind, build = (LabelMap, content) if callable(content) else (type(content), lambda: content)
    if (path := ask_save(runner, "Save", name, save_formats(kind))) is not None:
        runner.start(lambda: io.save(build(), path), lambda _: runner.say(f"Saved {path.name}."))


class ExportButton(QPushButton):
    """A menu with "Save result", "Save recipe" and "Copy as Python" for what `savable` gives."""

    def __init__(self, runner: Runner, savable: Callable[[], tuple[Any, str] | None]) -> None:
        super().__init__("Save")
        self._runner, self._savable = runner, savable
        menu = QMenu(self)
        menu.addAction("Save result…", self.save_result)
        self._repeating = [
            menu.addAction("Save recipe…", self.save_recipe),
            menu.addAction("Copy as Python", self.copy_as_python),
        ]
        self.setMenu(menu)
        self.setMinimumWidth(70)
        self.setEnabled(False)
        runner.busy_changed.connect(self.refresh)

    def refresh(self) -> None:
        content, _ = self._savable() or (None, "")
        self.setEnabled(content is not None and not self._runner.busy)
        for action in self._repeating:  # paint and tables of scores have no steps to repeat
            action.setEnabled(not (callable(content) or isinstance(content, Report)))

    def save_result(self) -> None:
        if savable := self._savable():
            save_as(self._runner, *savable)

    def save_recipe(self) -> None:
        (content, name), runner = self._savable() or (None, ""), self._runner
        if (path := ask_save(self, "Save recipe", name, {"Recipe": (".json",)})) is not None:
            runner.start(
                lambda: recipe.save_recipe(content, path),
                lambda _: runner.say(f"Saved {path.name}. The Batch widget applies it to files."),
            )

    def copy_as_python(self) -> None:
        content, _ = self._savable() or (None, "")
        self._runner.start(lambda: recipe.as_python(content, user_folder() / "scripts"), self._copy)

    def _copy(self, script: str) -> None:
        QApplication.clipboard().setText(script)
        self._runner.say("The script is on the clipboard.")


class FigureButton(QPushButton):
    """Exports what is on show."""

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__("Export figure…")
        self._session, self._runner = session, runner
        set_tip(self, "Save what is on show with its legend and scale bar, as PNG, PDF or SVG.")
        self.clicked.connect(self.export)
        runner.busy_changed.connect(self.refresh)
        listen(session.changed, self.refresh)
        self.refresh()

    def refresh(self) -> None:
        self.setEnabled(self._session.workspace.scene is not None and not self._runner.busy)

    def export(self, *_: object) -> None:
        runner = self._runner
        with runner.guard():
            title, build = figure_on_show(self._session.view)
            if (path := ask_save(self, "Export figure", title, FIGURE_FORMATS)) is not None:
                runner.start(
                    lambda: save_figure(build(), path), lambda _: runner.say(f"Saved {path.name}.")
                )
