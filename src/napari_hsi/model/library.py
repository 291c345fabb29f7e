"""A set of named spectra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .arrays import Array, as_numbers, per_band
from .axis import Axis, plot_axis
from .colors import checked_color, default_color
from .errors import HsiError
from .record import CheckedRecord, Record, checksum_of


class Library:
    """Named spectra on one set of bands. Spectra that share a name form a class.

    Parameters
    ----------
    spectra : array_like, shape (n, bands)
        NaN marks a missing value.
    names : sequence of str, optional
    wavelengths, fwhm : array_like, optional
        Band centres and widths in nm.
    colors : sequence of str, optional
        '#rrggbb' for each spectrum; by default one colour for each distinct name.
    other_axis : Axis, optional
        The band positions where they are not wavelengths.
    metadata : mapping, optional
    record : Record, optional
        The steps that gave the spectra. It reads as None once they or their bands have changed.

    Examples
    --------
    >>> library = hsi.Library([[0.1, 0.5], [0.3, 0.4]], ["Leaf", "Soil"], wavelengths=[660, 850])
    >>> library.select([1]).names
    ['Soil']
    """

    record = CheckedRecord()

    def __init__(
        self,
        spectra: ArrayLike,
        names: Sequence[str] | None = None,
        wavelengths: ArrayLike | None = None,
        *,
        fwhm: ArrayLike | None = None,
        colors: Sequence[str] | None = None,
        other_axis: Axis | None = None,
        metadata: Mapping[str, Any] | None = None,
        record: Record | None = None,
    ) -> None:
        self.spectra: Array = np.atleast_2d(as_numbers(spectra, "spectra"))
        if self.spectra.ndim != 2 or self.spectra.size == 0:
            raise HsiError(
                f"A library needs one spectrum in each row, but got shape {self.spectra.shape}."
            )
        count, bands = self.spectra.shape
        if names is None:
            names = [f"Material {number}" for number in range(1, count + 1)]
        self.names = [str(name) for name in names]
        if colors is None:
            numbers = {name: number for number, name in enumerate(dict.fromkeys(self.names), 1)}
            colors = [default_color(numbers[name]) for name in self.names]
        self.colors = [checked_color(color) for color in colors]
        for what, given in (("names", self.names), ("colours", self.colors)):
            if len(given) != count:
                raise HsiError(f"There are {len(given)} {what} for {count} spectra.")
        self.wavelengths = per_band(wavelengths, bands, "wavelengths")
        self.fwhm = per_band(fwhm, bands, "band widths")
        self.other_axis = other_axis
        self.metadata = dict(metadata or {})
        self.record = record

    @property
    def axis(self) -> Axis:
        """The label and values to plot the spectra against."""
        return plot_axis(self.wavelengths, self.other_axis, self.spectra.shape[1])

    def checksum(self) -> int:
        """Return a checksum of the spectra and their bands."""
        spectra = np.where(np.isnan(self.spectra), np.nan, self.spectra)  # NaN has many encodings
        return checksum_of(spectra, self.wavelengths, self.fwhm)

    def replace(self, **changes: Any) -> "Library":
        """Return a copy with some attributes changed."""
        return Library(**(vars(self) | changes))

    def select(self, indices: Sequence[int] | Array) -> "Library":
        """Return the spectra at `indices`, or with a True flag, with their names and colours."""
        if (flags := np.asarray(indices)).dtype == bool:
            if flags.shape != (len(self),):
                raise HsiError(f"There are {flags.size} flags for {len(self)} spectra.")
            indices = np.flatnonzero(flags)
        return self.replace(
            spectra=self.spectra[list(indices)],
            names=[self.names[index] for index in indices],
            colors=[self.colors[index] for index in indices],
        )

    def __len__(self) -> int:
        return len(self.spectra)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.spectra, dtype=dtype)

    def __repr__(self) -> str:
        return f"<Library: {len(self)} spectra, {self.spectra.shape[1]} bands>"
