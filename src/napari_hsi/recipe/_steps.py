"""The steps that a recipe can name, and the chain of them behind a result."""

import inspect
import json
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

from .. import catalog, io, samples
from ..model import Cube, HsiError, LabelMap, Library, Record, Unmixing
from ..model.colors import default_color
from ..model.cube import BAND_ATTRIBUTES

_DEFAULT_NAME = re.compile(r"(Class|Cluster|Segment|Superpixel) \d+")
# Methods that use a label map's superpixels and spectra as well as its pixels.
_READ_MAPS = ("cluster.split",)
# Steps that start a chain. "array" stands for a cube that was never in a file.
SOURCES = ("open_cube", "sample", "array")


def sample(name: str, index: int = 0) -> Cube:
    """Return a sample cube."""
    if name == "two_sensors" and index in (0, 1):
        return samples.two_sensors()[index][0]
    if name == "indian_pines":
        return samples.indian_pines()[0]
    if name == "mixed_scene":
        return samples.mixed_scene()[0]
    if name == "mixed_scene_abundances":
        return samples.mixed_scene_abundances()
    raise HsiError(f"There is no sample '{name}'.")


def _array(name: str, shape: Any) -> Cube:
    raise HsiError(f"The cube '{name}' was never in a file, so the recipe cannot open it.")


def _replace(cube: Cube, **changes: Any) -> Cube:
    if unknown := changes.keys() - set(BAND_ATTRIBUTES):
        raise HsiError(f"The step 'replace' cannot set {', '.join(sorted(unknown))}.")
    return cube.replace(**changes)


def _rename(result: Any, names: list[str], colors: list[str], values: Any = None) -> Any:
    if isinstance(result, LabelMap):
        result = result.replace(
            names=dict(zip(values, names, strict=True)),
            colors=dict(zip(values, colors, strict=True)),
        )
    elif isinstance(result, Library):
        result = result.replace(names=names, colors=colors)
    else:
        result = replace(result, endmembers=result.endmembers.replace(names=names, colors=colors))
    return result


_BUILT_IN: dict[str, Callable[..., Any]] = {
    "open_cube": io.open_cube,
    "sample": sample,
    "array": _array,
    "replace": _replace,
    "rename": _rename,
    "apply": lambda cube, fitted, mask=None: fitted.model.apply(cube, mask=mask),
    "as_cube": lambda unmixing: unmixing.as_cube(),
    "dominant": lambda unmixing: unmixing.dominant(),
    "align.project": lambda alignment, index: alignment.project(index),
    "align.translate": lambda alignment, index, to: alignment.translate(index, to=to),
    "align.classify": lambda alignment, index: alignment.classify()[index],
}


# Steps whose result always has a model. Version 0.1 did not mark them as fitted once.
FITTED = ("apply", "align.classify")


def source_key(step: Record) -> Hashable:
    """Return what is equal for two steps that open the same file or sample in the same way."""
    if step.method not in ("open_cube", "sample"):
        return step
    return step.method, json.dumps(step.summary()["arguments"], sort_keys=True)


def is_step(name: str) -> bool:
    return name in _BUILT_IN or catalog.has(name)


def function_of(step: Record) -> Callable[..., Any]:
    """Return what a step calls, having checked that it takes the step's arguments."""
    function = _BUILT_IN.get(step.method) or catalog.get(step.method).function
    try:
        inspect.signature(function).bind(**step.arguments)
    except TypeError as error:
        raise HsiError(f"The step '{step.method}' does not fit its method: {error}.") from error
    return function


def inputs_of(step: Record) -> Iterator[Record]:
    """Yield the steps whose results a step takes."""
    for value in step.arguments.values():
        yield from (item for item in _items(value) if isinstance(item, Record))


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def in_order(last: Record) -> list[Record]:
    """List a chain's steps so that each follows its inputs."""
    seen: dict[Record, None] = {}

    def visit(step: Record) -> None:
        if step not in seen:
            for earlier in inputs_of(step):
                visit(earlier)
            seen[step] = None

    visit(last)
    return list(seen)


def main_input(step: Record) -> Record | None:
    """Return the step that gives the image which this step works on."""
    inputs = list(inputs_of(step))
    if step.method in _BUILT_IN and "index" in step.arguments and inputs:  # one of several images
        cubes, index = list(inputs_of(inputs[0])), step.arguments["index"]
        return cubes[index] if index in range(len(cubes)) else None
    return inputs[0] if inputs else None


def source_of(step: Record) -> Record | None:
    """Return the step that opens the cube which a chain starts from."""
    while (earlier := main_input(step)) is not None:
        step = earlier
    return step if step.method in SOURCES else None


def chain_of(result: Any) -> Record:
    """Return the last step of the chain that makes `result`.

    In it, label maps and unmixings that a method made from the same image are steps too.
    Libraries and painted labels stay data.
    """
    last = _as_step(result, {})
    if last is None:
        raise HsiError(
            "This result was painted, edited by hand or read from a file, or its method is not in "
            "the catalog, so no recipe can make it again. Save the result itself."
        )
    return last


def _as_step(result: Any, done: dict[Hashable, Record]) -> Record | None:
    record = getattr(result, "record", None)
    if record is None or not all(is_step(step.method) for step in in_order(record)):
        return None
    step, naming = _resolved(record, done), _naming(result)
    given = [_naming(value) for value in record.arguments.values()]
    if naming is None or naming in given:
        return step
    return Record("rename", {"result": step, **naming})


def _resolved(record: Record, done: dict[Hashable, Record]) -> Record:
    def resolve(value: Any) -> Any:
        if isinstance(value, Record):
            return _resolved(value, done)
        if isinstance(value, LabelMap | Unmixing):
            return _as_step(value, done) or value
        return [resolve(item) for item in value] if isinstance(value, list) else value

    key = source_key(record)
    if key not in done:
        arguments = {name: resolve(value) for name, value in record.arguments.items()}
        if any(isinstance(v, LabelMap) and _is_partial(record, v) for v in arguments.values()):
            raise HsiError(
                f"'{record.method}' was run on a map that was edited by hand, so no recipe can "
                "make the result again. Save the result itself."
            )
        done[key] = replace(record, arguments=arguments)
    return done[key]


def _is_partial(step: Record, labels: LabelMap) -> bool:
    """Say whether a step read more of these labels than their file would hold."""
    return step.method in _READ_MAPS and bool(labels.maps or labels.spectra)


def _naming(result: Any) -> dict[str, Any] | None:
    """Return the names and colours of a result's classes, unless they are the defaults."""
    if isinstance(result, LabelMap):
        if all(
            _DEFAULT_NAME.fullmatch(name) and result.colors[value] == default_color(value)
            for value, name in result.names.items()
        ):
            return None
        names, colors = list(result.names.values()), list(result.colors.values())
        return {"values": list(result.names), "names": names, "colors": colors}
    library = result.endmembers if isinstance(result, Unmixing) else result
    if not isinstance(library, Library):
        return None
    default = Library(library.spectra)
    if (library.names, library.colors) == (default.names, default.colors):
        return None
    return {"names": library.names, "colors": library.colors}
