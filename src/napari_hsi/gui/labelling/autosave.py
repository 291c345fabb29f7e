"""Saves painted labels in the background, and offers them back when their cube is next opened."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary, WeakSet, ref

from napari.utils.notifications import show_warning
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QWidget

from ...model import HsiError, LabelMap
from ...model.errors import explain
from ..controls.basic import button, text_label
from ..layers.convert import cube_of, is_cube, is_labels
from ..layers.placement import image_shape
from ..workspace.autosaved_labels import Leftover, leftovers, scene_folder, write
from .edits import add_painted, is_painted_on, lies_on
from .paint import paint_of

_DELAY_MS = 1000
_OFFER_HEIGHT = 56

# One thread keeps the writes in order, and Python waits for it on exit.
_writer = ThreadPoolExecutor(1, "napari-hsi autosave")
_open_backups: WeakSet["_Backup"] = WeakSet()


class _Backup(QObject):
    """Keeps one labels layer's file up to date."""

    failed = Signal(str)

    def __init__(self, layer: Any, path: Path, window: str) -> None:
        super().__init__()
        self._layer, self.path, self._window = ref(layer), path, window
        self.edits = 0
        self._warned = False
        self._pending: Future[None] | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.flush)
        paint_of(layer).changed.connect(self.touch)
        paint_of(layer).classes_changed.connect(self.touch)
        self.failed.connect(self._warn)
        QCoreApplication.instance().aboutToQuit.connect(self.flush)
        self._unsaved = False
        _open_backups.add(self)

    def touch(self) -> None:
        self.edits += 1
        self._unsaved = True
        if not self._timer.isActive():  # not restarted, or steady painting would never be saved
            self._timer.start(_DELAY_MS)

    def flush(self) -> None:
        self._timer.stop()
        layer = self._layer()
        if self._unsaved and layer is not None:
            self._unsaved = False
            about = {"layer": layer.name, "window": self._window}
            self._queue(partial(_store, self.path, paint_of(layer).snapshot(), about))

    def drop(self, edits: int) -> None:
        """Delete the file, if the layer is still as it was after this many edits."""
        if edits == self.edits:
            self._unsaved = False
            self._queue(partial(self.path.unlink, missing_ok=True))

    def _queue(self, work: Callable[[], None]) -> None:
        if self._pending is not None:
            self._pending.cancel()
        self._pending = _writer.submit(self._attempt, work)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.failed.emit(explain(error))

    def _warn(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            show_warning(f"Your labels cannot be autosaved, so save them yourself. {reason}")


def _store(path: Path, build: Callable[[], LabelMap], about: dict[str, Any]) -> None:
    labels = build()
    if labels.data.any():
        write(path, labels, about)
    else:
        path.unlink(missing_ok=True)


class Offer(QWidget):
    """A bar above the image that offers one earlier window's labels for a cube."""

    def __init__(self, guard: "_Guard", cube_layer: Any, found: list[Leftover]) -> None:
        super().__init__()
        self._guard, self.cube_layer, self.found = guard, cube_layer, found
        when = time.strftime("%d %b %Y at %H:%M", time.localtime(found[0].modified))
        self.text = text_label(f"Labels painted on '{cube_layer.name}' on {when} were not saved.")
        self.restore_button = button("Restore", self._restore, "Add them as a layer.")
        self.later_button = button("Later", self._close, "Ask again when the cube is next opened.")
        self.discard_button = button("Discard", self._discard, "Delete them for good.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 2)
        layout.addWidget(self.text, 1)
        for widget in (self.restore_button, self.later_button, self.discard_button):
            layout.addWidget(widget)

    def _close(self) -> None:
        self._guard.withdraw(self)

    def _restore(self) -> None:
        try:
            while self.found:
                self._guard.restore(self.cube_layer, self.found[-1])
                self.found.pop()
        except HsiError as error:
            self.text.setText(str(error))
        else:
            self._close()

    def _discard(self) -> None:
        try:
            for leftover in self.found:
                leftover.path.unlink(missing_ok=True)
        except OSError as error:
            self.text.setText(explain(error))
        else:
            self._close()
            self._guard.offer(self.cube_layer)  # there may be older ones


class _Guard:
    """Watches one viewer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer: Any = ref(viewer)
        self._window = uuid4().hex
        self.backups: WeakKeyDictionary[Any, _Backup] = WeakKeyDictionary()
        self._offers: dict[Path, ref[Offer]] = {}
        self._asked: set[Path] = set()
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed)
        for layer in list(viewer.layers):
            self._watch(layer)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)

    def _watch(self, layer: Any) -> None:
        if is_labels(layer):
            layer.events.paint.connect(self._on_paint)
        elif is_cube(layer) and (folder := _folder(layer)) and folder not in self._asked:
            self._asked.add(folder)
            self.offer(layer)

    def _on_paint(self, event: Any) -> None:
        layer = event.source
        if layer not in self.backups:
            cubes = [
                other
                for other in self._viewer().layers
                if is_cube(other) and image_shape(other) == image_shape(layer)
            ]
            cubes.sort(key=lambda c: (is_painted_on(layer, c), lies_on(layer, c), c.visible))
            if not cubes or (folder := _folder(cubes[-1])) is None:
                return
            self.backups[layer] = _Backup(layer, folder / f"{uuid4().hex}.npz", self._window)
        self.backups[layer].touch()

    def _on_removed(self, event: Any) -> None:
        # The file stays: closing the window removes layers too, and napari cannot undo a removal.
        if (backup := self.backups.pop(event.value, None)) is not None:
            backup.flush()
            _open_backups.discard(backup)
        if is_cube(event.value):
            for offer in [offer() for offer in self._offers.values()]:
                if offer is not None and offer.cube_layer is event.value:
                    self.withdraw(offer)
            self._asked &= {_folder(layer) for layer in self._viewer().layers if is_cube(layer)}

    def offer(self, cube_layer: Any) -> None:
        folder, window = scene_folder(cube_of(cube_layer)), getattr(self._viewer(), "window", None)
        _writer.submit(int).result()  # a layer that has just gone may still be on its way to disk
        in_use = {backup.path for backup in _open_backups}
        found = [leftover for leftover in leftovers(folder) if leftover.path not in in_use]
        if found and window is not None:
            latest = found[0].notes.get("window")
            offer = Offer(self, cube_layer, [f for f in found if f.notes.get("window") == latest])
            self._offers[folder] = ref(offer)
            name = f"Unsaved labels: {cube_layer.name}"
            dock = window.add_dock_widget(offer, name=name, area="top", add_vertical_stretch=False)
            dock.setFixedHeight(_OFFER_HEIGHT)

    def withdraw(self, offer: Offer) -> None:
        self._offers = {key: other for key, other in self._offers.items() if other() is not offer}
        try:
            self._viewer().window.remove_dock_widget(offer)
        except (LookupError, RuntimeError):  # the user has closed the bar, or the window
            return
        offer.deleteLater()

    def restore(self, cube_layer: Any, leftover: Leftover) -> None:
        name = str(leftover.notes.get("layer", ""))
        layer = add_painted(self._viewer(), cube_layer, leftover.read(), name)
        self.backups[layer] = _Backup(layer, leftover.path, self._window)
        self.backups[layer].touch()  # marks the file as this window's


def _folder(cube_layer: Any) -> Path | None:
    try:
        return scene_folder(cube_of(cube_layer))
    except HsiError:  # an image that is no cube after all, such as one of complex numbers
        return None


_guards: WeakKeyDictionary[Any, _Guard] = WeakKeyDictionary()


def protect(viewer: Any) -> None:
    """Start autosaving what is painted in a viewer, once."""
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _guards and QCoreApplication.instance() is not None:
        _guards[viewer] = _Guard(viewer)


def saving(viewer: Any, layer: Any) -> Callable[[], None]:
    """Return what to call once the layer, as it is now, is safe in a file of the user's."""
    backup = _guards[viewer].backups.get(layer) if viewer in _guards else None
    return (lambda: None) if backup is None else partial(backup.drop, backup.edits)


def wait() -> None:
    """Write all pending changes now."""
    for backup in list(_open_backups):
        backup.flush()
    _writer.submit(int).result()
