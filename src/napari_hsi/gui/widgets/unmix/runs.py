"""The table of the runs so far, and their scores against a reference."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .... import io, metrics
from ....model import Cube, HsiError, Library, Report, Unmixing, collect_warnings
from ....model.report import Cell
from ...compat.qt import listen
from ...controls.choices import ItemChoice, stored_choice
from ...controls.export import save_as
from ...controls.reports import ReportView
from ...elements.basic import Form, Section, ask_open, button, column, row, set_tip, text_label
from ...elements.tables import Table
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import CubeItem, Item, Result
from ...workspace.scene import Scene

# A scene's settings: the name and content of the files with reference abundances and spectra.
_MAPS, _SPECTRA = "unmix.reference_maps", "unmix.reference_spectra"
_MOST_MAPS = 50
_CHECKED_ROWS, _CHECKED_COLUMNS = 12, 32
_SCORES = {"Angle": "Mean angle (rad)", "Abund. RMSE": "Abundance RMSE"}


def residual(cube: Cube, result: Unmixing) -> float:
    """Return the RMSE of some pixels' fits in the cube's units, whatever the normalisation."""

    def spaced(flags: Any, count: int) -> list[int]:
        found = np.flatnonzero(flags)
        return [int(at) for at in found[len(found) // (2 * count) :: 1 + len(found) // count]]

    mapped, errors = np.isfinite(result.abundances[0]), [np.empty(0)]
    for y in spaced(mapped.any(axis=1), _CHECKED_ROWS):
        line = np.asarray(cube.source[:, y], float)
        for x in spaced(mapped[y], _CHECKED_COLUMNS):
            errors.append((line[:, x] - result.fitted(line[:, x], y, x))[cube.good_bands])
    known = np.concatenate(errors)
    known = known[np.isfinite(known)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def abundance_choice(session: Session, key: str) -> ItemChoice:
    """Return a list of what can stand for known fractions: unmixings, and cubes of few bands."""

    def items(scene: Scene) -> list[Item]:
        cubes = [x for x in session.workspace.cubes if x.shape == scene.cube.shape]
        few = [item for item in cubes if item.cube.shape[0] <= _MOST_MAPS]
        return [*(x for x in scene.results if isinstance(x.content, Unmixing)), *few]

    return stored_choice(session, key, items, "None")


def abundances_of(item: CubeItem | Result) -> Unmixing | Cube:
    return item.cube if isinstance(item, CubeItem) else item.content


def _read_reference(
    path: Path, shape: tuple[int, int] | None
) -> tuple[Cube | None, Library | None]:
    """Return the abundances and the spectra in a file; benchmark files hold both."""
    maps = library = None
    for size in (None, shape):  # a table of pixels may not say what size its image is
        with suppress(HsiError):
            maps = maps or io.open_cube(path, shape=size)
    if maps is None:
        return None, io.open_library(path)
    if maps.shape[0] > _MOST_MAPS:
        raise HsiError(f"{path.name} has {maps.shape[0]} bands; abundances have one per material.")
    with suppress(HsiError), collect_warnings(lambda _: None):
        library = io.open_library(path)
    fits = library is not None and len(library) == maps.shape[0]
    if library is None or not fits or library.spectra.shape[1] == maps.shape[1] * maps.shape[2]:
        return maps, None
    return maps, library


class Comparison(Section):
    """Lists the current scene's unmixings. A click on one shows it."""

    def __init__(self, session: Session) -> None:
        content = column()
        super().__init__("Compare and score", content)
        self._workspace, viewer = session.workspace, session.viewer
        self._results: list[Result] = []
        self._reports: dict[Result, Report] = {}
        self._references: tuple[Any, ...] = ()
        self._state: tuple[Any, ...] = ()
        self.runner = Runner()
        self.table, self.report = Table(), ReportView(viewer, self.runner)
        self.table.horizontalHeader().setStretchLastSection(False)
        set_tip(
            self.table,
            "Click a run to show it. Residual: the RMSE of a sample of fitted spectra, in the "
            "cube's units. A lower one need not mean truer fractions.",
        )
        self.reference = abundance_choice(session, "unmix.reference")
        self.file_names = text_label()
        self.clear_button = button("Clear", self._clear)
        opener = button("File…", self.load, "Reference abundances, reference spectra or both.")
        form = Form()
        form.add(
            "Reference", row(self.reference, opener), "The true fractions, a band per material."
        )
        self._file_row = row(self.file_names, self.clear_button)
        self._file_row.layout().setStretch(0, 1)
        self._file_row.hide()
        self.save_button = button("Export runs as CSV…", self._export)
        parts = (self.table, self.save_button, form, self._file_row, self.runner, self.report)
        for part in parts:
            content.layout().addWidget(part)
        self.table.cellClicked.connect(self._on_row)
        listen(session.changed, self.refresh)
        self.hide()

    def refresh(self) -> None:
        scene, item = self._workspace.scene, self.reference.item
        unmixings = [x for x in scene.results if x.family == "unmix"] if scene else []
        results = [x for x in unmixings if not x.notes.get("is_reference")]
        files = [scene and scene.settings.get(key) for key in (_MAPS, _SPECTRA)]
        shown = scene.shown if scene and scene.shown in results else None
        state = (results, shown, shown and shown.content.endmembers, item, *files)
        if state == self._state:
            return
        self._state, self._results = state, results
        if (references := (item, *files)) != self._references:
            self._references, self._reports = references, {}
        # Those of the run on show are made again, since its names may have changed.
        self._reports = {
            x: self._reports[x] for x in results if x in self._reports and x is not shown
        }
        named = zip(("Abundances", "Spectra"), (None if item else files[0], files[1]), strict=True)
        lines = [f"{title}: {file[0]}" for title, file in named if file]
        self.file_names.setText("\n".join(lines))
        self._file_row.setVisible(bool(lines))
        self.setVisible(shown is not None)
        maps, spectra = (file and file[1] for file in files)
        self._score(abundances_of(item) if item else maps, spectra, shown)

    def load(self, path: Path | None = None) -> None:
        """Take reference abundances, spectra or both from a file."""
        scene = self._workspace.scene
        if scene is None or not (
            file := path or ask_open(self, "Open reference abundances or spectra")
        ):
            return

        def loaded(found: tuple[Cube | None, Library | None]) -> None:
            if found[0] is not None:
                self.reference.choose(None)
            for key, content in zip((_MAPS, _SPECTRA), found, strict=True):
                if content is not None:
                    self._workspace.remember(key, (file.name, content), scene)

        shape = scene.cube.shape
        self.runner.start(lambda: _read_reference(file, shape), loaded)

    def runs(self) -> Report:
        """Return the table of runs."""
        reports = [self._reports[x].summary if x in self._reports else {} for x in self._results]
        scores = {head: key for head, key in _SCORES.items() if any(key in r for r in reports)}
        rows: list[list[Cell]] = []
        for result, report in zip(self._results, reports, strict=True):
            notes, count = result.notes, len(result.content.endmembers)
            rows.append(
                [notes.get("method", result.name), *(report.get(k, "") for k in scores.values())]
            )
            rows[-1] += [
                notes.get("residual", ""),
                f"{count}, {notes.get('endmembers', 'from a file')}",
            ]
            rows[-1].append(round(notes["seconds"], 2) if "seconds" in notes else "")
        columns = ["Method", *scores, "Residual", "Endmembers", "Seconds"]
        return Report("Unmixing runs", columns=columns, rows=rows)

    def _export(self) -> None:
        save_as(self.runner, self.runs(), "unmixing runs")

    def _clear(self) -> None:
        for key in (_MAPS, _SPECTRA):
            self._workspace.remember(key, None, self._workspace.scene)

    def _score(self, maps: Any, spectra: Library | None, shown: Result | None) -> None:
        self.runner.cancel(quietly=True)
        self.runner.say("")
        self._fill(shown)
        due = [(result, result.content) for result in self._results if result not in self._reports]
        if shown is None or (maps is None and spectra is None):
            return

        def work() -> dict[Result, Report]:
            scored = {}
            for result, unmixing in due:
                unseen = unmixing.maps["training"] == 0 if "training" in unmixing.maps else None
                try:
                    scored[result] = metrics.score_unmixing(unmixing, maps, spectra, mask=unseen)
                except HsiError:  # other runs may be of a crop, or of other bands
                    if result is shown:
                        raise
            return scored

        def done(scored: dict[Result, Report]) -> None:
            self._reports |= scored
            self._fill(shown)

        self.runner.start(work, done)

    def _fill(self, shown: Result | None) -> None:
        runs = self.runs()
        self.table.set_rows(runs.columns, runs.rows)
        if shown is not None:
            self.table.selectRow(self._results.index(shown))
        self.report.set_report(shown and self._reports.get(shown))

    def _on_row(self, at: int, _column: int) -> None:
        self._workspace.show(self._results[at])
