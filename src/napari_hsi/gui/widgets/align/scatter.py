"""The labelled pixels of all images in the latent space."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtWidgets import QWidget

from ....model import Array
from ...elements.basic import Choice, column, row, set_tip, text_label
from ...elements.plot_export import describe
from ...elements.plots import Plot

_SYMBOLS = {
    "o": "\N{BLACK CIRCLE}",
    "t1": "\N{BLACK UP-POINTING TRIANGLE}",
    "s": "\N{BLACK SQUARE}",
    "d": "\N{BLACK DIAMOND}",
    "star": "\N{BLACK STAR}",
    "t": "\N{BLACK DOWN-POINTING TRIANGLE}",
}
_MOST_POINTS = 600
_HEIGHT = 170


class LatentScatter(QWidget):
    """Two latent axes, with a colour for each class and a symbol for each image."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._clouds: Sequence[tuple[Array, Array]] = ()
        self._colors: dict[int, str] = {}
        self._classes: dict[int, str] = {}
        self._names: list[str] = []
        self.plot, self.key = Plot(viewer, height=_HEIGHT), text_label()
        set_tip(self.plot, "Aligned well, each colour forms one cloud with every symbol in it.")
        self.across, self.up = Choice(), Choice()
        column(self.plot, self.key, row(self.across, self.up), holder=self)
        for choice in (self.across, self.up):
            choice.setMinimumContentsLength(4)
            choice.activated.connect(self._draw)

    def set_points(
        self,
        clouds: Sequence[tuple[Array, Array]],
        colors: dict[int, str],
        classes: dict[int, str],
        names: list[str],
    ) -> None:
        """Show each image's latent points, given with their class values."""
        self._clouds, self._colors, self._classes, self._names = clouds, colors, classes, names
        axes = clouds[0][0].shape[1]
        for start, (choice, way) in enumerate(((self.across, "Across"), (self.up, "Up"))):
            choice.clear()
            choice.addItems([f"{way}: latent {axis + 1}" for axis in range(axes)])
            choice.setCurrentIndex(min(start, axes - 1))
        marks = list(_SYMBOLS.values())
        self.key.setText("   ".join(f"{marks[i % len(marks)]} {n}" for i, n in enumerate(names)))
        self._draw()

    def _draw(self, *_: object) -> None:
        self.plot.reset()
        self.plot.key = {self._colors[value]: name for value, name in self._classes.items()}
        self.plot.label_axes(*(f"Latent {x.currentIndex() + 1}" for x in (self.across, self.up)))
        brushes = {value: pg.mkBrush(color) for value, color in self._colors.items()}
        clouds = self._clouds
        # The image with the most labels goes underneath, and the others stand out from it.
        order = sorted(range(len(clouds)), key=lambda index: -len(clouds[index][1]))
        for depth, index in enumerate(order):
            points, values = clouds[index]
            shown = np.random.default_rng(0).permutation(len(values))[:_MOST_POINTS]
            dots = pg.ScatterPlotItem(
                points[shown, self.across.currentIndex()],
                points[shown, self.up.currentIndex()],
                symbol=list(_SYMBOLS)[index % len(_SYMBOLS)],
                size=8 if depth else 4,
                pen=pg.mkPen("#000000" if depth else None),
                brush=[brushes[value] for value in values[shown].tolist()],
            )
            self.plot.addItem(describe(dots, self._names[index]))
