"""Puts a survey into sentences, with a remedy where there is one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model import Array, Cube
from .fill import coding_of
from .survey import Survey, survey

_MOST_RANGES = 6
_HIGHEST_REFLECTANCE = 1.5
# The highest values that each scale is guessed for, and the lowest.
_SCALES = ((100, 15, 120), (10_000, 1500, 15_000), (65_535, 20_000, 65_535))
_BAND_FAULTS = {
    "empty": ("holds no data", "hold no data"),
    "constant": ("has the same value in every pixel", "have the same value in every pixel"),
    "patchy": ("is missing in much of the image", "are missing in much of the image"),
    "noisy": ("is far noisier than the rest", "are far noisier than the rest"),
}


@dataclass(frozen=True)
class Remedy:
    """A button's text, and either options to add to `open_cube` or band indices to flag bad."""

    text: str
    options: Mapping[str, Any] = field(default_factory=dict)
    bad_bands: tuple[int, ...] = ()


@dataclass(frozen=True)
class Finding:
    """One result of the data check.

    Attributes
    ----------
    kind : str
        "fill", "zeros", "dark", "empty", "constant", "patchy", "noisy", "gaps", "saturated",
        "scale" or "usable". A kind in `Cube.trusted` is not looked for.
    text : str
        One sentence for the user.
    handled : bool
        Whether the methods already act on it.
    remedy : Remedy or None
    bands : tuple of int
        The indices of the bands that it is about.
    """

    kind: str
    text: str
    handled: bool = False
    remedy: Remedy | None = None
    bands: tuple[int, ...] = ()

    @property
    def is_fault(self) -> bool:
        """False for "scale" and "usable", which every cube has."""
        return self.kind not in ("scale", "usable")


def check_cube(cube: Cube) -> list[Finding]:
    """Return the faults that a sample of the cube shows, then its scale and its usable share.

    The sample is read once for each cube, and the methods act on the same one.
    """
    found, flagged = survey(cube), cube.band_flags()
    bands = np.flatnonzero(flagged & ~found.spoiled)
    findings = [*band_findings(found, flagged), *pixel_findings(cube, found, bands, None)]
    if np.isfinite(found.peak):
        findings.append(_scale(cube, found))
    usable = np.asarray(~found.gaps[:, bands].any(axis=1) & bool(len(bands)))
    amount = _amount(found, usable) if usable.any() else "no pixels"
    if usable.all():
        amount = "all pixels" if found.whole else "all sampled pixels"
    text = f"Methods use {amount}, in {len(bands)} of {len(flagged)} bands."
    if marked := tuple(np.flatnonzero(~flagged).tolist()):
        text += f" Marked bad in the file or by you: {band_list(marked)}."
    return [*findings, Finding("usable", text)]


def band_findings(found: Survey, wanted: Array) -> Iterator[Finding]:
    """Yield the reasons for which some of the `wanted` bands are left out."""
    for kind, flags in found.left_out.items():
        if bands := tuple(np.flatnonzero(flags & wanted).tolist()):
            many = len(bands) > 1
            text = f"The {band_list(bands)} {_BAND_FAULTS[kind][many]}"
            text = f"{text}, so {'they are' if many else 'it is'} left out."
            remedy = None if kind == "empty" else _flagging(bands)
            yield Finding(kind, text.replace("The b", "B", 1), True, remedy, bands)


