"""The Prepare widget: steps that turn a cube into another cube."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QTimer

from ....model import Array, Cube, HsiError
from ....model.errors import explain
from ....preprocess._band_math import PRESETS
from ...controls.basic import Choice, Form, button, listen, row
from ...controls.hover import Hover
from ...jobs.runner import Runner
from ...labelling.edits import shape_outlines
from ...layers.convert import LayerData, cube_layers, cube_of
from ...layers.placement import Placement, image_shape
from ..panel import MethodPanel, Run
from .preview import Preview

_REST_AFTER_TYPING_MS = 200
_CROP_FIELDS = ("top", "left", "height", "width")


class PrepareWidget(MethodPanel):
    family = "preprocess"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.presets = Choice()
        self.presets.addItem("Own formula")
        for name, (purpose, _) in PRESETS.items():
            self.presets.addItem(f"{name}: {purpose}", name)
        self._crop_buttons = row(
            button("Crop to view", self.crop_to_view, "Keep what the viewer shows now."),
            button("To shapes", self.crop_to_shapes, "Keep the box around the shapes you drew."),
            button("No crop", lambda: self._set_crop(0, 0, None, None)),
        )
        self._extras = Form()
        self._extras.add("Index", self.presets, "Fill in the formula of a common index.")
        self._extras.add("", self._crop_buttons)
        self.preview = Preview(self.viewer)
        self.form.layout().insertWidget(
            self.form.layout().indexOf(self.form.advanced), self._extras
        )
        self.outputs.layout().addWidget(self.preview)

        # Never shown: a progress bar would flicker with every key press.
        self.preview_runner = Runner()
        self.preview_runner.setParent(self)
        self.preview_runner.hide()
        self._preview_timer = QTimer(self)
        self._preview_timer.setSingleShot(True)
        self._preview_timer.setInterval(_REST_AFTER_TYPING_MS)
        self._preview_timer.timeout.connect(self._start_preview)
        self._preview_due = False
        self._layer_id: object = None
        listen(self, self.viewer.layers.events.removed, self._on_removed)
        self.hover = Hover(self, self.viewer, lambda: self.cube.layer)
        self.hover.moved.connect(self.preview.show_pixel)
        self.presets.activated.connect(self._on_preset)
        self.form.method_changed.connect(self._on_method)
        self.form.changed.connect(self._on_inputs)
        self.cube.changed.connect(self._on_method)
        self.cube.changed.connect(self._on_inputs)
        self._on_method()
        self._on_inputs()

    @property
    def _step(self) -> str:
        return self.form.method.name.partition(".")[2]

    def result_layers(self, run: Run, result: Cube) -> list[LayerData]:
        placement = _moved(run.placement, result.metadata.get("crop_origin", (0, 0)))
        if run.method.name != "preprocess.band_math":
            return cube_layers(result, run.name, placement, composite=False)
        name = run.source_name + result.name.removeprefix(run.cube.name)
        ((data, options, kind),) = cube_layers(result, name, placement, composite=False)
        return [(data, options | {"colormap": "viridis"}, kind)]

    def finished(self, run: Run, result: Cube, layers: list[Any]) -> None:
        self._layer_id = layers[0].unique_id
        self.export.offer(cube_of(layers[0]), run.name)  # already computed
        if "eigenvalues" in result.metadata:
            # napari starts a slider in the middle, and the first component matters most.
            self.viewer.dims.set_point(-layers[0].ndim, 0)
            if run.method is self.form.method and self.cube.layer is not None:
                self.preview.show_step(run.cube, result, None)

    def _on_removed(self, event: Any) -> None:
        if event.value.unique_id == self._layer_id:  # let go of its temporary store
            self.result = None
            self.export.offer(None)

    def crop_to_view(self) -> None:
        """Set the crop to the part of the cube that is in view."""
        if (layer := self.cube.layer) is not None:
            corners = layer.corner_pixels * layer.downsample_factors[layer.data_level]
            self._crop_to(corners[:, -2:])

    def crop_to_shapes(self) -> None:
        """Set the crop to the box around the shapes of the topmost Shapes layer."""
        drawn = [layer for layer in self.viewer.layers if isinstance(layer, Shapes) and layer.data]
        if not drawn:
            self.runner.fail("Add a Shapes layer and draw a rectangle on the image first.")
        elif self.cube.layer is not None:
            outlines = shape_outlines(drawn[-1], self.cube.layer)
            self._crop_to(np.vstack([corners for corners, _ in outlines]))

    def _crop_to(self, points: Array) -> None:
        size = image_shape(self.cube.layer)
        low = np.clip(np.ceil(points.min(axis=0)), 0, size).astype(int)
        high = np.clip(np.floor(points.max(axis=0)) + 1, 0, size).astype(int)
        if (high <= low).any():
            self.runner.fail("That area holds no pixel of the cube.")
        else:
            self._set_crop(*low.tolist(), *(high - low).tolist())

    def _set_crop(self, *values: int | None) -> None:
        self.runner.say("")
        self.form.choose("subset", **dict(zip(_CROP_FIELDS, values, strict=True)))

    def _on_preset(self) -> None:
        if name := self.presets.currentData():
            self.form.fields["formula"].set(_preset_text(name))

    def _on_method(self) -> None:
        self._extras.show_row(self.presets, self._step == "band_math")
        self._extras.show_row(self._crop_buttons, self._step == "subset")
        self.preview.say("")

    def _on_inputs(self) -> None:
        if self._step == "band_math":
            typed = self.form.fields["formula"].widget.text().strip()
            known = [name for name in PRESETS if typed in (name, _preset_text(name))]
            self.presets.setCurrentIndex(self.presets.findData(known[0]) if known else 0)
        self.preview_runner.cancel(quietly=True)
        self._preview_due = True
        self._preview_timer.start()

    def paintEvent(self, event: Any) -> None:
        """Catch up when the tab comes to the front; a docked tab gets no show event for that."""
        super().paintEvent(event)
        if self._preview_due and not self._preview_timer.isActive():
            self._preview_timer.start()

    def _start_preview(self) -> None:
        """Set up the step without computing its pixels, so that single ones can be read."""
        if self.visibleRegion().isEmpty():
            return
        self._preview_due = False
        if self.cube.layer is None or self._step == "gaussian_blur":
            return
        try:
            run = self.current_run()
        except HsiError as error:
            self.preview.say(str(error))
            return
        if self.preview.plot.isHidden():
            self.preview.say("Preparing the preview…")
        self.preview_runner.start(partial(_result_or_reason, run), partial(self._show_preview, run))

    def _show_preview(self, run: Run, outcome: Cube | str) -> None:
        if isinstance(outcome, str):
            self.preview.say(outcome)
        else:
            self.preview.show_step(run.cube, outcome, self.hover.pixel)


def _result_or_reason(run: Run) -> Cube | str:
    try:
        result: Cube = run.method.function(run.cube, **run.arguments)
    except Exception as error:
        return explain(error)
    return result


def _preset_text(name: str) -> str:
    return f"{name} = {PRESETS[name][1]}"


def _moved(placement: Placement, origin: tuple[int, int]) -> Placement:
    """Return the placement of a crop that starts at this pixel."""
    shift = placement.rotate @ np.multiply(placement.scale, origin)
    return replace(placement, translate=tuple(np.add(placement.translate, shift)))
