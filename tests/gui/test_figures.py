"""Figures, plots and legends, as they are got from the window."""

import csv
from xml.etree import ElementTree

import numpy as np
import pyqtgraph as pg
from gui_user import until

from napari_hsi.gui.elements.plots import Plot


def texts(path):
    until(path.exists, 60)
    return {node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def rows(path):
    until(path.exists, 60)
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def test_any_plot_exports_what_it_shows(viewer, user, tmp_path):
    plot = Plot(viewer, "Round <b>", "$ per m²")
    viewer.window.add_dock_widget(plot)
    plot.setLogMode(y=True)
    plot.curve(name="=_total").setData([1, 2, 3], [1000, 10, 0.5])
    plot.curve("#112233", name="hidden").setVisible(False)
    user.menu(plot, "Export", "Numbers", file=tmp_path / "x.csv")
    assert rows(tmp_path / "x.csv") == [
        ["Round <b>", "'=_total"],
        *[[x, y] for x, y in zip("123", ("1000.0", "10.0", "0.5"), strict=True)],
    ]
    user.menu(plot, "Export", "Picture", file=tmp_path / "x.svg")
    assert texts(tmp_path / "x.svg") > {"Round <b>", "$ per m²", "=_total", "1", "1000"}
    assert [one.color for one in plot.chart().series] == ["#000000"]  # not the dark theme's white

    plot.reset()
    plot.setLogMode(y=False)
    plot.key = {"#ff0000": "oak"}
    brushes = [pg.mkBrush("#ff0000"), pg.mkBrush("#0000ff")]
    plot.addItem(pg.ScatterPlotItem([1, 2], [3, 4], brush=brushes, name="May"))
    plot.addItem(pg.ImageItem(np.array([[0, 7, 0], [0, 0, 0]]), rect=(10, 20, 4, 3)))
    assert plot.chart().rows()[1:] == [
        ["May", 1, 3, "oak", ""],
        ["May", 2, 4, "", ""],
        ["Cell", 11, 21.5, "", 7],
    ]
    plot.getAxis("left").setTicks([[(21, "here")]])
    user.menu(plot, "Export", "Picture", file=tmp_path / "y.svg")
    assert texts(tmp_path / "y.svg") > {"May", "oak", "here"}
