"""Saves a result, or the recipe that made it."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QApplication, QMenu, QPushButton

from ... import io, recipe
from ...io.probe import save_formats
from ...model import LabelMap, Report
from ..elements.basic import ask_save
from ..jobs.runner import Runner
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
