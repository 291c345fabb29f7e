"""What a scan's files say of how it was recorded and opened."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...io import open_cube
from ...model import Array, Cube, HsiError, Record, collect_warnings
from .._common import REFERENCE_KEYS, scan_window

_EXPOSURE = r"tint|shutter|(?:exposure|integration)(?:[ _]?time)?(?: ?\(\w+\))?"
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"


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
    """Return the cube's exposure over the reference's in each band; 1 unless both state theirs."""
    ours, theirs = _exposures(cube), _exposures(reference)
    ratio = np.ones(cube.shape[0])
    bands = np.array(scan_window(cube).bands) + 1
    # Only under one name, since the names imply the units.
    for key in sorted(ours.keys() & theirs.keys()):
        if detector := re.fullmatch(r"tint(\d)", key):  # Specim's cameras with two detectors
            ends = re.findall(r"\d+", str(cube.metadata.get(f"vimg{detector[1]}")))
            if len(ends) == 2:
                ratio[(bands >= int(ends[0])) & (bands <= int(ends[1]))] = ours[key] / theirs[key]
                continue
            if ours[key] != theirs[key] and "tint2" in ours:
                raise HsiError(
                    f"'{reference.name}' has another exposure than '{cube.name}' ({key}), and the "
                    f"header does not say in which bands (vimg{detector[1]}). Use a reference "
                    "with the same exposure."
                )
        ratio[:] = ours[key] / theirs[key]
    return ratio


def _exposures(cube: Cube) -> dict[str, float]:
    """Find exposure times among the fields, or in the description as HySpex writes them."""
    lines = [f"{key} = {value}" for key, value in cube.metadata.items() if key != "history"]
    pattern = rf"(?<![a-z])({_EXPOSURE}|tint\d) *[=:] *({_NUMBER})"
    found = re.findall(pattern, "\n".join(lines).lower())
    return {key: float(value) for key, value in found if float(value) > 0}
