"""Runs a chain of steps again, on its own cube or on others."""

from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import catalog, io
from ..io.probe import PathLike
from ..model import Cube, HsiError, LabelMap, Record, Report, Unmixing, warn
from ._steps import (
    chain_of,
    function_of,
    in_order,
    inputs_of,
    is_step,
    main_input,
    source_key,
    source_of,
)

# Steps whose maps are places, such as fields, that hold for any image of the same ground.
_ON_THE_GROUND = ("measure.areas", "measure.regions")


def replay(step: Record, known: dict[Record, Any]) -> Any:
    """Return a step's result, running whatever `known` lacks and adding the results to it."""
    if step not in known:
        arguments = _filled(step, lambda earlier: replay(earlier, known))
        known[step] = function_of(step)(**arguments)
    return known[step]


def can_replay(step: Record, known: Container[Record] = ()) -> bool:
    """Say whether `replay` needs only registered methods and no cube that was never in a file."""
    if step in known:
        return True
    runs = is_step(step.method) and step.method != "array"
    return runs and all(can_replay(earlier, known) for earlier in inputs_of(step))


def slim_history(report: Report) -> None:
    """Let a report's record name the steps behind its maps, where it can, and drop their copies."""
    with suppress(HsiError):
        report.record = chain_of(report)


class Recipe:
    """Steps that lead from a cube to a result. `open_recipe` returns one."""

    def __init__(self, last: Record) -> None:
        source = source_of(last)
        if source is None:
            raise HsiError("its steps do not start from a cube.")
        self._last, self._source = last, source
        self._originals: dict[Record, Any] = {}

    def __str__(self) -> str:
        steps = in_order(self._last)
        return " → ".join(step.method for step in steps if catalog.has(step.method)) or "open_cube"

    def run(self, cube: Cube | PathLike | None = None) -> Any:
        """Return the result for a cube or a cube's file; by default for the original one.

        What a step learns (components, endmembers, cluster centres, a classifier) is fitted once,
        on the original cube, so that classes match across scenes. A file is opened with the
        options that the original was opened with.
        """
        if cube is None or (not isinstance(cube, Cube) and self._is_original(cube)):
            return self._original(self._last)
        if not isinstance(cube, Cube):
            options = self._source.arguments if self._source.method == "open_cube" else {}
            cube = self._open(cube, {k: v for k, v in options.items() if k != "path"})
        if cube.record is not None and source_key(cube.record) == source_key(self._source):
            self._originals.setdefault(self._source, cube)
            return self._original(self._last)
        if self._needs_stand_in():
            warn(
                f"The recipe's original cube is not available, so it was fitted on '{cube.name}'. "
                "Its painted labels and masks hold only if that is the same scene."
            )
            self._originals[self._source] = cube
            try:
                return self._original(self._last)
            except BaseException:
                self._originals.clear()
                raise
        return self._applied(self._last, {self._source: cube})

    @staticmethod
    def _open(path: PathLike, options: dict[str, Any]) -> Cube:
        try:
            return io.open_cube(path, **options)
        except HsiError:
            if options.pop("variable", None) is None:
                raise
            return io.open_cube(path, **options)  # variables are often named after their scene

    def _is_original(self, path: PathLike) -> bool:
        original = self._source.arguments.get("path")
        return isinstance(original, str) and Path(original).resolve() == Path(path).resolve()

    def _needs_stand_in(self) -> bool:
        source = self._source
        if source in self._originals or source.method == "sample":
            return False
        paths = source.arguments.get("path", [])
        paths = [paths] if isinstance(paths, str) else paths
        if paths and all(Path(path).exists() for path in paths):
            return False
        return any(step.learned for step in in_order(self._last))

    def _original(self, step: Record) -> Any:
        return replay(step, self._originals)

    def _applied(self, step: Record, results: dict[Record, Any]) -> Any:
        if step not in results:
            if self._follows_source(step):
                results[step] = self._apply(step, results)
            else:
                results[step] = self._original(step)  # such as a white reference
        return results[step]

    def _apply(self, step: Record, results: dict[Record, Any]) -> Any:
        earlier = main_input(step)
        assert earlier is not None
        image = self._applied(earlier, results)
        if step.learned and isinstance(image, Cube):
            fitted = step.arguments.get("fitted", step)  # a model may be applied more than once
            mask = step.arguments.get("mask")
            if isinstance(mask, Record) and self._follows_source(mask):
                return self._model_of(fitted).apply(image, mask=self._applied(mask, results))
            if mask is not None:
                _warn_left_out(step, "mask")
            return self._model_of(fitted).apply(image)
        together = [value for value in step.arguments.values() if isinstance(value, list)]
        if step.method == "preprocess.stack":
            together.append([step.arguments.get("other")])
        if not all(self._follows_source(item) for items in together for item in items):
            raise HsiError(f"The step '{step.method}' holds only for the cubes it was run on.")
        arguments = _filled(step, lambda other: self._applied(other, results))
        return function_of(step)(**_without_maps(step, arguments, image))

    def _model_of(self, step: Record) -> Any:
        model = getattr(self._original(step), "model", None)
        if model is None:
            raise HsiError(f"The step '{step.method}' holds only for the cube it was run on.")
        return model

    def _follows_source(self, value: Any) -> bool:
        return not isinstance(value, Record) or self._source in in_order(value)


def _filled(step: Record, result_of: Callable[[Record], Any]) -> dict[str, Any]:
    def fill(value: Any) -> Any:
        if isinstance(value, Record):
            return result_of(value)
        return [fill(item) for item in value] if isinstance(value, list) else value

    return {name: fill(value) for name, value in step.arguments.items()}


def _without_maps(step: Record, arguments: dict[str, Any], image: Any) -> dict[str, Any]:
    """Leave out the maps that were made for the original cube's pixels."""
    for name, value in step.arguments.items():
        several = list(value.values()) if isinstance(value, dict) else value
        items = several if isinstance(several, list) else [value]
        if not any(_is_map(item, step, name, image) for item in items):
            continue
        if step.method in _ON_THE_GROUND and all(map(_has_place, (image, *items))):
            continue
        if not catalog.get(step.method).parameters[name].optional:
            raise HsiError(f"'{step.method}' needs {name}, which belong to the original cube.")
        _warn_left_out(step, name)
        arguments[name] = None
    return arguments


def _has_place(value: Any) -> bool:
    georef = getattr(value, "georef", None)
    return bool(georef and georef.crs)


def _is_map(value: Any, step: Record, name: str, image: Any) -> bool:
    """Tell an argument that lies on the pixels from others, such as a matrix of weights."""
    if not isinstance(value, np.ndarray) or value.ndim < 2:
        return isinstance(value, LabelMap | Unmixing)
    kind = catalog.get(step.method).parameters[name].kind
    if kind == "array":
        return bool(value.shape[-2:] == getattr(image, "shape", ())[-2:])
    return kind != "library"


def _warn_left_out(step: Record, name: str) -> None:
    warn(f"The {name} of '{step.method}' belongs to the original cube, and was left out.")
