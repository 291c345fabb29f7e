"""Joins the bands of several cubes."""

from collections.abc import Sequence
from itertools import permutations
from typing import Annotated, Any, Literal

import numpy as np

from ..engine import Mask, Option, Pixels, method
from ..engine.derived import DerivedSource
from ..engine.grids import regrid_labels
from ..engine.warp import WarpedSource
from ..model import Array, Cube, HsiError, LabelMap, Source, warn
from ..model.axis import Axis
from ._regrid import on_grid
from ._subset import masked

# Bands of two cubes within this many nm measure the same thing.
_SAME_BAND_NM = 15
# Across a gap of up to this many nm, a spectrum keeps roughly its level.
_NARROW_GAP_NM = 60
_NOTABLE_STEP = 1.1
_OTHER_UNITS = 8

Rescale = Literal["units", "level", "no"]


@method("Join cubes", short="stacked")
def stack(
    cube: Cube | Sequence[Cube],
    other: Annotated[Cube | None, Option("Cube to add", main=True)] = None,
    *,
    overlap: Annotated[Literal["flag", "drop", "keep"], Option("Overlapping bands")] = "flag",
    rescale: Annotated[Rescale, Option("Match the scales")] = "units",
    mask: Mask = None,
) -> Cube:
    """Join the bands of several images of one place, such as a VNIR and a SWIR cube.

    Parameters
    ----------
    cube : Cube or sequence of Cube
        The images. The first gives the grid and the units; the others are put on its grid as by
        `regrid`.
    other : Cube, optional
        One more image to add.
    overlap : {"flag", "drop", "keep"}
        Where one range of wavelengths runs into the next, each cube serves up to the middle of
        the overlap. Its bands beyond that are flagged bad, dropped or kept.
    rescale : {"units", "level", "no"}
        "units" removes a power of ten between the cubes, such as reflectance x 10000. "level"
        removes any step where their wavelengths meet, by one factor for each cube.

    Returns
    -------
    Cube
        The bands are in order of wavelength, and each is named after its cube.

    Examples
    --------
    >>> from napari_hsi.model import Georef
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> cube = cube.replace(georef=Georef((30, 0, 0, 0, -30, 0)))
    >>> vnir = hsi.preprocess.subset(cube, bands="1-60")
    >>> swir = hsi.preprocess.subset(cube, drop="1-60")
    >>> hsi.preprocess.stack([vnir, swir]).shape
    (206, 128, 128)
    """
    cubes = [*([cube] if isinstance(cube, Cube) else cube), *([] if other is None else [other])]
    if len(cubes) < 2:
        raise HsiError("Joining needs at least two cubes; choose one to add.")
    cubes = [Pixels(part).as_cube() for part in cubes]
    first = cubes[0]
    sources = [first.source, *(_placed(part, first) for part in cubes[1:])]
    owner = np.repeat(np.arange(len(cubes)), [part.shape[0] for part in cubes])
    good = np.concatenate([part.good_bands for part in cubes])
    order = np.arange(len(owner))
    unscaled = Cube(_Stacked(sources, np.ones(len(cubes)), order), flagged_good=good)
    factors = _factors(cubes, unscaled, owner, rescale)
    bands = _band_attributes(cubes)
    if len({part.axis.label for part in cubes}) == 1 and first.axis.label != "Band":
        centres = np.concatenate([part.axis.values for part in cubes])
        if _repeats(cubes):
            warn("The cubes have the same bands, so they were joined in the order given.")
        else:
            order = np.argsort(centres, kind="stable")
        if first.wavelengths is None:
            bands["other_axis"] = Axis(first.axis.label, centres[order])
        elif overlap != "keep":
            spare = _spare_bands(cubes, owner, "flagged bad" if overlap == "flag" else "dropped")
            good &= ~spare
            order = order if overlap == "flag" else order[~spare[order]]
    elif any(part.axis.label != "Band" for part in cubes):
        warn(
            "Not all the cubes have wavelengths, so they were joined in the order given, and the "
            "wavelengths are kept only in the band names."
        )
    for key in bands.keys() - {"other_axis"}:
        bands[key] = [bands[key][band] for band in order]
    joined = Cube(
        _Stacked(sources, factors, order),
        flagged_good=good[order],
        georef=next((part.georef for part in cubes if part.georef), None),
        name=f"{first.name}: stacked",
        **bands,
    )
    if isinstance(mask, LabelMap):
        mask = regrid_labels(mask, joined.georef, joined.shape, "mask")
    return joined.replace(source=masked(joined, mask))


def _placed(part: Cube, first: Cube) -> Source:
    source = on_grid(part, part.source, first)
    if isinstance(source, WarpedSource):
        warn(f"'{part.name}' was resampled to the grid of '{first.name}'.")
    return source


def _band_attributes(cubes: list[Cube]) -> dict[str, Any]:
    """Return the names, and the wavelengths and widths if all cubes have them."""
    names = []
    for part in cubes:
        label, centres = part.axis
        form = "band {:g}" if label == "Band" else "{:g}" + " nm" * (part.wavelengths is not None)
        own = part.band_names or [form.format(centre) for centre in centres]
        names += [f"{part.name}: {name}" for name in own]
    found: dict[str, Any] = {"band_names": names}
    for key in ("wavelengths", "fwhm"):
        values = [getattr(part, key) for part in cubes]
        if any(value is None for value in values):
            break
        found[key] = np.concatenate(values)
    return found


def _repeats(cubes: list[Cube]) -> bool:
    """Tell whether two cubes have mostly the same bands, as two dates of one sensor do."""
    for one, other in permutations((part.axis.values for part in cubes), 2):
        spacing = np.median(np.diff(np.sort(one))) if len(one) > 1 else 0
        if len(one) == len(other) and np.median(np.abs(one - other)) <= 0.25 * spacing:
            return True
    return False


