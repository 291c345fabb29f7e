"""The pictures of the tutorial "From a file to a table and a figure".

HSI_DATA must name the folder of public scenes.
"""

import os
from pathlib import Path

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_hsi.gui.controls.export import FigureButton
from napari_hsi.gui.controls.tidy import tidy

from .stage import PICTURES, Stage

folder = Path(os.environ["HSI_DATA"]) / "berlin_hymap"
stage = Stage("Select", folder / "HyMap02_Berlin_Urban_Gradient_2009.bsq")
select, measure = stage.widget, stage.widgets["Measure"]
select.workspace.edit(select.workspace.scene.root, name="Berlin")
select.workspace.remember("select.tool", "Formula")
select.tool.edit.returnPressed.emit()
stage.settle()
select.keep()
stage.settle()
select.workspace.remember("tidy.filtering", False)
QTimer.singleShot(200, lambda: QApplication.activeModalWidget().accept())
tidy(select.session, select.runner, select.results.result)
stage.settle()
measure.parent().raise_()
measure.tabs.setCurrentIndex(1)
measure.run()
stage.settle()
measure.objects.view.table.selectRow(1)
stage.point_at(50, 30)
stage.shoot("measure")

measure.objects.view.table.clearSelection()
stage.settle()
QFileDialog.getSaveFileName = lambda *_: (str(PICTURES / "measure-figure.png"), "")
measure.findChild(FigureButton).click()
stage.settle()
