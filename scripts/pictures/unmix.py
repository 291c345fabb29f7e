"""The pictures of the tutorial "Unmix a scene"; the first also heads the README.

HSI_DATA must name the folder of public scenes.
"""

import os
from pathlib import Path

from .stage import PLUGIN, Stage

folder = Path(os.environ["HSI_DATA"]) / "hysu"
stage = Stage("Unmix", folder / "Full.hdr")
widget = stage.widget
widget.source.choose("auto", count=6)
widget.run_button.click()
stage.settle()
stage.viewer.open(folder / "DLR_HySU_HS_library_ASCII.txt", plugin=PLUGIN)
stage.settle()
widget.form.choose("fcls")
widget.run_button.click()
stage.settle()
colors = ["#b45fd6", "#f08c28", "#4387e8", "#e6483d", "#20d0b0", "#4f7a28"]
for index, color in enumerate(colors):
    widget.materials.recolor(index, color)
widget.runner.say("")
widget.reveal(widget.outputs)
stage.point_at(57, 55)
stage.shoot("unmix")

widget.results.grid.click()
stage.widgets["Scenes"].parent().raise_()
stage.shoot("unmix-compare")
