"""The hyperspectral image."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .arrays import Array, as_numbers, per_band
from .axis import Axis, plot_axis
from .errors import HsiError
from .georef import Georef
from .record import Fitted, Record
from .source import ArraySource, Source

if TYPE_CHECKING:
    import dask.array as da

_CHUNK_BYTES = 64 * 2**20
_PROBED_ROWS = 16
_FULL_SCAN_BYTES = 256 * 2**20
# What a "replace" step of a history can set.
BAND_ATTRIBUTES = ("wavelengths", "fwhm", "flagged_good", "band_names", "trusted")
GUESSES = ("fill", "zeros", "dark", "constant", "patchy", "noisy", "saturated")


class _CubeSource:
    """A cube's `source`, which follows an edit in place to the dask array `data`."""

    def __get__(self, cube: "Cube | None", cls: type | None = None) -> "Source | _CubeSource":
        if cube is None:
            return self
        data, name = vars(cube).get("_data", (None, None))
        if data is not None and data.name != name:
            cube.data = data
        source: Source = vars(cube)["source"]
        return source

    def __set__(self, cube: "Cube", source: Source) -> None:
        cube._adopt_good_bands()
        vars(cube).pop("good_bands", None)
        vars(cube).pop("_data", None)
        vars(cube)["source"] = source


class _CubeRecord:
    """A cube's `record`: new values or georeferencing end it, and new band attributes extend it."""

    def __get__(self, cube: "Cube | None", cls: type | None = None) -> Record | None:
        if cube is None or vars(cube)["record"] is None:
            return None
        record: Record = vars(cube)["record"]
        source, georef, bands = vars(cube)["_recorded"]
        if source is not cube.source or georef != cube.georef:
            return None
        if changes := {k: v for k, v in _band_attributes(cube).items() if v != bands[k]}:
            cube.record = record = Record("replace", {"cube": record, **changes})
        return record

    def __set__(self, cube: "Cube", record: "Record | _CubeRecord | None") -> None:
        vars(cube)["record"] = record
        vars(cube)["_recorded"] = record and (cube.source, cube.georef, _band_attributes(cube))


def _band_attributes(cube: "Cube") -> dict[str, Any]:
    cube._adopt_good_bands()
    return {name: np.asarray(getattr(cube, name)).tolist() for name in BAND_ATTRIBUTES}


