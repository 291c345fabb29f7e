"""Puts a step's record on its result."""

from collections.abc import Mapping
from typing import Any

from ..model import Cube, LabelMap, Record


def recorded(value: Any) -> Any:
    """Return an argument as a `Record` keeps it."""
    if isinstance(value, Cube):
        return value.record or Record("array", {"name": value.name, "shape": value.shape})
    return [recorded(item) for item in value] if isinstance(value, list) else value


def stamp(result: Any, step: str, arguments: Mapping[str, Any]) -> None:
    """Record that `step` made `result`, and fitted its model if that is new."""
    model = getattr(result, "model", None)
    result.record = Record(
        step,
        arguments,
        learned=model is not None,
        checksum=result.checksum() if isinstance(result, LabelMap) else None,
    )
    if model is not None and getattr(model, "record", None) is None:
        vars(model)["record"] = result.record  # models may be frozen dataclasses
