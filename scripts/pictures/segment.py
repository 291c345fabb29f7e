"""The pictures of the tutorial "Segment and merge"."""

from qtpy.QtWidgets import QTableWidgetSelectionRange

from .stage import Stage

stage = Stage("Segment", "indian_pines")
widget = stage.widget
widget.form.choose("auto", count=16)
widget.run_button.click()
stage.settle()
widget.legend.setRangeSelected(QTableWidgetSelectionRange(1, 0, 2, 2), True)
stage.shoot("segment-result")
