"""The Batch widget: applies a recipe to many files."""

from pathlib import Path
from typing import Any

from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from ...recipe import open_recipe
from ...recipe.batch import FORMATS, Outcome, gather_tables, run_batch
from ..controls.choices import Remembered
from ..elements.basic import Choice, Form, PathField, button, row, set_tip, text_label
from ..elements.tables import Table
from .base import Panel

_REFRESH_MS = 200


class BatchWidget(Panel):
    title = "Batch"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._listed: list[Path] = []
        # The worker appends to this list, and the timer shows it.
        self.outcomes: list[Outcome] = []
        self.recipe = PathField("Open a recipe", "Recipe (*.json)")
        self.folder = PathField("Save in", folder=True)
        self.format = Choice()
        for suffix, name in FORMATS.items():
            self.format.addItem(name, suffix)
        self.steps, self.details, self.reason = text_label(), text_label(), text_label()
        self.table = Table(visible_rows=6)
        self.add_button = button("Add cubes…", self._ask_for_cubes, "You can also drop files here.")
        self.remove_button = button("Remove", self._remove, "The selected files, or all.")
        self.run_button = button("Run", self.run)
        top, bottom = Form(), Form()
        top.add("Recipe", self.recipe, "Written by Save > Save recipe in another widget.")
        bottom.add("Save in", self.folder)
        bottom.add("Format", self.format, "For maps. Tables are saved as CSV, each and together.")
        Remembered(self.session, "batch.recipe", self.recipe.edit)
        Remembered(self.session, "batch.folder", self.folder.edit)
        Remembered(self.session, "batch.format", self.format)
        buttons = row(self.add_button, self.remove_button)
        self.add(top, self.steps, buttons, self.table, bottom, self.details)
        self.footer.layout().addWidget(self.reason)
        self.footer.layout().addWidget(self.run_button)
        self.setAcceptDrops(True)

        self._timer = QTimer(self)
        self._timer.setInterval(_REFRESH_MS)
        self._timer.timeout.connect(self._list_files)
        self.recipe.edit.textChanged.connect(self._describe_recipe)
        self.folder.edit.textChanged.connect(self._update)
        self.runner.busy_changed.connect(self._update)
        self.table.itemSelectionChanged.connect(self._show_details)
        self._describe_recipe()

    @property
    def cubes(self) -> list[Path]:
        return [Path(name) for name in self.workspace.settings.get("batch.cubes", ())]

    def refresh(self) -> None:
        if self.cubes != self._listed and not self.runner.busy:
            self.outcomes = []
            self._update()

    def use_recipe(self, path: Path) -> None:
        self.recipe.set_path(path)

    def add_cubes(self, paths: list[Path]) -> None:
        """Queue files. Of an ENVI pair, the header alone is kept."""
        queued = dict.fromkeys([*self.cubes, *paths])
        headed = {path.with_suffix("") for path in queued if path.suffix.lower() == ".hdr"}
        kept = [
            str(path)
            for path in queued
            if path.suffix.lower() == ".hdr" or not {path, path.with_suffix("")} & headed
        ]
        self.workspace.remember("batch.cubes", kept)

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(event.mimeData().hasUrls() and not self.runner.busy)

    def dropEvent(self, event: Any) -> None:
        urls = event.mimeData().urls()
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        recipes = [path for path in paths if path.suffix.lower() == ".json"]
        for path in recipes:
            self.use_recipe(path)
        self.add_cubes([path for path in paths if path not in recipes])

    def _ask_for_cubes(self) -> None:
        self.add_cubes([Path(name) for name in QFileDialog.getOpenFileNames(self, "Cubes")[0]])

    def _remove(self) -> None:
        gone = self.table.selected_rows() or range(len(self.cubes))
        kept = [str(cube) for at, cube in enumerate(self.cubes) if at not in gone]
        self.workspace.remember("batch.cubes", kept)

    def _describe_recipe(self, *_: object) -> None:
        self.steps.setText("A recipe repeats a result's steps on other cubes.")
        self.runner.say("")
        if (path := self.recipe.path) and path.is_file():
            with self.runner.guard():
                self.steps.setText(f"Steps: {open_recipe(path)}")
        self._update()

    def _blocker(self) -> str:
        if not (self.recipe.path and self.recipe.path.is_file()):
            return "Choose a recipe. To make one, press Save > Save recipe after a run."
        if not self.cubes:
            return "Add the cubes to work on."
        return "" if self.folder.path else "Choose a folder to save in."

    def _update(self, *_: object) -> None:
        busy, reason = self.runner.busy, self._blocker()
        self._listed = self._listed if busy else self.cubes
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        self.run_button.setEnabled(not busy and not reason)
        self.add_button.setEnabled(not busy)
        self.remove_button.setEnabled(not busy and bool(self.cubes))
        self._timer.start() if busy else self._timer.stop()
        self._list_files()

    def _list_files(self) -> None:
        states = [
            "failed" if outcome.error else "saved, with warnings" if outcome.warnings else "saved"
            for outcome in list(self.outcomes)
        ]
        states += [""] * (len(self._listed) - len(states))
        names = [cube.name for cube in self._listed]
        self.table.set_rows(["File", "Result"], list(zip(names, states, strict=False)))
        self.table.setVisible(bool(self.cubes))
        set_tip(self.table, "Select a file to read its messages.")
        self._show_details()

    def _show_details(self) -> None:
        outcomes = list(self.outcomes)
        chosen = [outcomes[at] for at in self.table.selected_rows() if at < len(outcomes)]
        shown = chosen or [outcome for outcome in outcomes if outcome.error][:3]
        lines = [f"{o.cube.name}: {text}" for o in shown for text in (o.error, *o.warnings) if text]
        self.details.setText("\n".join(lines))

    def run(self) -> None:
        """Start on the files."""
        recipe, folder, cubes = self.recipe.path, self.folder.path, self.cubes
        if recipe is None or folder is None:
            return
        suffix = self.format.currentData()
        self.outcomes = outcomes = []

        def work() -> Path | None:
            for outcome in run_batch(open_recipe(recipe), cubes, folder, suffix, recipe.stem):
                outcomes.append(outcome)
            return gather_tables(outcomes, folder, recipe.stem)

        self.runner.start(work, self._report)

    def _report(self, gathered: Path | None) -> None:
        saved = sum(not outcome.error for outcome in self.outcomes)
        tell = self.runner.say if saved == len(self.outcomes) else self.runner.fail
        together = f" {gathered.name} holds all their rows." if gathered else ""
        tell(f"Saved {saved} of {len(self.outcomes)} results.{together}")
