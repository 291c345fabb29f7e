"""The Prepare widget: steps that turn a cube into another cube."""

from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Shapes

from ....model import Array, Cube, HsiError
from ....model.errors import explain
from ....preprocess.indices import PRESETS
from ...compat.qt import timer
from ...controls.fields import CROP_FIELDS
from ...controls.forms import field_key
from ...controls.hover import Hover
from ...elements.basic import Choice, Form, button, row
from ...jobs.runner import Runner
from ...labelling.edits import shape_outlines
from ...layers.describe import cube_item
from ...workspace.items import CubeItem
from ...workspace.scene import Scene
from ..panel import MethodPanel, Run
from .preview import Preview

_REST_AFTER_TYPING_MS = 200


class PrepareWidget(MethodPanel):
    """Each step's cube becomes the current one, so that steps chain."""

    title, family = "Prepare", "preprocess"

    def __init__(self, napari_viewer: Viewer) -> None:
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
        self._preview_timer = timer(self, self._start_preview, _REST_AFTER_TYPING_MS)
        self._preview_due = False
        self.back_button = button("Step back", self.step_back, "Go to the cube before this step.")
        self.run_button.parentWidget().layout().insertWidget(1, self.back_button)
        self.hover = Hover(self, self.session, lambda: self.cube.item)
        self.hover.moved.connect(self.preview.show_pixel)
        self.presets.activated.connect(self._on_preset)
        self.form.method_changed.connect(self._on_method)
        self.form.changed.connect(self._on_inputs)
        self.cube.changed.connect(self._on_method)
        self.cube.changed.connect(self._on_inputs)
        self._on_method()
        self._on_inputs()
        self.refresh()

    @property
    def _step(self) -> str:
        return self.form.method.name.partition(".")[2]

    def compute(self, run: Run) -> tuple[CubeItem, tuple[int, int] | None]:
        cube: Cube = run.method.function(run.cube, **run.arguments)
        name = run.name
        if run.method.name == "preprocess.band_math":
            name = run.item.name + cube.name.removeprefix(run.cube.name)
        origin = run.scene.origin_of(cube, run.item)
        # A crop or a smoothed cube should look like the cube that it came from.
        colour = run.item.colour_bands is not None and cube.wavelengths is not None
        return cube_item(cube, name, colour=colour), origin

    def deliver(self, run: Run, outcome: tuple[CubeItem, tuple[int, int] | None]) -> None:
        item, origin = outcome
        if run.method.name == "preprocess.subset":  # or the next Run would crop the crop
            keys = [field_key(self.form.methods, run.method.parameters[x]) for x in CROP_FIELDS]
            for key in keys:
                run.scene.settings.pop(key, None)
        if origin is None:  # on another pixel grid, where the scene's paint does not fit
            self.workspace.add(Scene.of(item, edits=1))
        else:
            item.origin, item.parent = origin, run.item
            self.workspace.add_cube(run.scene, item)

    def savable(self) -> tuple[Any, str] | None:
        item = self.cube.item
        return item and (item.cube, item.name)

    def update_buttons(self) -> None:
        super().update_buttons()
        self.back_button.setEnabled(bool(self.cube.item and self.cube.item.parent))

    def step_back(self) -> None:
        """Make the cube that the current one was prepared from current. Both stay in the scene."""
        self.workspace.use_cube(self.cube.item.parent)

    def crop_to_view(self) -> None:
        """Set the crop to the part of the cube that is in view."""
        viewer, placement = self.viewer, self.cube.item and self.session.placement(self.cube.item)
        if placement is None:
            return
        shown = np.array(viewer.dims.displayed) - viewer.dims.ndim
        if sorted(shown) != [-2, -1]:
            self.runner.fail("Switch to the plain 2-D view first.")
            return
        camera = viewer.scene.camera
        reach = (
            np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * viewer.canvas.size / camera.zoom / 2
        )
        self._crop_to(placement.pixels((camera.center[-2:] + reach)[:, np.argsort(shown)]))

    def crop_to_shapes(self) -> None:
        """Set the crop to the box around the shapes of the topmost Shapes layer."""
        drawn = [layer for layer in self.viewer.layers if isinstance(layer, Shapes) and layer.data]
        if not drawn:
            self.runner.fail("Add a Shapes layer and draw a rectangle on the image first.")
        elif placement := self.cube.item and self.session.placement(self.cube.item):
            self._crop_to(
                np.vstack([corners for corners, _ in shape_outlines(drawn[-1], placement)])
            )

    def _crop_to(self, points: Array) -> None:
        size = self.cube.item.shape
        low = np.clip(np.ceil(points.min(axis=0)), 0, size).astype(int)
        high = np.clip(np.floor(points.max(axis=0)) + 1, 0, size).astype(int)
        if (high <= low).any():
            self.runner.fail("That area holds no pixel of the cube.")
        else:
            self._set_crop(*low.tolist(), *(high - low).tolist())

    def _set_crop(self, *values: int | None) -> None:
        self.runner.say("")
        self.form.choose("subset", **dict(zip(CROP_FIELDS, values, strict=True)))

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

    def on_front_changed(self) -> None:
        super().on_front_changed()
        if self._preview_due:
            self._preview_timer.start()

    def _start_preview(self) -> None:
        """Set up the step without computing its pixels, so that single ones can be read."""
        if not self.in_front:
            return
        self._preview_due, item = False, self.cube.item
        if item is None or self._step == "gaussian_blur":
            return
        made_by = item.parent and item.cube.record and item.cube.record.method
        if made_by == self.form.method.name and "eigenvalues" in item.cube.metadata:
            self.preview.show_step(item.parent.cube, item.cube, None)  # the step that was just run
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
