"""The result of unmixing."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array
from .cube import Cube
from .georef import Georef
from .labels import LabelMap
from .library import Library
from .record import CheckedRecord, Fitted, Record, checksum_of
from .source import ArraySource


@dataclass(eq=False, repr=False)
class Unmixing:
    """Each material's fraction in each pixel. Pixels that were left out are NaN.

    Attributes
    ----------
    abundances : ndarray, shape (k, y, x)
    rmse : ndarray, shape (y, x)
        Root mean square of the residual over the bands used, after any normalisation.
    endmembers : Library
        One spectrum for each abundance map, on the cube's bands and scale.
    maps : dict of str to array
        Further outputs of the method, each (y, x) or, one for each material, (k, y, x).
    objective : dict of str to ndarray
        For iterative methods, each term of the objective after each round.
    converged : bool
        False if an iterative method stopped at its limit.
    georef : Georef or None
    metadata : dict
    record : Record or None
        The steps that gave the result; None once its abundances or spectra have been changed.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> result = hsi.unmix.ucls(cube, truth.endmembers)
    >>> result.abundances.shape
    (4, 128, 128)
    >>> result.dominant().names
    {1: 'Vegetation', 2: 'Soil', 3: 'Water', 4: 'Clay'}
    """

    abundances: Array
    rmse: Array
    endmembers: Library
    _: KW_ONLY
    maps: dict[str, Array] = field(default_factory=dict)
    objective: dict[str, Array] = field(default_factory=dict)
    converged: bool = True
    georef: Georef | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    record: CheckedRecord = CheckedRecord()  # noqa: RUF009
    model: Fitted | None = None
    # (result, measured spectrum, row, column) -> fitted spectrum, where that is not E a.
    mixer: Callable[["Unmixing", Array, int, int], Array] | None = None

    def fitted(self, measured: Array, row: int, column: int) -> Array:
        """Return the model's spectrum for a pixel, in the units of its `measured` spectrum."""
        if self.mixer is not None:
            return self.mixer(self, measured, row, column)
        return np.asarray(self.abundances[:, row, column] @ self.endmembers.spectra)

    def checksum(self) -> int:
        """Return a checksum of the abundances and the endmembers."""
        return checksum_of(self.abundances) ^ self.endmembers.checksum()

    def as_cube(self) -> Cube:
        """Return the abundances as a cube with a band for each material, to classify or cluster."""
        source = ArraySource(self.abundances.copy())
        source.screened = True
        return Cube(
            source,
            band_names=list(self.endmembers.names),
            georef=self.georef,
            name="Abundances",
            record=self._then("as_cube"),
        )

    def dominant(self) -> LabelMap:
        """Label each pixel with its most abundant material."""
        labels = np.zeros(self.rmse.shape, np.uint16)
        largest = np.zeros(self.rmse.shape, self.abundances.dtype)
        for value, fraction in enumerate(self.abundances, 1):
            labels[fraction > largest] = value
            np.fmax(largest, fraction, out=largest)
        names, colors = self.endmembers.names, self.endmembers.colors
        return LabelMap(labels, names, colors, georef=self.georef, record=self._then("dominant"))

    def _then(self, step: str) -> Record | None:
        record = self.record
        return record and Record(step, {"unmixing": record})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.abundances, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        count, rows, columns = self.abundances.shape
        return f"<Unmixing: {count} materials, {rows} x {columns} pixels>"
