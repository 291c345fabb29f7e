"""The Spectra widget: the spectrum under the cursor, pinned spectra and class means."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QBoxLayout, QCheckBox, QLineEdit, QSizePolicy, QTabWidget

from ....engine import Pixels
from ....engine.statistics import label_means
from ....model import Array, Cube, HsiError, LabelMap, Library, collect_warnings
from ....numerics.resample import library_on
from ...compat.qt import listen, timer
from ...controls.choices import Remembered, cube_choice, label_maps, stored_choice
from ...controls.export import save_as
from ...controls.hover import Hover
from ...controls.objects import table_takes_clicks
from ...elements.basic import Choice, Form, button, column, row, set_tip, text_label
from ...elements.plot_export import describe
from ...elements.plots import Plot, sorted_spectrum
from ...elements.tables import Legend
from ...jobs.runner import Runner
from ...workspace.items import CubeItem, labels_on
from ...workspace.maps import clusters_on_show
from ...workspace.scene import Scene
from ..base import WorkspaceWidget
from .bad_bands import BandMarker
from .compare import MEASURED, MODES, Footing, LibraryList
from .composite import CompositePicker

_REST_AFTER_STROKE_MS = 150
_MOST_CLASSES = 40
_Y_LABELS = dict(zip(MODES, ("Value", "Normalised", "Value / continuum"), strict=True))
# Spectra that differ by more than this factor are taken to be in other units.
_OTHER_UNITS = 20
_MODE, _BANDS = "spectra.mode", "spectra.bands"
_HINT = "Point at the image to see a spectrum; click to pin it."


class SpectraWidget(WorkspaceWidget):
    title = "Spectra"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        session = self.session
        self.cube = cube_choice(session)
        self.labels = stored_choice(
            session, "spectra.classes", label_maps, "None", default=lambda scene: scene.training
        )
        # Each class's colour, mean, standard deviation and name.
        self.classes: list[tuple[str, Array, Array, str]] = []
        self._drawn: tuple[Any, ...] = (False,)
        self._footing: Footing | None = None
        self._measuring = Runner()  # its own, since each stroke cancels it
        self._measured: tuple[Any, ...] = ()
        self.plot, self.readout = Plot(self.viewer, height=110), text_label(_HINT)
        self.readout.setWordWrap(False)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.legend = Legend(visible_rows=2)
        self.pin_on_click = QCheckBox("Pin on click", checked=True)
        Remembered(session, "spectra.pin_on_click", self.pin_on_click)
        set_tip(self.pin_on_click, "A click on the image pins the spectrum there.")
        self.remove_button = button("Remove", self._remove_pins, "The selected pins, or the last.")
        self.save_button = button("Save…", self._save_pins, "Save the pins as a library.")
        self.marker, self.mark_bands = (
            BandMarker(self.plot, self.workspace, self.runner),
            QCheckBox("Mark bad bands"),
        )
        set_tip(
            self.mark_bands,
            "Drag across the plot to leave bands out; across grey ones to use them.",
        )
        self.mark_bands.toggled.connect(lambda on: setattr(self.marker, "active", on))
        self.colours = CompositePicker(session)
        self.library, self.note = LibraryList(session, self.runner), text_label()
        self.mode, self.bands = Choice(), QLineEdit(placeholderText="All bands")
        self.mode.addItems(MODES)
        self.bands.setFixedWidth(90)
        set_tip(self.mode, "Compare shapes at length 1, or absorptions below the convex hull.")
        set_tip(self.bands, "The range to compare, such as 2100-2300 nm.")
        Remembered(session, _MODE, self.mode)
        self.bands.editingFinished.connect(self._on_bands)
        self._lay_out()

        self._after_stroke = timer(self, self._measure_classes, _REST_AFTER_STROKE_MS)
        self.hover = Hover(self, session, lambda: self.cube.item)
        self.hover.moved.connect(self._show_pixel)
        self.hover.clicked.connect(self._on_click)
        self.legend.renamed.connect(lambda at, name: self._edit_pin(at, name=name))
        self.legend.recolored.connect(lambda at, color: self._edit_pin(at, color=color))
        listen(self.workspace.touched, self._on_change)
        self.refresh()

    def _lay_out(self) -> None:
        sources = Form()
        sources.add("Cube", self.cube)
        sources.add("Classes", self.labels, "Show each class's mean and standard deviation.")
        sources.add("", self.mark_bands)
        self.tabs = QTabWidget()
        pins = column(row(self.pin_on_click, self.remove_button, self.save_button), self.legend)
        for page, title in ((pins, "Pins"), (sources, "Source"), (self.colours, "Colours")):
            self.tabs.addTab(page, title)
        self.compare = column(row(self.mode, self.bands), self.library, self.note)
        self.tabs.addTab(self.compare, "Compare")
        self._box = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._box.setContentsMargins(6, 2, 6, 2)
        self._box.setSizeConstraint(QBoxLayout.SizeConstraint.SetNoConstraint)
        self._box.addWidget(column(self.readout, self.plot, self.runner, self._measuring), 1)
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
        self.tabs.setMaximumWidth(290 if wide else 16777215)

    def refresh(self) -> None:
        scene, labels = self.workspace.scene, self.labels.item
        cube, pins = (scene.cube.cube, scene.pins) if scene else (None, ())
        looks = [getattr(labels, key, None) for key in ("revision", "colors", "content")]
        if (measured := (cube, labels, *looks)) != self._measured:
            if measured[:2] != self._measured[:2]:
                self._measuring.cancel(quietly=True)
                for runner in (self.runner, self._measuring):
                    runner.say("")
                self.classes, self._drawn = [], (False,)
            self._measured = measured
            self._after_stroke.start()
        mode = self.workspace.settings.get(_MODE, MEASURED)
        bands = scene.settings.get(_BANDS, "") if scene else ""
        if (drawn := (cube, pins, mode, bands, self.library.state)) != self._drawn:
            self._drawn = drawn
            self.bands.setText(bands)
            self.bands.setEnabled(mode != MEASURED)
            self.legend.set_entries([pin.name for pin in pins], [pin.color for pin in pins])
            self.legend.scrollToBottom()
            self.legend.setVisible(bool(pins))
            for widget in (self.remove_button, self.save_button):
                widget.setEnabled(bool(pins))
            self._redraw()
        if scene is not None:
            self._band_line.setValue(scene.cube.cube.axis.values[scene.cube.band])

    def _measure_classes(self) -> None:
        if (item := self.cube.item) is not None and self.labels.item is not None:
            cube, labels = item.cube, labels_on(self.labels.item, item)
            self._measuring.cancel(quietly=True)
            self._measuring.start(lambda: _class_spread(cube, labels()), self._show_classes)

    def _show_classes(self, classes: list[tuple[str, Array, Array, str]]) -> None:
        self.classes = classes
        self._redraw()
        self.refresh()

    def _redraw(self) -> None:
        self.plot.reset()
        self.live = self.plot.curve()
        self._band_line = pg.InfiniteLine(pen=(128, 128, 128, 160))
        if (scene := self.workspace.scene) is None:
            self.readout.setText("Open a cube to see its spectra.")
            return
        self.readout.setText(_HINT)
        cube = scene.cube.cube
        if cube.shape[0] == 1:
            self.live.setSymbol("o")
        self._footing = None  # should the file have gone
        with self.runner.guard():
            laid = self._choose_footing(scene)
            self.plot.shade_bad_bands(cube)
            self._draw_spectra(scene, laid)
        self.live.setZValue(10)
        self.plot.addItem(describe(self._band_line, None), ignoreBounds=True)
        _, rows, columns = cube.shape
        at = self.hover.pixel or (rows // 2, columns // 2)
        self._plot_pixel(cube, min(at[0], rows - 1), min(at[1], columns - 1))

    def _choose_footing(self, scene: Scene) -> Library | None:
        """Set what spectra are compared on, and return the library's on the cube's bands."""
        cube, (library, ticked), notes = scene.cube.cube, self.library.state, list[str]()
        mode, laid = self.workspace.settings.get(_MODE, MEASURED), None
        self._footing = Footing.of(MEASURED, cube)
        try:  # step by step, so that all but what is refused is drawn
            self._footing = Footing.of(mode, cube)
            self._footing = Footing.of(mode, cube, bands := scene.settings.get(_BANDS, ""))
            if library is not None and ticked:
                with collect_warnings(notes.append):
                    resampled = library_on(cube, library.select(ticked))
                self._footing, laid = Footing.of(mode, cube, bands, resampled), resampled
        except HsiError as error:
            notes = [str(error)]
        if laid is not None and mode == MEASURED and _in_other_units(scene.cube, laid):
            notes = ["The library is in other units. Choose Normalised to compare the shapes."]
        self.note.setText(" ".join(notes))
        self.note.setVisible(bool(notes))
        return laid

    def _draw_spectra(self, scene: Scene, laid: Library | None) -> None:
        cube, plot, footing = scene.cube.cube, self.plot, self._footing
        assert footing is not None
        positions = cube.axis.values
        span = positions if footing.mode == MEASURED else positions[footing.used]
        plot.label_axes(cube.axis.label, _Y_LABELS[footing.mode])
        plot.setXRange(span.min(), span.max(), padding=0.01)
        for color, mean, deviation, name in self.classes:
            low, high = (mean + np.outer((-1, 1), deviation)) / footing.divisor(mean)
            plot.spread(cube.axis, low, high, color, name)
            plot.spectrum(cube.axis, footing(mean), color, name=name)
        for pin, values in scene.pin_spectra():
            plot.spectrum(cube.axis, footing(values), pin.color, name=pin.name)
        colors = self.library.colors({x[0] for x in self.classes} | {x.color for x in scene.pins})
        if laid is not None:
            for values, color, name in zip(laid.spectra, colors, laid.names, strict=True):
                plot.spectrum(cube.axis, footing(values), color, dashed=True, name=name)

    def _on_bands(self) -> None:
        if (scene := self.workspace.scene) is not None:
            self.workspace.remember(_BANDS, self.bands.text(), scene)

    def _plot_pixel(self, cube: Cube, row: int, column: int) -> bool:
        with self.runner.guard():
            values, footing = cube.source[:, row, column], self._footing
            x, y = sorted_spectrum(cube.axis, footing(values) if footing else values)
            self.live.setData(*((x, y) if np.isfinite(y).any() else ([], [])))
            describe(self.live, f"Row {row}, column {column}")
            return bool(np.isfinite(values[cube.good_bands]).any())
        return False

    def _show_pixel(self, row: int, column: int) -> None:
        item = self.cube.item
        place = f"Row {row}, column {column} of {item.short_name}"
        self.readout.setText(
            place if self._plot_pixel(item.cube, row, column) else f"{place} (no data)"
        )

    def _on_click(self, row: int, column: int, _extending: bool) -> None:
        scene = self.workspace.scene
        # A click on clusters, or on the objects of a table, selects one instead.
        taken = clusters_on_show(scene) or table_takes_clicks(self.session)
        if scene and self.pin_on_click.isChecked() and not taken:
            self.runner.say("")
            with self.runner.guard():
                self.workspace.pin(scene, row, column)

    def _edit_pin(self, index: int, **changes: str) -> None:
        if (scene := self.workspace.scene) is not None:
            self.workspace.edit_pin(scene, index, **changes)

    def _remove_pins(self) -> None:
        if (scene := self.workspace.scene) is not None:
            gone = self.legend.selected_rows() or [len(scene.pins) - 1]
            self.workspace.set_pins(scene, (x for at, x in enumerate(scene.pins) if at not in gone))

    def _save_pins(self) -> None:
        if (scene := self.workspace.scene) is not None:
            with self.runner.guard():
                save_as(self.runner, scene.pin_library(), "pinned spectra")


def _in_other_units(item: CubeItem, library: Library) -> bool:
    if item.limits is None:
        return False
    ours, theirs = np.abs(item.limits[item.cube.good_bands]).max(), np.nanmax(abs(library.spectra))
    return bool(max(ours, theirs) > _OTHER_UNITS * min(ours, theirs))


def _class_spread(cube: Cube, labels: LabelMap) -> list[tuple[str, Array, Array, str]]:
    values = list(labels.names)[:_MOST_CLASSES]
    if not values:
        return []
    pixels = Pixels(cube)
    counts, moments = label_means(pixels, labels.data, np.array(values), spread=True)
    means, deviations = pixels.on_all_bands(moments)
    return [
        (labels.colors[values[at]], means[at], deviations[at], labels.names[values[at]])
        for at in np.flatnonzero(counts)
    ]
