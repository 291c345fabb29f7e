"""The picture on the page about detection."""

from .stage import Stage

stage = Stage("Detect", "indian_pines")
stage.widget.run()
stage.settle()
stage.widget.hits.table.selectRow(0)
stage.settle()
stage.widget.session.focus.fit()
stage.shoot("detect")
