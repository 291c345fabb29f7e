"""A real window to take pictures of. Without a screen, run under Xvfb at 1366x768 or more."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import napari
from PIL import Image
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from napari_hsi.gui.jobs.runner import Runner
from napari_hsi.gui.plugin.launch import PLUGIN, dock_widgets

PICTURES = Path(__file__).parents[2] / "docs" / "pictures"


class Stage:
    """A 1366x768 viewer with a sample or file open and the widget `name` in front, as `widget`."""

    def __init__(self, name: str, sample: str | Path, theme: str = "dark") -> None:
        self._home = tempfile.TemporaryDirectory()
        os.environ["NAPARI_HSI_HOME"] = self._home.name
        self.viewer = napari.Viewer(title=PLUGIN)
        self.viewer.theme = theme
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        self.widgets = dock_widgets(self.viewer, front=name)
        self.widget = self.widgets[name]
        if isinstance(sample, Path):
            self.viewer.open(sample, plugin=PLUGIN)
        else:
            self.viewer.open_sample(PLUGIN, sample)
        self.settle()
        self.widget.session.focus.fit()

    def settle(self, seconds: float = 0.4) -> None:
        """Let the window work until every job has been done for a while."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            QApplication.processEvents()
            # Without a running loop, Qt would leave deleted widgets on the screen.
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            time.sleep(0.01)
            drawing = not self.widget.session.view.is_settled
            if drawing or any(runner.busy for runner in self.widget.window().findChildren(Runner)):
                until = time.monotonic() + seconds

    def point_at(self, y: float, x: float) -> None:
        """Put the cursor at a world position."""
        self.viewer.cursor.position = (*self.viewer.dims.point[:-2], y, x)
        self.settle()

    def shoot(self, name: str, folder: Path = PICTURES) -> None:
        """Save the window as NAME.png, with a palette to keep the repository small."""
        self.settle()
        pixels: Any = self.viewer.screenshot(canvas_only=False, flash=False)
        picture = Image.fromarray(pixels).convert("RGB")
        picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=2).save(
            folder / f"{name}.png", optimize=True
        )
