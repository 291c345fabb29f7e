"""Saves a result, or the recipe that made it."""

from typing import Any

from qtpy.QtWidgets import QApplication, QMenu, QPushButton

from ... import io, recipe
from ...model import Cube, Library, Report
from ..jobs.runner import Runner
from ..workspace.user_folder import user_folder
from .basic import ask_save

_MAP_FORMATS = {"GeoTIFF": ".tif", "ENVI": ".hdr", "HDF5": ".h5"}
_FORMATS: dict[type, dict[str, str]] = {
    Cube: _MAP_FORMATS | {"Zarr": ".zarr"},
    Library: {"CSV": ".csv", "ENVI library": ".sli"},
    Report: {"CSV": ".csv"},
}


def save_as(runner: Runner, content: Any, name: str) -> None:
    """Ask for a file, and write `content` to it in the background."""
    path = ask_save(runner, "Save", name, _FORMATS.get(type(content), _MAP_FORMATS))
    if path is not None:
        runner.start(lambda: io.save(content, path), lambda _: runner.say(f"Saved {path.name}."))


class ExportButton(QPushButton):
    """A menu with "Save result", "Save recipe" and "Copy as Python" for the latest result."""

    def __init__(self, runner: Runner) -> None:
        super().__init__("Save")
        self._runner = runner
        self._content: Any = None
        self._name = ""
        menu = QMenu(self)
        menu.addAction("Save result…", self.save_result)
        self._repeating = [
            menu.addAction("Save recipe…", self.save_recipe),
            menu.addAction("Copy as Python", self.copy_as_python),
        ]
        self.setMenu(menu)
        self.setMinimumWidth(70)
        runner.busy_changed.connect(self._update)
        self._update()

    def offer(self, content: Any, name: str = "") -> None:
        """Make `content` what is saved; None withdraws it."""
        self._content, self._name = content, name
        self._update()

    def _update(self) -> None:
        self.setEnabled(self._content is not None and not self._runner.busy)
        for action in self._repeating:  # a table of scores has no steps to repeat
            action.setEnabled(not isinstance(self._content, Report))

    def save_result(self) -> None:
        save_as(self._runner, self._content, self._name)

    def save_recipe(self) -> None:
        content, runner = self._content, self._runner
        path = ask_save(self, "Save recipe", self._name, {"Recipe": ".json"})
        if path is not None:
            runner.start(
                lambda: recipe.save_recipe(content, path),
                lambda _: runner.say(f"Saved {path.name}. The Batch widget applies it to files."),
            )

    def copy_as_python(self) -> None:
        content = self._content
        self._runner.start(lambda: recipe.as_python(content, user_folder() / "scripts"), self._copy)

    def _copy(self, script: str) -> None:
        QApplication.clipboard().setText(script)
        self._runner.say("The script is on the clipboard.")
