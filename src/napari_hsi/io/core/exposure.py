"""The exposure times that a camera's header states."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...model import Array

_NAME = r"tint\d?|shutter|(?:exposure|integration)(?:[ _]?time)?(?: ?\(\w+\))?"
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_UNIT = r"(m|milli|u|\u00b5|\u03bc|micro|)s(?:ec(?:ond)?s?)?\b"
_FIELD = re.compile(rf"(?<![a-z])({_NAME}) *[=:] *(({_NUMBER})(?: */ *({_NUMBER}))?(?: *{_UNIT})?)")
# Specim's cameras with two detectors give the first and last band of each.
_DETECTOR = re.compile(r"vimg\d")


class Exposure(NamedTuple):
    """An exposure as written, as a number, and in seconds if its unit is stated."""

    text: str
    value: float
    seconds: float | None


def exposures_in(metadata: Mapping[str, Any]) -> dict[str, Exposure]:
    """Find exposure times among the fields, or in the description as HySpex writes them."""
    lines = "\n".join(f"{key} = {value}" for key, value in metadata.items() if key != "history")
    found = {}
    for field in _FIELD.finditer(lines.lower()):
        name, text, above, below, prefix = field.groups()
        if prefix is None and (in_name := re.search(rf"\({_UNIT}", name)):
            prefix = in_name[1]
        if float(above) and float(below or 1):
            value = float(above) / float(below or 1)
            unit = {"": 1, "m": 1e-3, "milli": 1e-3}.get(prefix, 1e-6)
            found[name] = Exposure(text, value, None if prefix is None else value * unit)
    return found


def detector_bands(metadata: Mapping[str, Any], key: str, count: int) -> Array | None:
    """Return True for the bands of the detector that the field `key` describes, if it is there."""
    ends = re.findall(r"\d+", str(metadata.get(key)))
    numbers = np.arange(1, count + 1)
    return (numbers >= int(ends[0])) & (numbers <= int(ends[1])) if len(ends) == 2 else None


def renumbered_detectors(metadata: Mapping[str, Any], kept: Array) -> dict[str, str]:
    """Return the detectors' fields for a cube that has only the bands flagged in `kept`."""
    fields = {}
    for key in filter(_DETECTOR.fullmatch, map(str, metadata)):
        if (bands := detector_bands(metadata, key, len(kept))) is not None:
            numbers = np.flatnonzero(bands[kept]) + 1
            fields[key] = f"{numbers[0]}, {numbers[-1]}" if len(numbers) else "0, 0"
    return fields


def camera_settings(metadata: Mapping[str, Any]) -> dict[str, str]:
    """Return the fields that a saved cube must keep to be calibrated later."""
    fields = {name: exposure.text for name, exposure in exposures_in(metadata).items()}
    others = [key for key in metadata if key == "gain" or _DETECTOR.fullmatch(str(key))]
    return fields and fields | {key: str(metadata[key]) for key in others}
