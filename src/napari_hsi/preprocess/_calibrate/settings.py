"""What a scan's files say of how it was recorded and opened."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...io import open_cube
from ...io.core.exposure import detector_bands, exposures_in
from ...model import Array, Cube, HsiError, Record, collect_warnings, warn
from .._common import REFERENCE_KEYS


def open_options(cube: Cube) -> dict[str, Any]:
    """Return the options with which the file behind a cube was opened."""
    record: object = cube.record
    while isinstance(record, Record) and record.method != "open_cube":
        record = record.arguments.get("cube")
    return dict(record.arguments) if isinstance(record, Record) else {}


def scale_of(cube: Cube) -> float:
    """Return what the stored values were divided by."""
    stated = number_in(cube, "reflectance scale factor")
    return float(open_options(cube).get("scale") or stated or 1)


def number_in(cube: Cube, key: str) -> float | None:
    """Return a number in the metadata, if it is there."""
    with suppress(KeyError, TypeError, ValueError):
        return float(cube.metadata[key])
    return None


def references_beside(cube: Cube) -> list[Cube | None]:
    """Open the white, the dark and the white's dark of a scan, as the scan was opened."""
    options = {k: v for k, v in open_options(cube).items() if k in ("scale", "nodata", "band_axis")}
    paths = [cube.metadata.get(key) for key in REFERENCE_KEYS]
    if missing := [path for path in paths if path and not Path(path).exists()]:
        raise HsiError(f"The reference {missing[0]} is no longer there; choose another.")
    with collect_warnings(lambda _: None):  # they repeat those of the scan
        return [open_cube(path, **options) if path else None for path in paths]


def exposure_ratio(cube: Cube, reference: Cube) -> Array:
    """Return the cube's exposure over the reference's in each band; 1 where it cannot be told."""
    ratio = np.ones(cube.shape[0])
    ratios = _ratios(cube, reference)
    for name, times in ratios.items():
        if detector := re.fullmatch(r"tint(\d)", name):
            bands = detector_bands(cube.metadata, f"vimg{detector[1]}", len(ratio))
            if bands is not None:
                ratio[bands] = times
                continue
            if times != 1 and "tint2" in exposures_in(cube.metadata):
                raise HsiError(
                    f"'{reference.name}' has another exposure than '{cube.name}' ({name}), and the "
                    f"header does not say in which bands (vimg{detector[1]}). Use a reference "
                    "with the same exposure."
                )
        ratio[:] = times
    return ratio


def warn_if_exposures_cannot_be_compared(cube: Cube, white: Cube) -> None:
    """Warn if only one of the two states its exposure, or each states it in its own way."""
    ours, theirs = (
        ", ".join(f"{name} = {time.text}" for name, time in exposures_in(one.metadata).items())
        for one in (cube, white)
    )
    if (ours or theirs) and not _ratios(cube, white):
        warn(
            f"The exposures of '{cube.name}' ({ours or 'not stated'}) and of the white "
            f"({theirs or 'not stated'}) cannot be compared, and were taken to be the same."
        )


def _ratios(cube: Cube, reference: Cube) -> dict[str, float]:
    """Pair the exposures by name, which implies a unit, or else by their stated units."""
    ours, theirs = exposures_in(cube.metadata), exposures_in(reference.metadata)
    pairs = {name: (ours[name], theirs[name]) for name in sorted(ours.keys() & theirs.keys())}
    if not pairs and len(ours) == len(theirs) == 1:
        own, other = *ours.values(), *theirs.values()
        pairs = {"exposure": (own, other)} if own.seconds and other.seconds else {}
    return {
        name: a.seconds / b.seconds if a.seconds and b.seconds else a.value / b.value
        for name, (a, b) in pairs.items()
    }
