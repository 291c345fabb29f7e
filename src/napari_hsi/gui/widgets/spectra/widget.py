"""The Spectra widget: the spectrum under the cursor, pinned spectra and class means."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import QBoxLayout, QCheckBox, QSizePolicy, QTabWidget, QWidget

from ....engine import Pixels
from ....engine.statistics import label_means
from ....model import Array, Cube, LabelMap
from ...controls.basic import Form, LayerChoice, button, column, listen, row, set_tip, text_label
from ...controls.export import save_as
from ...controls.hover import Hover
from ...controls.plots import Plot, sorted_spectrum
from ...controls.tables import Legend
from ...jobs.runner import Runner
from ...labelling.paint import Paint, paint_of
from ...layers.band_view import current_band, follow_bands
from ...layers.convert import cube_of, is_cube, is_labels
from ...layers.display import layers_showing, remove
from ...layers.placement import image_shape, pixel_at, world_position
from ...layers.tags import KEY, Tag, tag_of
from ...workspace.pins import pins_of
from .composite import CompositePicker

_CLICK_SLACK_PIXELS = 4
_REST_AFTER_STROKE_MS = 150
_MOST_CLASSES = 40
_HINT = "Point at the image to see a spectrum; click to pin it."


class SpectraWidget(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        follow_bands(viewer)
        self.pins, self.runner = pins_of(viewer), Runner()
        self.cube = LayerChoice(viewer, is_cube)
        self.labels = LayerChoice(viewer, is_labels, "None")
        # Each class's colour, mean and standard deviation.
        self.classes: list[tuple[str, Array, Array]] = []
        self._paint: Paint | None = None
        self.plot, self.readout = Plot(viewer, height=110), text_label(_HINT)
        self.legend = Legend(visible_rows=3)
        self.pin_on_click = QCheckBox("Pin on click")
        self.pin_on_click.setChecked(True)
        set_tip(self.pin_on_click, "A click on the image pins the spectrum there.")
        self.remove_button = button("Remove", self._remove_pins, "The selected pins, or the last.")
        self.save_button = button("Save…", self._save_pins, "Save the pins as a library.")
        self.colours = CompositePicker(viewer, self.cube, self.runner)
        self._lay_out()

        self._after_stroke = QTimer(self)
        self._after_stroke.setSingleShot(True)
        self._after_stroke.setInterval(_REST_AFTER_STROKE_MS)
        self._after_stroke.timeout.connect(self._measure_classes)
        self.hover = Hover(self, viewer, lambda: self.cube.layer)
        self.hover.moved.connect(self._show_pixel)
        self.cube.changed.connect(self._on_inputs)
        self.labels.changed.connect(self._on_inputs)
        self.legend.renamed.connect(lambda at, name: self.pins.edit(at, names=[name]))
        self.legend.recolored.connect(lambda at, color: self.pins.edit(at, colors=[color]))
        listen(self, self.pins.changed, self._on_pins)
        listen(self, viewer.dims.events.point, self._mark_band)
        listen(self, viewer.layers.selection.events.active, self._follow_selection)
        callbacks, on_press = viewer.mouse_drag_callbacks, self._on_press
        callbacks.append(on_press)
        self.destroyed.connect(lambda *_: on_press in callbacks and callbacks.remove(on_press))
        self._on_pins()

    def _lay_out(self) -> None:
        sources = Form()
        sources.add("Cube", self.cube)
        sources.add("Classes", self.labels, "Show each class's mean and standard deviation.")
        self.tabs = QTabWidget()
        pins = column(self.legend, row(self.pin_on_click, self.remove_button, self.save_button))
        for page, title in ((pins, "Pins"), (sources, "Source"), (self.colours, "Colour picture")):
            self.tabs.addTab(page, title)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._box = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._box.setContentsMargins(6, 2, 6, 2)
        self._box.setSizeConstraint(QBoxLayout.SizeConstraint.SetNoConstraint)
        self._box.addWidget(column(self.readout, self.plot, self.runner), 1)
        self._box.addWidget(self.tabs)
        self.setMinimumSize(300, 170)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(360, 340)

    def resizeEvent(self, event: Any) -> None:
        """Put the controls beside the plot when docked below the image."""
        wide = self.width() > 1.5 * self.height() and self.width() > 480
        direction = QBoxLayout.Direction
        self._box.setDirection(direction.LeftToRight if wide else direction.TopToBottom)
        self.tabs.setMaximumWidth(270 if wide else 16777215)

    def _follow_selection(self) -> None:
        """Plot the cube, or the classes, of the layer that the user has selected."""
        layer = self.viewer.layers.selection.active
        if layer is None or layer not in self.viewer.layers or not layer.visible:
            return
        if tag_of(layer).role == "composite":
            layer = next(iter(layers_showing(self.viewer, tag_of(layer).content, "cube")), layer)
        if is_cube(layer):
            self.cube.refresh()
            self.cube.layer = layer
        elif is_labels(layer) and getattr(tag_of(layer).content, "record", None) is None:
            self.labels.refresh()
            self.labels.layer = layer

    def _on_inputs(self) -> None:
        if self._paint is not None:
            self._paint.changed.disconnect(self._on_stroke)
            self._paint.classes_changed.disconnect(self._on_stroke)
        self._paint = None if self.labels.layer is None else paint_of(self.labels.layer)
        if self._paint is not None:
            self._paint.changed.connect(self._on_stroke)
            self._paint.classes_changed.connect(self._on_stroke)
        self.runner.cancel(quietly=True)
        self._show_classes([])
        self._on_stroke()

    def _on_stroke(self) -> None:
        self._after_stroke.start()

    def _measure_classes(self) -> None:
        cube_layer, labels_layer = self.cube.layer, self.labels.layer
        if cube_layer is None or labels_layer is None:
            return
        if image_shape(cube_layer) == image_shape(labels_layer):
            with self.runner.guard():
                cube, labels = cube_of(cube_layer), paint_of(labels_layer).snapshot()
                self.runner.start(lambda: _class_spread(cube, labels()), self._show_classes)

    def _show_classes(self, classes: list[tuple[str, Array, Array]]) -> None:
        self.classes = classes
        self._redraw()

    def _redraw(self) -> None:
        self.plot.reset()
        self.live = self.plot.curve()
        self._band_line = pg.InfiniteLine(pen=(128, 128, 128, 160))
        if self.cube.layer is None:
            self.readout.setText("Open a cube to see its spectra.")
            return
        self.readout.setText(_HINT)
        cube = cube_of(self.cube.layer)
        if cube.shape[0] == 1:
            self.live.setSymbol("o")
        self.plot.label_axes(cube.axis.label)
        self.plot.setXRange(cube.axis.values.min(), cube.axis.values.max(), padding=0.01)
        self.plot.shade_bad_bands(cube)
        for color, mean, deviation in self.classes:
            self.plot.spread(cube.axis, mean - deviation, mean + deviation, color)
            self.plot.spectrum(cube.axis, mean, color)
        for pin in self.pins.items:
            if pin.spectrum.axis.label == cube.axis.label:
                self.plot.library(pin.spectrum)
        self.live.setZValue(10)
        self.plot.addItem(self._band_line, ignoreBounds=True)
        self._mark_band()
        _, rows, columns = cube.shape
        at = self.hover.pixel or (rows // 2, columns // 2)
        self._plot_pixel(cube, min(at[0], rows - 1), min(at[1], columns - 1))

    def _mark_band(self) -> None:
        layer = self.cube.layer
        if layer is not None and not layer.rgb:
            values = cube_of(layer).axis.values
            self._band_line.setValue(values[min(current_band(self.viewer, layer), len(values) - 1)])

    def _plot_pixel(self, cube: Cube, row: int, column: int) -> bool:
        with self.runner.guard():
            x, y = sorted_spectrum(cube.axis, cube.source[:, row, column], cube.good_bands)
            self.live.setData(*((x, y) if np.isfinite(y).any() else ([], [])))
            return bool(np.isfinite(y).any())
        return False

    def _show_pixel(self, row: int, column: int) -> None:
        has_data = self._plot_pixel(cube_of(self.cube.layer), row, column)
        place = f"{self.cube.layer.name}: row {row}, column {column}"
        self.readout.setText(place if has_data else f"{place} (no data)")

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active, start = viewer.layers.selection.active, np.array(event.pos)
        using_tool = active is not None and active.mode != "pan_zoom"
        wanted = self.pin_on_click.isChecked() and not self.visibleRegion().isEmpty()
        if using_tool or not wanted or event.button != 1 or self.cube.layer is None:
            return
        yield
        while event.type == "mouse_move":
            if np.abs(np.array(event.pos) - start).max() > _CLICK_SLACK_PIXELS:
                return
            yield
        if self.cube.layer is not None and (pixel := pixel_at(self.cube.layer, event.position)):
            self.pin(*pixel)

    def pin(self, row: int, column: int) -> None:
        """Pin the chosen cube's spectrum at a pixel."""
        layer = self.cube.layer
        self.runner.say("")
        with self.runner.guard():
            self.pins.add(cube_of(layer), row, column, world_position(layer, row, column))

    def _on_pins(self) -> None:
        spectra = [pin.spectrum for pin in self.pins.items]
        colors = [spectrum.colors[0] for spectrum in spectra]
        self.legend.set_entries([spectrum.names[0] for spectrum in spectra], colors)
        self.legend.scrollToBottom()
        self.remove_button.setEnabled(bool(spectra))
        self.save_button.setEnabled(bool(spectra))
        self._mark_pins(colors)
        self._redraw()

    def _mark_pins(self, colors: list[str]) -> None:
        layers = self.viewer.layers
        selected = [layer for layer in layers.selection if tag_of(layer).role != "pins"]
        for layer in [layer for layer in layers if tag_of(layer).role == "pins"]:
            remove(self.viewer, layer)
        if colors and (cube := self.cube.layer) is not None:
            markers = self.viewer.add_points(
                [pin.position for pin in self.pins.items],
                name="Pins",
                face_color=colors,
                border_color="white",
                size=max(image_shape(cube)) * abs(cube.scale[-1]) / 50,
                units=cube.units[-2:],
                metadata={KEY: Tag(None, "pins")},
            )
            markers.editable = False
            layers.selection.clear()
            layers.selection.update(selected)

    def _remove_pins(self) -> None:
        self.pins.remove(self.legend.selected_rows() or [len(self.pins) - 1])

    def _save_pins(self) -> None:
        with self.runner.guard():
            save_as(self.runner, self.pins.library(), "pinned spectra")


def _class_spread(cube: Cube, labels: LabelMap) -> list[tuple[str, Array, Array]]:
    values = list(labels.names)[:_MOST_CLASSES]
    if not values:
        return []
    pixels = Pixels(cube)
    counts, moments = label_means(pixels, labels.data, np.array(values), spread=True)
    means, deviations = pixels.on_all_bands(moments)
    return [(labels.colors[values[at]], means[at], deviations[at]) for at in np.flatnonzero(counts)]
