"""The pictures of the tutorial "Align two sensors"."""

from .stage import Stage

stage = Stage("Align", "two_sensors")
stage.shoot("align-labels")
stage.widget.run_button.click()
stage.shoot("align-result")
