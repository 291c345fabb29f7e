"""Selects with a lasso in a scatter plot of two maps."""

from functools import partial
from typing import Any

import numpy as np

from ....model import Array, LabelMap
from ...compat.qt import listen, timer
from ...controls.hover import Hover
from ...controls.maps import ChosenMap, MapChoice
from ...elements.basic import Form, column
from ...elements.scatter import Scatter
from ...jobs.runner import Runner
from ...labelling.edits import enclosed
from ...layers.describe import SELECTION_COLOR
from ...session.session import Session
from ...workspace.items import CubeItem, labels_on
from .tool import Picked, Tool

# The lasso is filled on a grid that is finer than any screen shows it.
_LASSO_CELLS = 1024
_MOST_CLASSES = 64


def in_lasso(x: Array, y: Array, corners: Array) -> Array:
    """Flag the points that a polygon of (n, 2) corners encloses."""
    low, scale = corners.min(axis=0), _LASSO_CELLS / np.ptp(corners, axis=0)
    cells = np.zeros((_LASSO_CELLS, _LASSO_CELLS), bool)
    cells[*enclosed((corners - low) * scale - 0.5, cells.shape)] = True
    across, up = ((v - float(low[at])) * float(scale[at]) for at, v in enumerate((x, y)))
    flags = (across >= 0) & (across < _LASSO_CELLS) & (up >= 0) & (up < _LASSO_CELLS)
    flags[flags] = cells[across[flags].astype(np.intp), up[flags].astype(np.intp)]
    return np.asarray(flags)


class ScatterTool(Tool):
    title = "Scatter plot"
    hint = "Draw a lasso in the plot. Ctrl and the wheel zoom; a double click shows all."

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.axes = [MapChoice(session, f"select.{name}", at) for at, name in enumerate("xy")]
        self.plot = Scatter(session.viewer, SELECTION_COLOR)
        self._asked: tuple[Any, ...] = ()
        self._painted: tuple[Any, ...] = ()
        # The cube on whose pixels the plotted points lie.
        self._grid: CubeItem | None = None
        form = Form()
        for label, choice in zip(("Across", "Up"), self.axes, strict=True):
            form.add(label, choice)
        column(form, self.plot, holder=self)
        self.plot.lassoed.connect(self._pick)
        self.hover = Hover(self, session, lambda: self._grid)
        self.hover.moved.connect(self._on_hover)
        self._later = timer(self, self._show_paint, 60)
        listen(session.workspace.touched, self._on_touch)

    def set_in_use(self, in_use: bool) -> None:
        self._asked, self._grid, self._painted = (), None, ()
        self.plot.hide_points()

    def refresh(self) -> None:
        for choice in self.axes:
            choice.refresh()
        scene, (x, y) = self._workspace.scene, (choice.chosen for choice in self.axes)
        if (asked := (scene and scene.cube, x, y)) != self._asked:
            # The axis that stays need not be read again.
            same = self._grid is asked[0] and self._grid is not None
            known = (
                dict(zip(self._asked[1:], (self.plot.x, self.plot.y), strict=True)) if same else {}
            )
            self._asked, self._grid, self._painted = asked, None, ()
            self.plot.hide_points()
            self.picked.emit(None)
            self._runner.cancel(quietly=True)
            if scene is not None and x is not None and y is not None:
                read = partial(_axes, (x, y), scene.cube, known)
                self._runner.start(read, partial(self._show, asked))
        self._on_touch()

    def _show(self, asked: tuple[Any, ...], maps: list[Array]) -> None:
        if asked == self._asked:
            self._grid, x, y = asked
            self.plot.label_axes(x.title, y.title)
            self.plot.set_points(*maps)
            self._show_paint()

    def _on_touch(self) -> None:
        if self._grid is not None and not self._later.isActive():
            self._later.start()

    def _show_paint(self) -> None:
        scene, grid = self._workspace.scene, self._grid
        if scene is None or grid is None:
            return
        paint = scene.training
        if (painted := (paint, paint and (paint.revision, paint.colors))) != self._painted:
            self._painted = painted
            if paint is None:
                self.plot.set_groups([])
            else:
                read = labels_on(paint, grid)
                self._runner.start(lambda: _groups(read()), partial(self._show_groups, grid))

    def _show_groups(self, grid: CubeItem, groups: list[tuple[str, str, Array]]) -> None:
        if grid is self._grid:
            self.plot.set_groups(groups)

    def _on_hover(self, row: int, column: int) -> None:
        if self._grid is not None:
            self.plot.mark(row * self._grid.shape[1] + column)

    def _pick(self, corners: Array | None) -> None:
        if (grid := self._grid) is None or corners is None:
            self.picked.emit(None)
            return
        for choice, chosen in zip(self.axes, self._asked[1:], strict=True):
            choice.store(chosen.item, chosen.name)
        flags = in_lasso(self.plot.x, self.plot.y, corners).reshape(grid.shape)
        make = partial(LabelMap, flags, ["Lasso"], georef=grid.cube.georef)
        self.picked.emit(Picked(grid, flags, make))


def _axes(
    maps: tuple[ChosenMap, ...], grid: CubeItem, known: dict[ChosenMap, Array]
) -> list[Array]:
    return [known[x] if x in known else x.read(grid).ravel() for x in maps]


def _groups(labels: LabelMap) -> list[tuple[str, str, Array]]:
    painted = np.flatnonzero(labels.data)
    values = labels.data.ravel()[painted]
    classes = list(labels.names.items())[:_MOST_CLASSES]
    return [(name, labels.colors[value], painted[values == value]) for value, name in classes]
