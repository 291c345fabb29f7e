"""How the viewer responds on a cube of 8 GB. It needs a screen, or xvfb-run."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QApplication

from napari_hsi.gui.compat import interpreter
from napari_hsi.gui.layers.files import new_scene
from napari_hsi.gui.plugin.launch import PLUGIN, dock_widgets

from .flight_line import FORMS, flight_line, library_and_strokes, second_sensor
from .harness import main, table, timed

# In one window, so that the results pile up.
_RUNS = [
    ("Unmix", "auto", {}),
    ("Unmix", "auto", {}),
    ("Cluster", "kmeans", {"count": 6}),
    ("Segment", "auto", {"count": 6}),
    ("Classify", "auto", {}),
    ("Align", "ssma", {}),
    ("Prepare", "pca", {}),
]


def _drawn(action: Callable[[], Any]) -> float:
    """Return the milliseconds until the window has taken in `action`."""
    return 1000 * timed(lambda: (action(), QApplication.processEvents()))[0]


def _window() -> tuple[Any, dict[str, Any]]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    widgets = dock_widgets(viewer)
    QApplication.processEvents()
    return viewer, widgets


def _browsing_rows(quick: bool) -> Iterator[list[Any]]:
    for form in FORMS:
        with flight_line(form, quick) as path:
            viewer, widgets = _window()
            opening = _drawn(partial(viewer.open, path, plugin=PLUGIN))
            steps = [_drawn(partial(viewer.dims.set_current_step, 0, b)) for b in range(20, 29)]
            pixels = np.random.default_rng(0).integers(0, 500, (30, 2)).tolist()
            spectra = [_drawn(partial(widgets["Spectra"].hover.moved.emit, *p)) for p in pixels]
            medians = [round(np.median(times)) for times in (steps, spectra)]
            yield [form.upper(), round(opening / 1000, 1), *medians]
            viewer.close()


def browsing(quick: bool) -> None:
    columns = ["file", "first picture (s)", "band step (ms)", "spectrum under the cursor (ms)"]
    table("Browsing", columns, _browsing_rows(quick))


class _Heartbeat(QTimer):
    """Notes the gaps between the ticks of a timer, which are the times that the window is deaf."""

    def __init__(self, showing: Callable[[], bool]) -> None:
        super().__init__(interval=1, timerType=Qt.TimerType.PreciseTimer)
        self.working, self.showing, self._is_showing = [0.0], [0.0], showing
        self._last = time.perf_counter()
        self.timeout.connect(self._tick)
        self.start()

    def _tick(self) -> None:
        before, self._last = self._last, time.perf_counter()
        late = len(self.showing) > 1 or self._is_showing()
        (self.showing if late else self.working).append(1000 * (self._last - before))


def _spin(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def _settle(widgets: dict[str, Any]) -> None:
    _spin(0.5)
    view = widgets["Scenes"].session.view
    while any(widget.runner.busy for widget in widgets.values()) or not view.is_settled:
        _spin(0.5)


def _stall_rows(path: Path, runs: Sequence[tuple[str, str, dict[str, Any]]]) -> Iterator[list[Any]]:
    viewer, widgets = _window()
    viewer.open(path, plugin=PLUGIN)
    workspace = widgets["Scenes"].workspace
    scene = workspace.scene
    strokes = library_and_strokes(scene.root.shape)[1]
    workspace.new_labels(scene, strokes)
    for title, name, fields in runs:
        if title == "Align":
            other, paint = second_sensor(scene.root.cube, strokes)
            workspace.add(second := new_scene(other), switch=False)
            workspace.new_labels(second, paint)
        widget = widgets[title]
        widget.parent().raise_()
        widget.form.choose(name, **fields)
        _settle(widgets)
        while widget.blocker().startswith(("Paint", "Press")):  # large labels are counted later
            _spin(0.5)
        items, runner = len(scene.items), widget.runner
        beat = _Heartbeat(lambda runner=runner: runner.job is None or not runner.job.is_alive())
        widget.run_button.click()
        _settle(widgets)
        beat.stop()
        if len(scene.items) == items:
            raise RuntimeError(widget.reason.text() or runner.message.text())
        memory = round(psutil.Process().memory_full_info().uss / 1e9, 1)
        yield [f"{title}: {name}", round(max(beat.working)), round(max(beat.showing)), memory]
    viewer.close()


def stalls(quick: bool) -> None:
    columns = ["run", "while working (ms)", "while showing the result (ms)", "memory after (GB)"]
    with flight_line("bil", quick) as path, interpreter.tuned():
        table("Longest stall of the GUI thread, BIL", columns, _stall_rows(path, _RUNS))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NAPARI_HSI_HOME"]:
        main(browsing, stalls)
