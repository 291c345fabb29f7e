"""Keeps track of what is painted on a labels layer, cheaply enough to follow every stroke."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ...model import Array
from ..jobs.job import Job
from .classes import class_color, class_names, set_classes
from .pyramid import full_size

_STRIP_PIXELS = 2**18
# Larger layers are compared in a thread.
_QUICK_VALUES = 4_000_000
_POLL_MS = 5


@dataclass(frozen=True, eq=False)
class _Strip:
    values: Array
    counts: Counter[int]


@dataclass(frozen=True, eq=False)
class _Picture:
    """A 2-D copy of a layer that never changes. The next one shares its unchanged strips."""

    strips: tuple[_Strip, ...] = ()

    @cached_property
    def counts(self) -> Counter[int]:
        return sum((strip.counts for strip in self.strips), Counter())

    def updated(self, data: Any) -> "_Picture":
        """Return the picture of `data`: this one, if nothing differs."""
        height, width = data.shape[-2:]
        step = max(1, _STRIP_PIXELS // width)
        strips = []
        for number, top in enumerate(range(0, height, step)):
            values = np.asarray(data[..., top : top + step, :])
            if values.ndim > 2:  # paint on any band counts
                values = values.max(axis=tuple(range(values.ndim - 2)))
            known = self.strips[number] if number < len(self.strips) else None
            same = known is not None and np.array_equal(known.values, values)
            strips.append(known if known is not None and same else _measured(values))
        return self if tuple(strips) == self.strips else _Picture(tuple(strips))


def _measured(values: Array) -> _Strip:
    if not values.any():
        return _Strip(np.broadcast_to(values.dtype.type(0), values.shape), Counter())
    values = values.copy()
    found, counts = np.unique(values[values > 0], return_counts=True)
    return _Strip(values, Counter(dict(zip(found.tolist(), counts.tolist(), strict=True))))


class Paint(QObject):
    """The pixels and classes of one labels layer. Get it with `paint_of`.

    napari's events say only that the layer may have changed, and `paint` can come before the
    data is written. So `changed` is emitted a moment later, and only if some pixel differs.
    """

    changed = Signal()
    classes_changed = Signal()

    def __init__(self, layer: Any) -> None:
        super().__init__()
        self._layer = ref(layer)
        self._picture = self._announced = _Picture()
        self._stale = True
        self._job: Job | None = None
        # The names and colours of deleted classes, in case an undo brings their pixels back.
        self.retired: dict[int, tuple[str, str]] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._catch_up)
        for emitter in (layer.events.paint, layer.events.set_data, layer.events.data):
            emitter.connect(self._on_pixels)
        for emitter in (layer.events.colormap, layer.events.features):
            emitter.connect(self._on_classes)
        self._classes_touched = False
        self._announced = self._current()
        self._on_pixels()

    @property
    def counts(self) -> dict[int, int]:
        """The pixels of each painted class. For a large layer they lag until `changed`."""
        return dict(self._current().counts)

    @property
    def names(self) -> dict[int, str]:
        """The name of each class that is listed or painted, by rising value."""
        listed = class_names(self._layer())
        revived = {value: name for value, (name, _) in self.retired.items()}
        values = sorted(listed.keys() | self.counts.keys())
        return {v: listed.get(v) or revived.get(v) or f"Class {v}" for v in values}

    def color(self, value: int) -> str:
        retired = self.retired.get(value)
        return retired[1] if retired else class_color(self._layer(), value)

    def set_classes(self, names: Mapping[int, str], colors: Mapping[int, str]) -> None:
        """List exactly these classes."""
        for value in names:
            self.retired.pop(value, None)
        layer = self._layer()
        assert layer is not None
        alone = layer.show_selected_label
        set_classes(layer, names, colors)
        # A new colormap knows nothing of the brush.
        layer.colormap.selection = layer.selected_label
        if alone:
            layer.show_selected_label = True

    def wait(self) -> None:
        """Bring `counts` up to date, however large the layer."""
        if self._stale or self._job is not None:
            self._compare_now()

    def _data(self) -> Any:
        layer = self._layer()
        return None if layer is None else full_size(layer.data)

    def _current(self) -> _Picture:
        data = self._data()
        if self._stale and isinstance(data, np.ndarray) and data.size <= _QUICK_VALUES:
            self._compare_now()
        return self._picture

    def _compare_now(self) -> None:
        self._picture, self._stale, self._job = self._picture.updated(self._data()), False, None

    def _on_pixels(self) -> None:
        self._stale = True
        self._timer.start(0)

    def _on_classes(self) -> None:
        self._classes_touched = True
        self._timer.start(0)

    def _catch_up(self) -> None:
        if self._layer() is None:
            return
        if self._job is not None and not self._job.is_alive():
            self._picture, self._job = self._job.result or self._picture, None
        picture = self._current()
        if self._stale and self._job is None:
            self._stale, self._job = False, Job(partial(picture.updated, self._data()))
            self._job.start()
        if self._job is not None:
            self._timer.start(_POLL_MS)
        if picture is not self._announced:
            self._announced = picture
            if self.retired.keys() & picture.counts.keys():
                names = self.names
                self.set_classes(names, {value: self.color(value) for value in names})
            self.changed.emit()
        if self._classes_touched:
            self._classes_touched = False
            self.classes_changed.emit()


_paints: WeakKeyDictionary[Any, Paint] = WeakKeyDictionary()


def paint_of(layer: Any) -> Paint:
    """Return a labels layer's tracker, which all widgets share."""
    if layer not in _paints:
        _paints[layer] = Paint(layer)
    return _paints[layer]
