"""The picture of the superpixels' mean colours and centres."""

from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtCore import QRectF
from qtpy.QtWidgets import QCheckBox, QDialog, QVBoxLayout, QWidget

from ....figures import stretch
from ....model import Array
from ...elements.plot_export import describe
from ...elements.plots import Plot
from ...layers.describe import band_limits
from ...workspace.items import CubeItem

# A larger image is sampled down to this many pixels a side.
_SIDE = 1500


class Mosaic(NamedTuple):
    """An RGBA `picture` of an image of this `shape`, and each superpixel's (row, column)."""

    picture: Array
    shape: tuple[int, ...]
    centres: Array


def mosaic(item: CubeItem, regions: Array) -> Mosaic:
    """Fill each region with its mean colour in the cube's picture, or in its band on show."""
    step = -(-max(regions.shape) // _SIDE)
    colours = stretch.composite(item.cube, item.colour_bands or [item.band] * 3, band_limits(item))
    colours, numbers = colours[::step, ::step], regions[::step, ::step]
    sizes = np.bincount(numbers.ravel())
    planes = *np.moveaxis(colours, -1, 0), *(step * np.indices(numbers.shape))
    sums = np.column_stack([np.bincount(numbers.ravel(), plane.ravel()) for plane in planes])
    means = sums / np.maximum(sizes, 1)[:, None]
    table = np.column_stack([means[:, :3].round(), np.full(len(means), 255)]).astype(np.uint8)
    table[0] = 0
    return Mosaic(table[numbers], regions.shape, means[1:, 3:][sizes[1:] > 0])


class MosaicWindow(QDialog):
    """Shows a `Mosaic`."""

    def __init__(self, parent: QWidget, viewer: Viewer) -> None:
        super().__init__(parent)
        self.plot = Plot(viewer, "Column", "Row", height=400)
        self.plot.setMinimumWidth(440)
        self.plot.setAspectLocked(True)
        self.plot.invertY(True)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.centres = pg.ScatterPlotItem(size=3, pen=None, brush="#ff3030")
        self.plot.addItem(self.image)
        self.plot.addItem(describe(self.centres, "Centres"))
        marked = QCheckBox("Mark the centres")
        marked.setChecked(True)
        marked.toggled.connect(self.centres.setVisible)
        layout = QVBoxLayout(self)
        layout.addWidget(self.plot)
        layout.addWidget(marked)

    def open_with(self, found: Mosaic) -> None:
        self.setWindowTitle(f"Mean colours of {len(found.centres):,} superpixels")
        self.image.setImage(found.picture, levels=(0, 255))
        self.image.setRect(QRectF(-0.5, -0.5, found.shape[1], found.shape[0]))
        self.centres.setData(found.centres[:, 1], found.centres[:, 0])
        self.plot.autoRange(padding=0)
        self.show()
        self.raise_()
