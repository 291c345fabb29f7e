"""How soon the Select widget answers. It needs a screen, or xvfb-run."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from napari_hsi.gui.compat import interpreter
from napari_hsi.gui.controls.wand import Stroke
from napari_hsi.gui.layers.files import new_scene
from napari_hsi.gui.widgets.docks import show_widget

from .harness import main, table
from .scenes import planted


def _rows(side: int) -> Iterator[list[Any]]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    select = show_widget(viewer, "Select")
    workspace, (threshold, _, scatter, wand, *_) = select.workspace, select.tools
    workspace.add(scene := new_scene(planted(side, side)[0]))
    runners = select.reading, wand.wand.runner

    def answer(action: Callable[[], object]) -> float:
        """Return the milliseconds until the plot and the image are drawn."""
        start = time.perf_counter()
        action()
        while not select.session.view.is_settled or any(runner.busy for runner in runners):
            QApplication.processEvents()
            time.sleep(0.001)
        QApplication.processEvents()
        return 1000 * (time.perf_counter() - start)

    def row(title: str, tool: Any, action: Callable[[int], object]) -> list[Any]:
        answer(partial(workspace.remember, "select.tool", tool.title))
        times = [answer(partial(action, turn)) for turn in range(1, 8)]
        return [title, round(np.median(times)), round(max(times))]

    def lasso(turn: int) -> None:
        angles = np.linspace(0, 2 * np.pi, 200)
        spans = np.array(scatter.plot.getViewBox().viewRange())
        circle = np.column_stack([np.cos(angles), np.sin(angles)]) * (0.2 + turn / 30)
        scatter.plot.lassoed.emit(spans.mean(axis=1) + circle * np.ptp(spans, axis=1))

    def click(tolerance: float, turn: int) -> None:
        pixel = turn * side // 8, turn * side // 9
        wand.wand.grow(Stroke(scene.cube, scene.cube.cube, pixel, tolerance, released=True))

    edge = threshold.threshold.region.lines[0]
    yield row(
        "Threshold: another band", threshold, lambda n: threshold.choice.map.setCurrentIndex(n)
    )
    yield row("Threshold: drag", threshold, lambda _: edge.setValue(edge.value() - 0.004))
    yield row("Scatter plot: another band", scatter, scatter.axes[0].map.setCurrentIndex)
    yield row("Scatter plot: lasso", scatter, lasso)
    yield row("Wand: click", wand, partial(click, 2))
    yield row("Wand: the whole image at once", wand, partial(click, 1e4))
    viewer.close()


def selecting(quick: bool) -> None:
    side = 200 if quick else 1000
    with interpreter.tuned():
        title = f"Selecting in {side} x {side} x 200, until the image is drawn"
        table(title, ["action", "median (ms)", "slowest of 7 (ms)"], _rows(side))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NAPARI_HSI_HOME"]:
        main(selecting)
