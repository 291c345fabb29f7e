"""How the viewer responds on a cube of 8 GB. It needs a screen, or xvfb-run."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from napari_hsi.gui.display import show
from napari_hsi.gui.launch import PLUGIN, dock_widgets
from napari_hsi.gui.layers import cube_of, labels_layer

from .flight_line import FORMS, flight_line, library_and_strokes
from .harness import main, table, timed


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
            steps = [_drawn(partial(viewer.dims.set_current_step, 0, b)) for b in (20, 21, 22)]
            pixels = np.random.default_rng(0).integers(0, 500, (30, 2)).tolist()
            spectra = [_drawn(partial(widgets["Spectra"].hover.moved.emit, *p)) for p in pixels]
            yield [
                form.upper(),
                round(opening / 1000, 1),
                *np.median([steps * 10, spectra], axis=1).round(),
            ]
            viewer.close()


def browsing(quick: bool) -> None:
    columns = ["file", "first picture (s)", "band step (ms)", "spectrum under the cursor (ms)"]
    table("Browsing", columns, _browsing_rows(quick))


def _stall_rows(quick: bool) -> Iterator[list[Any]]:
    jobs = [
        ("Prepare", "pca", {}),
        ("Unmix", "auto", {}),
        ("Cluster", "kmeans", {"count": 6}),
        ("Classify", "nearest_mean", {}),
    ]
    with flight_line("bil", quick) as path:
        viewer, widgets = _window()
        source, *_ = viewer.open(path, plugin=PLUGIN)
        show(viewer, [labels_layer(library_and_strokes(cube_of(source).shape[1:])[1], "strokes")])
        inputs = list(viewer.layers)
        for title, name, fields in jobs:
            widget = widgets[title]
            widget.parent().raise_()
            widget.form.choose(name, **fields)
            while any(other.runner.busy for other in widgets.values()) or _drawn(int) > 5:
                _drawn(partial(time.sleep, 0.01))
            working, showing = [_drawn(widget.run_button.click)], [0.0]
            while widget.runner.busy:
                pause = _drawn(partial(time.sleep, 0.005))
                (working if len(viewer.layers) == len(inputs) else showing).append(pause)
            showing += [_drawn(int) for _ in range(3)]
            added = [layer for layer in viewer.layers if layer not in inputs]
            yield [f"{title}: {name}", round(max(working)), round(max(showing)), len(added)]
            for layer in added:
                viewer.layers.remove(layer)
        viewer.close()


def stalls(quick: bool) -> None:
    columns = ["run", "while working (ms)", "while adding the result (ms)", "layers added"]
    table("Longest stall of the GUI thread, BIL", columns, _stall_rows(quick))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NAPARI_HSI_HOME"]:
        main(browsing, stalls)
