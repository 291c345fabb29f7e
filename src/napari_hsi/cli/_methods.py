"""A subcommand for each catalog method, with flags from its signature."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

from .. import io
from ..engine.method import Method
from ..engine.signature import DATA_KINDS, Parameter
from ..io._save import writer_for
from ..model import Cube, HsiError, LabelMap, Library, Report, Unmixing
from ..recipe import save_recipe
from ._console import add_scheduler_flag
from ._inputs import add_open_flags, open_options

_SAVED = (Cube, LabelMap, Library, Unmixing)


def _result_type(method: Method) -> Any:
    return get_type_hints(method.function.__wrapped__)["return"]  # type: ignore[attr-defined]


def _plain(text: str) -> str:
    return text.replace("`", "").replace("%", "%%")


def add_method(commands: Any, method: Method) -> None:
    """Add the subcommand of one method."""
    summary = _plain(method.summary)
    parser = commands.add_parser(method.name.partition(".")[2], help=summary, description=summary)
    first, *others = method.parameters.values()
    parser.add_argument(first.name, nargs="+" if first.many else None, help=_plain(first.help))
    for parameter in others:
        _add_flag(parser, parameter)
    aligns, saved = method.name.startswith("align."), _result_type(method) in _SAVED
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=aligns or saved,
        help="the folder to write in"
        if aligns
        else "the file to write; its suffix sets the format",
    )
    if saved:
        parser.add_argument("--save-recipe", type=Path, metavar="JSON", help="also write a recipe")
    add_scheduler_flag(parser)
    add_open_flags(parser, method.parameters)
    parser.set_defaults(action=partial(_run, method))


def _add_flag(parser: argparse.ArgumentParser, parameter: Parameter) -> None:
    text = _plain(parameter.help)
    if not parameter.required and parameter.default is not None:
        text += f" (default: {_plain(str(parameter.default))})"
    settings: dict[str, Any] = {"help": text, "required": parameter.required}
    if parameter.kind == "bool":
        settings["action"] = argparse.BooleanOptionalAction
    elif parameter.kind in DATA_KINDS:
        settings |= {"metavar": "FILE", "nargs": "+" if parameter.many else None}
        if parameter.many and parameter.kind == "labels":
            settings["help"] += " Write 'none' for an image without labels."
    elif parameter.choices:
        settings["metavar"] = "{" + "|".join(map(str, parameter.choices)) + "}"
    parser.add_argument("--" + parameter.name.replace("_", "-"), **settings)


def _value(parameter: Parameter, given: Any, opening: dict[str, Any]) -> Any:
    if isinstance(given, list):
        return [None if item == "none" else _value(parameter, item, opening) for item in given]
    if parameter.kind == "cube":
        return io.open_cube(given, **opening)
    if parameter.kind == "library":
        return io.open_library(given)
    if parameter.kind in ("labels", "mask"):
        return io.open_labels(given)
    if parameter.kind in ("array", "unmixing"):
        return io.open_cube(given).source[:]
    return given if parameter.kind == "bool" else parameter.parsed(given)


def _run(method: Method, options: argparse.Namespace) -> int:
    output, kind = options.output, _result_type(method)
    if kind in _SAVED:  # refuse a bad name before the work, not after it
        writer_for(kind, output)
        if not output.absolute().parent.is_dir():
            raise HsiError(f"The folder {output.parent} does not exist. Create it first.")
    arguments = {
        name: _value(parameter, given, {} if position else open_options(options))
        for position, (name, parameter) in enumerate(method.parameters.items())
        if (given := getattr(options, name)) is not None
    }
    result = method.function(**arguments)
    if kind in _SAVED:
        io.save(result, output)
        if options.save_recipe:
            save_recipe(result, options.save_recipe)
    elif method.name.startswith("align."):
        _save_alignment(result, next(iter(arguments.values())), output)
    else:
        print(result)
        if output and isinstance(result, Report):
            io.save(result, output)
        elif output:
            raise HsiError(f"{method.name} gives a number, which is not saved; leave out -o.")
    return 0


def _save_alignment(alignment: Any, cubes: list[Cube], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for index, (cube, classes) in enumerate(zip(cubes, alignment.classify(), strict=True)):
        stem = f"{index + 1}_{cube.name}"
        io.save(classes, folder / f"{stem}_classes.tif")
        io.save(alignment.project(index), folder / f"{stem}_latent.tif")
