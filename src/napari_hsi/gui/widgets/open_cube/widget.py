"""The Open cube widget: shows what was found in a file, and lets the user overrule it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit

from ....io.probe import checked_options, display_path, local_paths, typed_number
from ....model import Array, HsiError
from ...elements.basic import Choice, Form, ask_open, button, row, start_dialogs_beside, text_label
from ...layers.describe import LayerData
from ..base import Panel
from .check import DataCheck
from .preview import Look, file_layers, look_into

_THUMBNAIL = 132
_HINT = "Choose an ENVI, GeoTIFF, MATLAB, HDF5, netCDF or NumPy file, or a folder of bands."


class OpenCubeWidget(Panel):
    """Opens a cube, with a say in whatever its file leaves open."""

    title = "Open cube"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._paths: list[Path] = []
        self._look: Look | None = None
        self._tried: tuple[Any, ...] = ()
        self._opener: object = None
        self.path = _line_edit("Type or paste a path")
        self.path.returnPressed.connect(lambda: self.choose([self.path.text().strip(' "')]))
        self.thumbnail = QLabel()
        self.thumbnail.setFixedWidth(_THUMBNAIL)
        self.thumbnail.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.summary = text_label(_HINT)
        self.check = DataCheck(self.session)
        self._build_form()
        buttons = row(
            button("Choose file…", self._ask_files, "Select several files to stack them as bands."),
            button("Choose folder…", self._ask_folder, "One file for each band, or a Zarr store."),
        )
        self.add(buttons, self.path, row(self.thumbnail, self.summary), self.form, self.check)
        self.open_button = button("Open", self.open)
        self.footer.layout().addWidget(self.open_button)
        self.runner.busy_changed.connect(self._update_button)
        self._reset()

    def refresh(self) -> None:
        self.check.refresh(wanted=self.in_front)

    def on_front_changed(self) -> None:
        self.refresh()

    def _build_form(self) -> None:
        self.variable, self.band_axis = Choice(), Choice()
        self.rows, self.columns = _line_edit("?"), _line_edit("?")
        self.nodata, self.scale = _line_edit(), _line_edit()
        self.wavelengths = _line_edit("From another file")
        browse = button("…", self._ask_wavelengths, "Choose a file that lists the wavelengths.")
        browse.setFixedWidth(32)
        self.form = Form()
        for label, widget, tip in (
            ("Dataset", self.variable, "The array in the file that holds the cube."),
            ("Band axis", self.band_axis, "If the picture shows only stripes, try another."),
            ("Rows", self.rows, "The image's height; the file holds only a list of pixels."),
            ("Columns", self.columns, "The image's width; the file holds only a list of pixels."),
            ("No-data value", self.nodata, "The stored value that marks missing data, or 'none'."),
            ("Divide values by", self.scale, "Such as 10000. Replaces the file's own scale."),
            ("Wavelengths", row(self.wavelengths, browse), "A text file, header or library."),
        ):
            self.form.add(label, widget, tip)
        self.variable.activated.connect(self._on_variable)
        self.band_axis.activated.connect(self._on_edit)
        self._edits = (self.rows, self.columns, self.nodata, self.scale, self.wavelengths)
        for field in self._edits:
            field.editingFinished.connect(self._on_edit)

    def choose(self, paths: list[Any]) -> None:
        """Look into a file, a folder or a selection of bands."""
        self.runner.cancel(quietly=True)
        self._reset()
        with self.runner.guard():
            self._paths = local_paths(paths)
            several = len(self._paths) > 1
            self.path.setText(str(display_path(self._paths)))
            self.path.setToolTip(f"{len(self._paths)} files" if several else "")
            self._inspect(None)

    def _reset(self) -> None:
        self._paths, self._look = [], None
        for field in (self.variable, self.band_axis, *self._edits):
            field.clear()
        self.summary.setText(_HINT)
        self.summary.show()
        self.thumbnail.hide()
        self.form.hide()
        self._update_button()

    def _ask_files(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self, "Open cube", self._folder())
        if names:
            self.choose(names)

    def _ask_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Open cube", self._folder()):
            self.choose([name])

    def _folder(self) -> str:
        return str(self._paths[0].parent) if self._paths else ""

    def _ask_wavelengths(self) -> None:
        if path := ask_open(self, "Wavelengths"):
            self.wavelengths.setText(str(path))
            self._on_edit()

    def _on_variable(self, *_: object) -> None:
        if self.variable.currentData() != self._tried[0]:
            for field in (self.band_axis, self.rows, self.columns):  # they fitted the other array
                field.clear()
        self._on_edit()

    def _on_edit(self, *_: object) -> None:
        if self._look is not None and self._entries() != self._tried:
            with self.runner.guard():
                self._inspect(self._look)

    def _entries(self) -> tuple[Any, ...]:
        return (
            self.variable.currentData(),
            self.band_axis.currentData(),
            (self.rows.text().strip(), self.columns.text().strip()),
            self.nodata.text().strip(),
            self.scale.text().strip(),
            self.wavelengths.text().strip(' "'),
        )

    def options(self) -> dict[str, Any]:
        """Return the options of `open_cube` that the form sets. May raise HsiError."""
        variable, band_axis, size, nodata, scale, wavelengths = self._entries()
        return checked_options(
            variable,
            band_axis,
            [_number(text, "size") or 0 for text in size] if all(size) else None,
            np.nan if nodata.lower() == "none" else _number(nodata, "no-data value"),
            _number(scale, "value to divide by"),
            wavelengths or None,
        )

    def _inspect(self, earlier: Look | None) -> None:
        paths, options = self._paths, self.options()
        self._tried = self._entries()
        self.runner.cancel(quietly=True)
        self.runner.start(lambda: look_into(paths, earlier, options), self._show_look)

    def _show_look(self, look: Look) -> None:
        first, self._look, seen = self._look is None, look, look.preview
        self.summary.setText(look.summary)
        self.summary.setVisible(bool(look.summary))
        self.thumbnail.setVisible(look.picture is not None)
        if look.picture is not None:
            self.thumbnail.setPixmap(_pixmap(look.picture))
        if first and len(seen.arrays) > 1:
            for name, shape in seen.arrays.items():
                self.variable.addItem(f"{name} ({' x '.join(map(str, shape))})", name)
        if not self.band_axis.count() and seen.stored_shape and seen.band_axis is not None:
            # The entry that was found passes no option, so that its guess is still reported.
            for axis, word in enumerate(("First", "Middle", "Last")):
                text = f"{word} ({seen.stored_shape[axis]} bands)"
                self.band_axis.addItem(text, None if axis == seen.band_axis else axis)
            self.band_axis.setCurrentIndex(seen.band_axis)
        if seen.is_table and seen.size is not None:
            self.rows.setText(str(seen.size[0]))
            self.columns.setText(str(seen.size[1]))
        if not self.nodata.text() and not self.scale.text():
            self.nodata.setPlaceholderText(look.nodata)
            self.scale.setPlaceholderText(look.scale)
        self.form.setVisible(not look.is_labels)
        self.form.show_row(self.variable, self.variable.count() > 0)
        self.form.show_row(self.band_axis, self.band_axis.count() > 0)
        self.form.show_row(self.rows, seen.is_table)
        self.form.show_row(self.columns, seen.is_table)
        self._tried = self._entries()[:3] + self._tried[3:]  # text typed meanwhile is still to try
        if seen.problem:
            self.runner.fail(seen.problem)

    def _update_button(self) -> None:
        # Enabled during a preview, which the click itself starts by leaving an edited field.
        if not self.runner.busy:
            self._opener = None
        self.open_button.setEnabled(self._look is not None and self._opener is None)

    def open(self) -> None:
        """Open the file as the current scene. An untouched scene of the same array gives way."""
        if self._look is None:
            return
        with self.runner.guard():
            paths, options, as_labels = self._paths, self.options(), self._look.is_labels
            work = partial(file_layers, paths, options, as_labels, self.workspace.current_first())
            self.runner.cancel(quietly=True)  # a preview
            self.runner.start(work, partial(self._opened, display_path(paths)))
            self._opener = self.runner.job
            self._update_button()

    def _opened(self, path: Path, layers: list[LayerData]) -> None:
        for described in layers:
            self.viewer.add_layer(Layer.create(*described))
        self.reveal(self.check)
        start_dialogs_beside(path)
        self.runner.say(f"Opened {path.name}.")


def _line_edit(placeholder: str = "") -> QLineEdit:
    edit = QLineEdit()
    edit.setPlaceholderText(placeholder)
    return edit


def _number(text: str, what: str) -> float | None:
    number = typed_number(text, what) if text else None
    if text and number is None:
        raise HsiError(f"The {what} '{text}' is not a number. Correct it, or leave it empty.")
    return number


def _pixmap(picture: Array) -> QPixmap:
    height, width, _ = picture.shape
    data = picture.tobytes()
    image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
    scale = _THUMBNAIL / max(height, width)
    # A single scan line still gets some height.
    size = (max(12, round(width * scale)), max(12, round(height * scale)))
    return QPixmap.fromImage(image.scaled(*size).copy())
