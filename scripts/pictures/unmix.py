"""The pictures of the tutorial "Unmix a scene"; the first also heads the README."""

import napari_hsi as hsi
from napari_hsi.samples import mixed_scene

from .stage import Stage

stage = Stage("Unmix", "mixed_scene")
widget, known = stage.widget, mixed_scene()[1].endmembers
widget.run_button.click()
stage.settle()
for index, match in enumerate(hsi.endmembers.identify(widget.result.endmembers, known, top=1).rows):
    widget.materials.rename(index, str(match[1]))
    widget.materials.recolor(index, known.colors[int(match[-1]) - 1])
widget.runner.say("")
stage.point_at(60, 40)
stage.shoot("unmix")

widget.form.choose("nnls")
widget.run_button.click()
stage.settle()
widget.maps.grid.click()
widget.comparison.expand(False)
widget.comparison.layer.layer = stage.viewer.layers["Mixed scene: true abundances"]
stage.settle(1.5)
bar = widget.scroll_area.verticalScrollBar()
bar.setValue(bar.maximum())
stage.shoot("unmix-compare")