@dataclass(eq=False, repr=False)
class Cube:
    """An image with a spectrum in every pixel, read only when needed.

    Make one with `open_cube` or `Cube.from_array`.

    Attributes
    ----------
    data : dask array, shape (band, y, x)
        float32 (float64 stays), with the scale applied and no-data as NaN. Editing or replacing it
        changes the cube, but never its file, and ends its `record`.
    wavelengths, fwhm : ndarray or None
        Band centres and widths in nm, in file order.
    good_bands : ndarray of bool
        False for bands that are flagged bad or hold no data. Analyses leave them out.
    trusted : tuple of str
        The guesses of the data check that methods must not make: any of "fill", "zeros", "dark",
        "constant", "patchy", "noisy" and "saturated".
    band_names : list of str or None
    georef : Georef or None
    metadata : dict
        What the file or the method had to say beyond the above.
    name : str
    record : Record or None
        The source and steps that gave this cube.
    model : FittedModel or None
        What the last step learned; `model.apply(other)` treats another cube the same way.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> cube.shape
    (206, 128, 128)
    >>> cube.data[:, 10, 20].compute().shape  # one pixel's spectrum
    (206,)
    """

    source: Source
    _: KW_ONLY
    wavelengths: Array | None = None
    fwhm: Array | None = None
    other_axis: Axis | None = None
    flagged_good: Array | None = None
    trusted: tuple[str, ...] = ()
    band_names: list[str] | None = None
    default_bands: tuple[int, ...] | None = None
    georef: Georef | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    name: str = "cube"
    record: _CubeRecord = _CubeRecord()
    model: Fitted | None = None

    def __post_init__(self) -> None:
        if min(self.shape) < 1:
            raise HsiError(f"The cube is empty: its shape is {self.shape}.")
        bands = self.shape[0]
        self.wavelengths = per_band(self.wavelengths, bands, "wavelengths")
        self.fwhm = per_band(self.fwhm, bands, "band widths")
        self.flagged_good = per_band(self.flagged_good, bands, "good-band flags", bool)
        self.trusted = (self.trusted,) if isinstance(self.trusted, str) else tuple(self.trusted)
        if unknown := [kind for kind in self.trusted if kind not in GUESSES]:
            raise HsiError(f"The data check has no guess '{unknown[0]}'; use {', '.join(GUESSES)}.")
        self.record = vars(self)["record"]  # again, now that the attributes have their final form

    @classmethod
    def from_array(
        cls,
        array: Any,
        band_axis: int = -1,
        wavelengths: ArrayLike | None = None,
        *,
        good_bands: ArrayLike | None = None,
        name: str = "cube",
    ) -> "Cube":
        """Wrap a 3-D array without copying it.

        Parameters
        ----------
        array : NumPy, dask or zarr array
            NaN, infinite and masked values count as no-data.
        band_axis : int
            The axis that runs along the spectrum.
        wavelengths : array_like, optional
            Band centres in nm.
        good_bands : array_like of bool, optional
            False for bands to leave out of analyses.
        name : str
            Used to name layers and results.

        Examples
        --------
        >>> hsi.Cube.from_array(np.ones((20, 30, 3)), wavelengths=[450, 550, 650])
        <Cube 'cube': 3 bands, 20 x 30 pixels>
        """
        if not hasattr(array, "dtype"):
            array = as_numbers(array, "cube")
        if len(array.shape) != 3:
            raise HsiError(f"A cube needs 3 axes, but this array has shape {array.shape}.")
        if band_axis not in range(-3, 3):
            raise HsiError(f"band_axis must be 0, 1, 2 or -1, not {band_axis!r}.")
        source = ArraySource(array, band_axis % 3)
        return cls(
            source,
            wavelengths=per_band(wavelengths, source.shape[0], "wavelengths"),
            flagged_good=per_band(good_bands, source.shape[0], "good-band flags", bool),
            name=name,
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """(bands, rows, columns)."""
        return self.source.shape

    @property
    def nbytes(self) -> int:
        """The size of the whole cube in memory."""
        bands, rows, columns = self.shape
        return bands * rows * columns * self.source.dtype.itemsize

    @property
    def axis(self) -> Axis:
        """The label and values to plot spectra against."""
        return plot_axis(self.wavelengths, self.other_axis, self.shape[0])

    @property
    def data(self) -> "da.Array":
        """The values, in chunks of whole spectra."""
        source = self.source
        if "_data" not in vars(self):
            rows = max(1, _CHUNK_BYTES // source.row_bytes // source.row_chunk) * source.row_chunk
            array = as_dask(source, (-1, rows, -1))
            vars(self)["_data"] = array, array.name
        data: da.Array = vars(self)["_data"][0]
        return data

    @data.setter
    def data(self, values: Any) -> None:
        if np.shape(values) != (shape := vars(self)["source"].shape):
            raise HsiError(
                f"The new values have shape {np.shape(values)}, but the cube has {shape}. "
                "Use Cube.from_array to make a cube of another size."
            )
        # A dask array is copied so that later edits to it stay out of results already made.
        values = values.copy() if hasattr(values, "dask") else values
        self.source = Cube.from_array(values, 0).source

    @cached_property
    def good_bands(self) -> Array:
        """True for each band that is not flagged bad and holds some data."""
        found = vars(self)["_found_good"] = self._find_good_bands()
        return found.copy()

    def band_flags(self) -> Array:
        """Return True for each band that is not flagged bad, without reading any values."""
        self._adopt_good_bands()
        return np.ones(self.shape[0], bool) if self.flagged_good is None else self.flagged_good

    def _adopt_good_bands(self) -> None:
        """Turn a change that the user made to `good_bands` into flags, which copies keep."""
        state = vars(self)
        found = state.get("_found_good", ())
        if "good_bands" in state and not np.array_equal(self.good_bands, found):
            self.flagged_good = state["_found_good"] = np.array(self.good_bands)

    def _find_good_bands(self) -> Array:
        bands, height, _ = self.shape
        flagged = np.ones(bands, bool) if self.flagged_good is None else self.flagged_good
        seen = np.zeros(bands, bool)
        probed = np.unique(np.linspace(0, height - 1, _PROBED_ROWS + 2).astype(int))
        for row in sorted(probed, key=lambda row: abs(row - height // 2)):
            seen |= np.isfinite(self.source[:, row]).any(axis=1)
            if seen[flagged].all():
                return flagged
        # In a large cube, a band that is empty wherever others hold data is taken as empty.
        step = int(self.data.chunksize[1])
        for start in range(0, height, step):
            if seen.any() and self.nbytes > _FULL_SCAN_BYTES:
                break
            seen |= np.isfinite(self.source[:, start : start + step]).any(axis=(1, 2))
        return flagged & seen

    def replace(self, **changes: Any) -> "Cube":
        """Return a copy with some attributes changed.

        With a new `source`, it has a `record` and a `model` only if they are given too.
        """
        self._adopt_good_bands()
        if "good_bands" in changes:
            changes["flagged_good"] = changes.pop("good_bands")
        if "source" in changes:
            changes = {"record": None, "model": None} | changes
        other = replace(self, **changes)
        if "record" not in changes:
            vars(other)["_recorded"] = vars(self)["_recorded"]
        return other

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        values = np.empty(self.shape, dtype or self.source.dtype)
        step = int(self.data.chunksize[1])
        for top in range(0, self.shape[1], step):
            values[:, top : top + step] = self.source[:, top : top + step]
        return values

    def __repr__(self) -> str:
        bands, rows, columns = self.shape
        return f"<Cube {self.name!r}: {bands} bands, {rows} x {columns} pixels>"


# Set afterwards, or the dataclass would take it for a default value.
Cube.source = _CubeSource()  # type: ignore[assignment]


def as_dask(source: Source, chunks: tuple[int, int, int]) -> "da.Array":
    """Wrap `source` so that each chunk is one read."""
    import dask.array as da

    array: da.Array = da.from_array(
        source,
        chunks=chunks,
        name=f"cube-{uuid4().hex}",
        fancy=False,
        meta=np.empty((0, 0, 0), source.dtype),
    )
    return array