def pixel_findings(
    cube: Cube, found: Survey, bands: Array, mask: Array | None
) -> Iterator[Finding]:
    """Yield what happens to the pixels within `mask` when these bands are used."""
    inside = np.ones(len(found.positions), bool)
    if mask is not None:
        inside = mask[np.divmod(found.positions, mask.shape[1])]
    gaps = found.gaps[:, bands] if found.gaps.any() else found.gaps[:, :0]
    lost = gaps.any(axis=1) & inside
    for value, pixels in found.fills.items():
        if (pixels := pixels & lost).any():
            amount = _amount(found, pixels)
            text = f"The value {value:g} in {amount} is taken as no-data (fill) and left out."
            if value == 0:
                text = f"Zero in every band is taken as no-data (fill), which leaves out {amount}."
            remedy = None if value == 0 and found.lone_zeros else _declaring(cube, value)
            yield Finding("fill" if value else "zeros", text, True, remedy)
    if found.cut is not None and (pixels := found.cut & inside).any():
        text = (
            f"The spectrum drops to 0 for many bands in {_amount(found, pixels)}; if that is fill, "
            "open the file with 0 as no-data."
        )
        yield Finding("zeros", text, False, _declaring(cube, 0))
    if (pixels := found.dark_zeros & inside).any():
        text = (
            f"The no-data value 0 also occurs in dark bands of {_amount(found, pixels)}, "
            "where it is kept as a measurement."
        )
        yield Finding("dark", text, True)
    if lost.any():
        present = ~found.gaps[:, found.rule.bands].all(axis=1)
        if (pixels := lost & present).any():
            losses = gaps[pixels].sum(axis=0)
            worst = tuple(bands[losses >= losses.max() / 2].tolist())
            where = f"in {band_list(worst)}"
            where = f", mostly {where}," if len(worst) < np.count_nonzero(losses) else f" {where}"
            text = f"Missing values{where} leave out {_amount(found, pixels)}."
            yield Finding("gaps", text, True, _flagging(worst, len(bands)), worst)
    if found.saturated is not None:
        clipped = found.saturated[:, bands] & inside[:, None]
        if clipped.any():
            hit = tuple(bands[clipped.any(axis=0)].tolist())
            text = (
                f"The values are saturated at {found.ceiling:g} in {band_list(hit)}, so results "
                f"are unreliable in {_amount(found, np.asarray(clipped.any(axis=1)))}."
            )
            yield Finding("saturated", text, False, _flagging(hit, len(bands)), hit)


def band_list(bands: tuple[int, ...]) -> str:
    """Write rising indices as users count them, such as "bands 1-3, 7"."""
    numbers = np.array(bands) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_RANGES]]
    more = sum(map(len, runs[_MOST_RANGES:]))
    return f"band{'s' * (len(bands) > 1)} {', '.join(shown)}" + f" and {more} more" * (more > 0)


def _amount(found: Survey, pixels: Array) -> str:
    share, count = float(pixels[found.counted].mean()), int(pixels.sum())
    percent = f"{100 * share:.0f}%" if share <= 0.99 or share == 1 else "over 99%"
    if found.whole:
        return f"{count:,} pixel{'s' * (count != 1)}" + f" ({percent})" * (share >= 0.01)
    if share < 0.01:
        return "under 1% of the pixels"
    return f"{'about ' * percent[0].isdigit()}{percent} of the pixels"


def _flagging(bands: tuple[int, ...], total: float = np.inf) -> Remedy | None:
    if len(bands) > total / 2:
        return None
    return Remedy(f"Mark {len(bands)} band{'s' * (len(bands) > 1)} as bad", bad_bands=bands)


def _declaring(cube: Cube, value: float) -> Remedy | None:
    """Offer `nodata`, which is a stored number and takes the place of the file's own."""
    coding = coding_of(cube.source)
    if coding is None or np.isfinite(coding.nodata).any():
        return None
    if np.ptp(coding.factor) or np.ptp(coding.offset):
        return None
    stored = float((value - coding.offset[0]) / coding.factor[0])
    if stored != value and abs(stored - round(stored)) < 0.05:
        stored = float(round(stored))
    return Remedy(f"Use {stored:g} as no-data", {"nodata": stored})


def _scale(cube: Cube, found: Survey) -> Finding:
    text = f"Most values are below {float(f'{found.peak:.2g}'):g}"
    if 0.02 <= found.peak <= _HIGHEST_REFLECTANCE:
        return Finding("scale", f"{text}, as for reflectance from 0 to 1.")
    coding = coding_of(cube.source)
    plain = coding is not None and (coding.factor == 1).all() and not coding.offset.any()
    for scale, lowest, highest in _SCALES:
        if lowest <= found.peak <= highest:
            remedy = Remedy(f"Divide by {scale}", {"scale": float(scale)}) if plain else None
            text = f"{text}, which may be reflectance times {scale}, or counts or radiance."
            return Finding("scale", text, remedy=remedy)
    return Finding("scale", f"{text}, so they are not reflectance from 0 to 1.")
