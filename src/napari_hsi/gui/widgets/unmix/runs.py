"""The table of the runs so far, and their scores against a reference."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from .... import io, metrics
from ....model import Cube, HsiError, Library, Report, Unmixing, collect_warnings
from ....model.report import Cell
from ...controls.basic import (
    Form,
    LayerChoice,
    Section,
    ask_open,
    button,
    column,
    row,
    set_tip,
    text_label,
)
from ...controls.export import save_as
from ...controls.reports import ReportView
from ...controls.tables import Table
from ...jobs.runner import Runner
from ...layers.convert import cube_of, is_cube
from ...layers.tags import tag_of

_MOST_MAPS = 50
_CHECKED_ROWS, _CHECKED_COLUMNS = 12, 32
_SCORES = {"Angle": "Mean angle (rad)", "Abund. RMSE": "Abundance RMSE"}


@dataclass(eq=False)
class Entry:
    """One run's figures. They outlive its `result`, a weak reference."""

    result: Callable[[], Unmixing | None]
    method: str
    endmembers: str
    residual: float
    seconds: float
    report: Report | None = None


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


def holds_abundances(layer: Any) -> bool:
    """Say whether a layer can stand for known fractions: an unmixing, or a cube of few bands."""
    return tag_of(layer).role == "mixture" or (
        is_cube(layer) and cube_of(layer).shape[0] <= _MOST_MAPS
    )


def abundances_of(layer: Any) -> Unmixing | Cube:
    content = tag_of(layer).content
    return content if isinstance(content, Unmixing) else cube_of(layer)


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
    """Emits `chosen(result)` for a click on a run whose layers still exist."""

    chosen = Signal(object)

    def __init__(self, viewer: Any) -> None:
        content = column()
        super().__init__("Compare and score", content)
        self.entries: list[Entry] = []
        self._shown: Entry | None = None
        self._maps: Cube | None = None
        self._spectra: Library | None = None
        self._files: dict[str, str] = {}
        self.runner = Runner()
        self.table, self.report = Table(), ReportView(viewer, self.runner)
        self.table.horizontalHeader().setStretchLastSection(False)
        set_tip(
            self.table,
            "Click a run to show it. Residual: the RMSE of a sample of fitted spectra, in the "
            "cube's units. A lower one need not mean truer fractions.",
        )
        self.layer = LayerChoice(viewer, holds_abundances, "None")
        self.file_names = text_label()
        self.clear_button = button("Clear", self._clear)
        opener = button("File…", self.load, "Reference abundances, reference spectra or both.")
        form = Form()
        form.add("Reference", row(self.layer, opener), "The true fractions, a band per material.")
        self._file_row = row(self.file_names, self.clear_button)
        self._file_row.layout().setStretch(0, 1)
        self._file_row.hide()
        self.save_button = button("Export runs as CSV…", self._export)
        parts = (self.table, self.save_button, form, self._file_row, self.runner, self.report)
        for part in parts:
            content.layout().addWidget(part)
        self.layer.changed.connect(self._on_layer)
        self.table.cellClicked.connect(self._on_row)
        self.hide()

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.show()

    def set_result(self, result: Unmixing | None) -> None:
        """Mark a run as the one on show, and score it."""
        alive = (entry for entry in self.entries if result and entry.result() is result)
        self._shown = next(alive, None)
        if self._shown is not None:
            self._shown.report = None  # its names may have changed
        self._score()

    def load(self, path: Path | None = None) -> None:
        """Take reference abundances, spectra or both from a file."""
        if (file := path or ask_open(self, "Open reference abundances or spectra")) is None:
            return

        def loaded(found: tuple[Cube | None, Library | None]) -> None:
            if found[0] is not None:
                self.layer.layer = None
                self._maps, self._files["Abundances"] = found[0], file.name
            if found[1] is not None:
                self._spectra, self._files["Spectra"] = found[1], file.name
            self._on_reference()

        result = None if self._shown is None else self._shown.result()
        shape = None if result is None else result.rmse.shape
        self.runner.start(lambda: _read_reference(file, shape), loaded)

    def runs(self) -> Report:
        """Return the table of runs."""
        reports = [entry.report.summary if entry.report else {} for entry in self.entries]
        scores = {head: key for head, key in _SCORES.items() if any(key in r for r in reports)}
        rows: list[list[Cell]] = [
            [e.method, *(r.get(key, "") for key in scores.values()), e.residual, e.endmembers]
            for e, r in zip(self.entries, reports, strict=True)
        ]
        for cells, entry in zip(rows, self.entries, strict=True):
            cells.append(round(entry.seconds, 2))
        columns = ["Method", *scores, "Residual", "Endmembers", "Seconds"]
        return Report("Unmixing runs", columns=columns, rows=rows)

    def _export(self) -> None:
        save_as(self.runner, self.runs(), "unmixing runs")

    def _clear(self) -> None:
        self._maps, self._spectra, self._files = None, None, {}
        self._on_reference()

    def _on_layer(self) -> None:
        if self.layer.layer is not None:
            self._maps = None
            self._files.pop("Abundances", None)
        self._on_reference()

    def _on_reference(self) -> None:
        self.file_names.setText("\n".join(map(": ".join, self._files.items())))
        self._file_row.setVisible(bool(self._files))
        for entry in self.entries:
            entry.report = None
        self._score()

    def _score(self) -> None:
        self.runner.cancel(quietly=True)
        self.runner.say("")
        self._fill()
        layer, spectra, shown = self.layer.layer, self._spectra, self._shown
        maps = self._maps if layer is None else abundances_of(layer)
        due = [(entry, entry.result()) for entry in self.entries if entry.report is None]
        if maps is None and spectra is None:
            return

        def work() -> list[tuple[Entry, Report]]:
            scored = []
            for entry, result in due:
                if result is None:
                    continue
                unseen = result.maps["training"] == 0 if "training" in result.maps else None
                try:
                    scored.append(
                        (entry, metrics.score_unmixing(result, maps, spectra, mask=unseen))
                    )
                except HsiError:  # other runs may be of other cubes
                    if entry is shown:
                        raise
            return scored

        def done(scored: list[tuple[Entry, Report]]) -> None:
            for entry, report in scored:
                entry.report = report
            self._fill()

        self.runner.start(work, done)

    def _fill(self) -> None:
        runs = self.runs()
        self.table.set_rows(runs.columns, runs.rows)
        if self._shown is not None:
            self.table.selectRow(self.entries.index(self._shown))
        self.report.set_report(None if self._shown is None else self._shown.report)

    def _on_row(self, at: int, _column: int) -> None:
        if (result := self.entries[at].result()) is not None:
            self.chosen.emit(result)
        else:
            self.runner.say("That run's layers are gone. Tick Keep to hold on to earlier results.")
