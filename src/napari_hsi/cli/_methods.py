"""A subcommand for each catalog method, with flags from its signature."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import catalog, io
from ..engine.method import Method
from ..engine.signature import DATA_KINDS, Parameter
from ..io import probe
from ..model import Cube, HsiError, LabelMap, Library, Report, Unmixing
from ..recipe import save_recipe
from ._console import add_scheduler_flag, tell
from ._inputs import add_open_flags, expanded, open_options, opened_cube

# Kinds of file that may have an attribute table.
_HAVE_FIELDS = ("labels", "mask", "library")
_PRINTED = (Report, int)
# A longer table is printed only if it is not saved.
_MOST_PRINTED_ROWS = 50


def plain(text: str) -> str:
    """Turn a docstring's text into argparse's help."""
    return text.replace("`", "").replace("%", "%%")


def add_method(commands: Any, method: Method) -> None:
    """Add the subcommand of one method."""
    name, description = method.name.partition(".")[2], method.summary.replace("`", "")
    parser = commands.add_parser(name, help=plain(method.summary), description=description)
    first, *others = method.parameters.values()
    parser.add_argument(first.name, nargs="+" if first.many else None, help=plain(first.help))
    for parameter in others:
        _add_flag(parser, parameter)
        if parameter.kind in _HAVE_FIELDS and f"{parameter.name}_field" not in method.parameters:
            parser.add_argument(
                f"--{parameter.name.replace('_', '-')}-field",
                dest=f"_{parameter.name}_field",
                metavar="NAME",
                help="the attribute of that file which gives the classes or values",
            )
    aligns = method.name.startswith("align.")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=not any(issubclass(kind, _PRINTED) for kind in method.returns),
        help="the folder to write in"
        if aligns
        else "the file to write; its suffix sets the format",
    )
    if _is_saved(method):
        parser.add_argument("--save-recipe", type=Path, metavar="JSON", help="also write a recipe")
    add_scheduler_flag(parser)
    add_open_flags(parser, method.parameters)
    parser.set_defaults(_action=partial(_run, method))


def _is_saved(method: Method) -> bool:
    return all(issubclass(kind, catalog.RESULT_TYPES) for kind in method.returns)


def _cube_of(method: Method) -> str | None:
    """Return the parameter that the flags for opening a cube apply to."""
    return next((p.name for p in method.parameters.values() if p.kind == "cube"), None)


def _add_flag(parser: argparse.ArgumentParser, parameter: Parameter) -> None:
    text = plain(parameter.help)
    if not parameter.required and parameter.default is not None:
        text += f" (default: {plain(str(parameter.default))})"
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


def _arguments(method: Method, options: argparse.Namespace) -> dict[str, Any]:
    """Open the files and parse the values that were given. Labels go on the first image's grid."""
    arguments: dict[str, Any] = {}
    for name, parameter in method.parameters.items():
        if (given := getattr(options, name)) is None:
            continue
        opening = open_options(options) if name == _cube_of(method) else {}
        read = partial(_value, parameter, opening, getattr(options, f"_{name}_field", None))
        image = next(iter(arguments.values()), None)
        if isinstance(given, list):
            files = expanded(given)
            images = [image] * len(files)
            if isinstance(image, list) and len(image) == len(files):
                images = image
            arguments[name] = [
                None if file == "none" else read(file, like)
                for file, like in zip(files, images, strict=True)
            ]
        else:
            arguments[name] = read(given, image)
    return arguments


def _value(
    parameter: Parameter, opening: dict[str, Any], field: str | None, given: Any, image: Any
) -> Any:
    if parameter.name == "values" and parameter.kind == "library" and parameter.open:
        return io.open_values(given, like=image, field=field)
    if Unmixing in parameter.classes and not opening:
        # Where an array of maps will do as well, any image is read as that array.
        if LabelMap in parameter.classes and probe.kind_of(given) != "unmixing":
            if parameter.kind != "cube" or probe.kind_of(given) in (
                "labels",
                "class map",
                "vectors",
            ):
                return _labels(given, image, field)
        elif parameter.kind == "unmixing" and not parameter.open:
            return probe.open_unmixing(given)
        if parameter.kind != "unmixing" and probe.kind_of(given) == "unmixing":
            return probe.open_unmixing(given)
    library = Library in parameter.classes and probe.kind_of(given) == "library"
    if parameter.kind == "cube" and not library:
        return opened_cube(given, **opening)
    if Library in parameter.classes:
        return io.open_library(given, field=field)
    if parameter.kind in ("labels", "mask"):
        return _labels(given, image, field)
    if parameter.kind in ("array", "unmixing"):
        return io.open_cube(given).source[:]
    return given if parameter.kind == "bool" else parameter.parsed(given)


def _labels(file: str, image: Any, field: str | None) -> LabelMap:
    image = image.dominant() if isinstance(image, Unmixing) else image
    like = image if isinstance(image, Cube | LabelMap) else None
    return io.open_labels(file, like=like, field=field)


def _run(method: Method, options: argparse.Namespace) -> int:
    output = options.output
    if output and _is_saved(method):  # refuse a bad name before the work, not after it
        if len(method.returns) == 1:
            probe.require_savable(method.returns[0], output)
        if not output.absolute().parent.is_dir():
            raise HsiError(f"The folder {output.parent} does not exist. Create it first.")
    elif output and int in method.returns:
        raise HsiError(f"{method.name} gives a number, which is not saved; leave out -o.")
    if open_options(options) and _cube_of(method) is None:
        tell("warning", f"{method.name} reads no cube, so the flags for opening one are ignored.")
    arguments = _arguments(method, options)
    result = method.function(**arguments)
    if method.name.startswith("align."):
        _save_alignment(result, next(iter(arguments.values())), output)
        return 0
    if output and isinstance(result, Report) and len(result.rows) > _MOST_PRINTED_ROWS:
        print(replace(result, columns=[], rows=[]))
    elif isinstance(result, _PRINTED) or not output:
        print(result)
    if validation := getattr(getattr(result, "model", None), "validation", None):
        print(replace(validation, columns=[], rows=[]))
    if output:
        io.save(result, output)
    if getattr(options, "save_recipe", None):
        save_recipe(result, options.save_recipe)
    return 0


def _save_alignment(alignment: Any, cubes: list[Cube], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for index, (cube, classes) in enumerate(zip(cubes, alignment.classify(), strict=True)):
        stem = f"{index + 1}_{cube.name}"
        io.save(classes, folder / f"{stem}_classes.tif")
        io.save(alignment.project(index), folder / f"{stem}_latent.tif")