def _spare_bands(cubes: list[Cube], owner: Array, fate: str) -> Array:
    """Flag the bands past the middle of an overlap, if the other cube measures there too."""
    spare = np.zeros(len(owner), bool)
    for low, high in permutations(range(len(cubes)), 2):
        ours, theirs = (cubes[n].axis.values[cubes[n].good_bands] for n in (low, high))
        if not ours.min() < theirs.min() <= ours.max() < theirs.max():
            continue
        middle, before = (theirs.min() + ours.max()) / 2, np.count_nonzero(spare)
        for number, kept in ((low, theirs[theirs > middle]), (high, ours[ours <= middle])):
            centres = cubes[number].axis.values
            beyond = (centres > middle) == (number == low)
            near = (np.abs(centres[:, None] - kept) <= _SAME_BAND_NM).any(axis=1)
            spare[owner == number] |= beyond & near & cubes[number].good_bands
        if count := np.count_nonzero(spare) - before:
            warn(
                f"'{cubes[low].name}' and '{cubes[high].name}' overlap from {theirs.min():g} to "
                f"{ours.max():g} nm. They were joined at {middle:g} nm, and {count} bands were "
                f"{fate}."
            )
    return spare


def _factors(cubes: list[Cube], joined: Cube, owner: Array, rescale: Rescale) -> Array:
    """Return what to multiply each cube by, so that it agrees with those before it."""
    factors = np.ones(len(cubes))
    if rescale == "no":
        return factors
    pixels = Pixels(joined)
    spectra, owner = np.abs(pixels.quick_sample()), owner[pixels.bands]
    centres = np.concatenate(
        [np.full(c.shape[0], np.nan) if c.wavelengths is None else c.wavelengths for c in cubes]
    )[pixels.bands]
    for number, part in enumerate(cubes[1:], 1):
        earlier, own = owner < number, owner == number
        if not own.any() or not earlier.any():
            raise HsiError(f"'{(cubes[0] if own.any() else part).name}' has no usable band.")
        gaps = np.nan_to_num(np.abs(centres[earlier, None] - centres[own]), nan=np.inf)
        ours, theirs = spectra[:, earlier] * factors[owner[earlier]], spectra[:, own]
        if np.isfinite(gap := gaps.min()):  # compare the bands that lie closest together
            paired = gaps.min(axis=0) <= max(gap, _SAME_BAND_NM / 3)
            ours, theirs = ours[:, gaps.argmin(axis=0)[paired]], theirs[:, paired]
        if ours.any() and theirs.any():
            factors[number] = 1 / _divisor(part.name, theirs.mean() / ours.mean(), gap, rescale)
    return factors


def _divisor(name: str, ratio: float, gap: float, rescale: Rescale) -> float:
    """Choose what to divide a cube by, whose values are `ratio` times the others'."""
    meets = gap <= _NARROW_GAP_NM
    power = round(np.log10(ratio))
    # Far apart, two parts of one radiance spectrum may differ a hundredfold.
    least, tolerance = (1, 1.5) if meets else (3, 2.5)
    in_units = abs(power) >= least and 1 / tolerance < ratio / 10.0**power < tolerance
    divisor = 10.0**power if in_units and np.isfinite(gap) else 1.0
    if rescale == "level" and not meets:
        raise HsiError(
            f"The wavelengths of '{name}' do not meet those of the others, so its level cannot be "
            "matched. Match the units only."
        )
    divisor = ratio if rescale == "level" else divisor
    if divisor != 1:
        change = f"divided by {divisor:.6g}" if divisor > 1 else f"multiplied by {1 / divisor:.6g}"
        warn(f"'{name}' was {change}, to match the scale of the first cube.")
    left = ratio / divisor
    step = max(left, 1 / left)
    if gap <= _SAME_BAND_NM and step > _NOTABLE_STEP:
        warn(
            f"Where their wavelengths meet, '{name}' is {left:.3g} times as bright as the others. "
            "To remove the step, match the scales by 'level'."
        )
    elif step > _OTHER_UNITS:
        warn(
            f"The values of '{name}' are about {float(f'{left:.2g}'):g} times those of the others, "
            "and were left so. If the units differ, open it with a scale or normalize the result."
        )
    return float(divisor)


class _Stacked(DerivedSource):
    """Bands of several sources on one grid. `order` counts through all of them in turn."""

    def __init__(self, parts: list[Source], factors: Array, order: Array) -> None:
        super().__init__(parts[0], (len(order), *parts[0].shape[1:]))
        self.dtype = np.result_type(*(part.dtype for part in parts))
        self.costly = any(part.costly for part in parts)
        self.screened = all(part.screened for part in parts)
        self.portable = all(part.portable for part in parts)
        self.files = tuple(dict.fromkeys(file for part in parts for file in part.files))
        self._parts, self._factors = parts, factors
        sizes = [part.shape[0] for part in parts]
        self._owner = np.repeat(np.arange(len(parts)), sizes)[order]
        self._band = np.concatenate([np.arange(size) for size in sizes])[order]

    def prepare_bands(self) -> None:
        for part in self._parts:
            part.prepare_bands()

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        owner, band = self._owner[bands], self._band[bands]
        size = len(range(rows.start, rows.stop, rows.step or 1)), columns.stop - columns.start
        out = np.empty((len(band), *size), self.dtype)
        for number in np.unique(owner):
            wanted = band[owner == number]
            values = self._parts[number][wanted.min() : wanted.max() + 1, rows, columns]
            factor = self.dtype.type(self._factors[number])
            out[owner == number] = values[wanted - wanted.min()] * factor
        return out
