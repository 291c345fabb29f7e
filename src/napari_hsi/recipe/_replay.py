"""Runs a chain of steps again, on its own cube or on others."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import catalog, io
from ..engine.method import recorded
from ..io._formats import PathLike
from ..model import Cube, HsiError, LabelMap, Record, warn
from ._steps import SOURCES, function_of, in_order, main_input


class Recipe:
    """Steps that lead from a cube to a result. `open_recipe` returns one."""

    def __init__(self, last: Record) -> None:
        self._last = self._source = last
        while (earlier := main_input(self._source)) is not None:
            self._source = earlier
        if self._source.method not in SOURCES:
            raise HsiError("its steps do not start from a cube.")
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
        if cube.record is not None and cube.record.method == self._source.method:
            same = cube.record.summary()["arguments"] == self._source.summary()["arguments"]
            if same and cube.record.method != "array":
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
        steps = in_order(self._last)
        return any(step.learned or step.method == "align.ssma" for step in steps)

    def _original(self, step: Record) -> Any:
        if step not in self._originals:
            self._originals[step] = function_of(step)(**_filled(step, self._original))
        return self._originals[step]

    def _applied(self, step: Record, results: dict[Record, Any]) -> Any:
        if step not in results:
            if self._source in in_order(step):
                results[step] = self._apply(step, results)
            else:
                results[step] = self._original(step)  # such as a white reference
        return results[step]

    def _apply(self, step: Record, results: dict[Record, Any]) -> Any:
        earlier = main_input(step)
        assert earlier is not None
        fitted = step.learned and "cube" in step.arguments
        if fitted or step.method.startswith("align.") or step.method == "apply":
            original = self._original(step.arguments.get("fitted", step))
            cube = self._applied(earlier, results)
            if getattr(original, "model", None) is None:
                raise HsiError(f"The step '{step.method}' holds only for the cubes it was run on.")
            result = original.model.apply(cube)
            arguments = {"cube": recorded(cube), "fitted": original.record}
            result.record = Record("apply", arguments)
            return result
        arguments = _filled(step, lambda other: self._applied(other, results))
        return function_of(step)(**_without_paint(step, arguments))


def _filled(step: Record, result_of: Callable[[Record], Any]) -> dict[str, Any]:
    def fill(value: Any) -> Any:
        if isinstance(value, Record):
            return result_of(value)
        return [fill(item) for item in value] if isinstance(value, list) else value

    return {name: fill(value) for name, value in step.arguments.items()}


def _without_paint(step: Record, arguments: dict[str, Any]) -> dict[str, Any]:
    """Leave out the maps that were made for the original cube's pixels."""
    for name, value in step.arguments.items():
        if isinstance(value, LabelMap) or (isinstance(value, np.ndarray) and value.ndim > 1):
            parameter = catalog.get(step.method).parameters[name]
            if parameter.kind not in ("mask", "labels"):
                continue
            if not parameter.optional:
                raise HsiError(f"'{step.method}' needs labels, which belong to the original cube.")
            warn(f"The {name} of '{step.method}' belongs to the original cube, and was left out.")
            arguments[name] = None
    return arguments
