"""The pictures of the tutorial "Paint and classify"."""

import numpy as np

from .stage import Stage

# Each stroke is (row, first column, last column).
STROKES = {
    "Woods": [(125, 95, 110), (34, 103, 113)],
    "Hay": [(42, 124, 134), (53, 124, 134)],
    "Soybean, minimum till": [(80, 53, 65), (97, 30, 42), (8, 102, 112)],
    "Corn, no till": [(37, 37, 49), (77, 78, 88), (22, 8, 18)],
    "Grass and trees": [(106, 59, 69), (50, 27, 31)],
}

stage = Stage("Classify", "indian_pines")
widget = stage.widget
widget.live.setChecked(True)
for name, strokes in STROKES.items():
    value = widget.labelling.add_class(name)
    layer = widget.labelling.layer
    layer.brush_size = 3
    for row, first, last in strokes:
        for column in np.arange(first, last + 1):
            layer.paint((row, column), value)
stage.shoot("classify-live")
widget.accuracy.score_button.click()
stage.shoot("classify-accuracy")
