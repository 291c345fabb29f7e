"""Puts spectra on a common footing, and lays library spectra over them."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget
from superqt.utils import signals_blocked

from .... import io
from ....engine.bands import chosen_bands
from ....model import Array, Cube, HsiError, Library
from ....model.colors import default_color
from ...compat.qt import listen
from ...elements.basic import ask_open, button, column, row, set_tip
from ...jobs.runner import Runner
from ...session.session import Session

MEASURED, NORMALISED, CONTINUUM = MODES = "As measured", "Normalised", "Continuum removed"
_LIBRARY, _TICKED = "spectra.library", "spectra.ticked"
_MOST_TICKED, _TICKED_AT_FIRST = 20, 6


@dataclass(frozen=True, eq=False)
class Footing:
    """One of `MODES`, worked out over the `used` bands, which are the same for all spectra."""

    mode: str
    positions: Array
    used: Array

    @classmethod
    def of(
        cls, mode: str, cube: Cube, bands: str = "", library: Library | None = None
    ) -> "Footing":
        used = cube.good_bands
        if mode != MEASURED:
            used = used & chosen_bands(cube, bands.strip() or None)
            if library is not None:
                used = used & np.isfinite(library.spectra).all(axis=0)
            if used.sum() < 3:
                raise HsiError(
                    "The spectra share fewer than 3 good bands here. Choose a wider range, or "
                    "untick the library spectra that do not cover it."
                )
        return cls(mode, cube.axis.values, used)

    def divisor(self, values: Array) -> Array:
        """Return what to divide a spectrum by: NaN for the bands that are not shown."""
        known = self.used & np.isfinite(values)
        divisor, spectrum = np.where(known, 1.0, np.nan), values[known].astype(float)
        if self.mode == NORMALISED and known.any():
            # As if no band were missing, so that a gap does not lift the rest.
            divisor[known] = np.sqrt(np.mean(spectrum**2) * self.used.sum())
        elif self.mode == CONTINUUM and known.any():
            divisor[known] = _continuum(self.positions[known], spectrum)
        return np.where(divisor > 0, divisor, np.nan)

    def __call__(self, values: Array) -> Array:
        return np.asarray(values / self.divisor(values))


def _continuum(positions: Array, spectrum: Array) -> Array:
    from ....numerics.hull import remove_hull

    order, depths = np.argsort(positions, kind="stable"), spectrum[None].copy()
    # Not compiled: that would stall the window for a second, to save a millisecond.
    getattr(remove_hull, "py_func", remove_hull)(depths, order, positions[order], False)
    return np.asarray(spectrum - depths[0])


class LibraryList(QWidget):
    """A library's spectra, to search and to tick."""

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._workspace, self._runner = session.workspace, runner
        self._listed: tuple[Library | None, tuple[int, ...]] = None, ()
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.entries = QListWidget(uniformItemSizes=True)
        self.entries.setMinimumHeight(30)
        self.entries.setIconSize(QSize(12, 12))
        set_tip(self.entries, "Tick a spectrum to lay it over the plot, dashed.")
        self.none_button = button("None", partial(self._tick, ()), "Untick all.")
        opener = button("Open…", self.load, "Open a spectral library.")
        column(row(opener, self.search, self.none_button), self.entries, holder=self)
        self.search.textChanged.connect(self._filter)
        self.entries.itemChanged.connect(self._on_tick)
        listen(session.changed, self.refresh)
        self.refresh()

    @property
    def state(self) -> tuple[Library | None, tuple[int, ...]]:
        """The library, and the indices of its ticked spectra."""
        settings = self._workspace.settings
        return settings.get(_LIBRARY), tuple(settings.get(_TICKED, ()))

    def load(self, path: Path | None = None) -> None:
        if path := path or ask_open(self, "Open a spectral library"):
            self._runner.start(partial(io.open_library, path), self._use)

    def _use(self, library: Library) -> None:
        self.search.clear()
        few = len(library) <= _TICKED_AT_FIRST
        self._workspace.settings[_TICKED] = list(range(len(library) * few))
        self._workspace.remember(_LIBRARY, library)

    def refresh(self) -> None:
        (library, ticked), before = self.state, self._listed
        for control in (self.search, self.none_button):
            control.setEnabled(library is not None)
        if (library, ticked) == before:
            return
        self._listed = library, ticked
        with signals_blocked(self.entries):
            if library is not before[0]:
                self.entries.clear()
                self.entries.addItems([] if library is None else library.names)
            changed = {*ticked, *before[1]} if library is before[0] else range(self.entries.count())
            for at in changed:
                entry, states = self.entries.item(at), Qt.CheckState
                entry.setCheckState(states.Checked if at in ticked else states.Unchecked)
                if at not in ticked:
                    entry.setData(Qt.ItemDataRole.DecorationRole, None)

    def colors(self, taken: set[str]) -> list[str]:
        """Return and show a colour for each ticked spectrum: its own, unless that is taken."""
        self.refresh()
        (library, ticked), colors = self.state, list[str]()
        if library is None:
            return []
        for at in ticked:
            options = (library.colors[at], *map(default_color, range(1, len(taken) + 41)))
            colors.append(next(x for x in options if x not in taken and x not in colors))
            with signals_blocked(self.entries):
                self.entries.item(at).setData(Qt.ItemDataRole.DecorationRole, QColor(colors[-1]))
        return colors

    def _filter(self, text: str) -> None:
        words = text.casefold().split()
        for entry in map(self.entries.item, range(self.entries.count())):
            entry.setHidden(not all(word in entry.text().casefold() for word in words))

    def _on_tick(self, entry: QListWidgetItem) -> None:
        at, ticked = self.entries.row(entry), self.state[1]
        others = tuple(other for other in ticked if other != at)
        # The earliest gives way, since more curves could not be told apart.
        self._tick((*others, at)[-_MOST_TICKED:] if at not in ticked else others)

    def _tick(self, ticked: tuple[int, ...]) -> None:
        self._workspace.remember(_TICKED, list(ticked))
