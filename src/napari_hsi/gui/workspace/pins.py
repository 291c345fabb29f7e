"""The spectra that the user has pinned in a viewer."""

from dataclasses import dataclass
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.utils.events import EventEmitter

from ...model import Cube, HsiError, Library
from ...model.colors import default_color
from ...numerics.resample import library_on


@dataclass
class Pin:
    """One spectrum, and the world (y, x) that it was taken at."""

    spectrum: Library
    position: tuple[float, ...]


class Pins:
    """A list of pins; `changed` is a napari event."""

    def __init__(self) -> None:
        self.items: list[Pin] = []
        self.changed = EventEmitter(type_name="changed")
        self._numbers = count(1)

    def __len__(self) -> int:
        return len(self.items)

    def add(self, cube: Cube, row: int, column: int, position: tuple[float, ...]) -> None:
        values = np.where(cube.good_bands, cube.source[:, row, column], np.nan)
        if not np.isfinite(values).any():
            raise HsiError("That pixel has no data; pin another.")
        number = next(self._numbers)
        spectrum = Library(
            values,
            [f"Pin {number}"],
            cube.wavelengths,
            fwhm=cube.fwhm,
            colors=[default_color(number)],
            other_axis=cube.other_axis,
        )
        self.items.append(Pin(spectrum, position))
        self.changed()

    def edit(self, index: int, **changes: Any) -> None:
        """Change a pin's `names` or `colors`."""
        self.items[index].spectrum = self.items[index].spectrum.replace(**changes)
        self.changed()

    def remove(self, indices: list[int]) -> None:
        self.items = [pin for index, pin in enumerate(self.items) if index not in indices]
        self.changed()

    def library(self, cube: Cube | None = None) -> Library:
        """Return the pins as one library, on the bands of `cube` or else of the first pin."""
        if not self.items:
            raise HsiError("No spectra are pinned. Open the Spectra widget and click on the image.")
        target = cube or self.items[0].spectrum
        parts = [library_on(target, pin.spectrum) for pin in self.items]
        return parts[0].replace(
            spectra=np.vstack([part.spectra for part in parts]),
            names=[part.names[0] for part in parts],
            colors=[part.colors[0] for part in parts],
        )


_pins: WeakKeyDictionary[Any, Pins] = WeakKeyDictionary()


def pins_of(viewer: Any) -> Pins:
    """Return the pins that all of a viewer's widgets share."""
    return _pins.setdefault(getattr(viewer, "__wrapped__", viewer), Pins())
