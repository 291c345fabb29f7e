"""Reads the command line and starts the viewer or a job."""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from io import TextIOWrapper
from pathlib import Path

from .. import catalog
from .._version import __version__
from ..model import HsiError, collect_warnings
from ..model.errors import explain
from ..recipe import open_recipe
from ..recipe.batch import FORMATS, gather_tables, run_batch
from ._console import Parser, add_scheduler_flag, cluster, console, tell
from ._inputs import add_open_flags, expanded, info
from ._methods import add_method, plain

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        # Redirected output on Windows has a code page that lacks most of the world's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with collect_warnings(partial(tell, "warning")):  # of a plugin that fails to load
            commands = ["info", "run", *(family.name for family in catalog.families(tools=True))]
        if not words or not (words[0] in commands or words[0].startswith("-")):
            return _view(expanded(words), commands)
        options = _parser(words[0]).parse_args(words)
        with cluster(getattr(options, "scheduler", None)), console():
            return int(options._action(options))
    except (HsiError, OSError, MemoryError) as error:
        tell("error", explain(error))
        return 1
    except KeyboardInterrupt:
        tell("error", "Interrupted; files that were not finished are as they were.")
        return _INTERRUPTED


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = Parser(
        prog="napari-hsi",
        usage="napari-hsi [FILE ...]\n       napari-hsi COMMAND ...",
        description="Without a command: open napari with the files, or with a sample scene.",
    )
    parser.add_argument("--version", action="version", version=f"napari-hsi {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", prog="napari-hsi", required=True)

    describe = commands.add_parser("info", help="Describe a cube, library or label file.")
    describe.add_argument("file")
    add_open_flags(describe)
    describe.set_defaults(_action=info)

    run = commands.add_parser("run", help="Apply a recipe to cubes.")
    run.add_argument("recipe", type=Path)
    run.add_argument("cubes", nargs="+", metavar="cube")
    run.add_argument("-o", "--output", type=Path, required=True, help="the folder to write in")
    run.add_argument("--format", choices=list(FORMATS), default="tif", help="(default: tif)")
    add_scheduler_flag(run)
    run.set_defaults(_action=_run_recipe)

    for family in catalog.families(tools=True):
        summary = plain(family.summary)
        command = commands.add_parser(family.name, help=summary, description=family.summary)
        methods = command.add_subparsers(metavar="METHOD", required=True)
        if family.name == chosen:  # importing a family's methods takes a moment
            for method in catalog.methods(chosen, tools=True):
                add_method(methods, method)
    return parser


def _run_recipe(options: argparse.Namespace) -> int:
    recipe, outcomes = open_recipe(options.recipe), []
    label, cubes = options.recipe.stem, [Path(name) for name in expanded(options.cubes)]
    for outcome in run_batch(recipe, cubes, options.output, options.format, label):
        for warning in dict.fromkeys(outcome.warnings):
            tell("warning", f"{outcome.cube}: {warning}")
        if outcome.error:
            tell("error", f"{outcome.cube}: {outcome.error}")
        else:
            print(outcome.output)
        outcomes.append(outcome)
    if gathered := gather_tables(outcomes, options.output, label):
        print(gathered)
    return 1 if any(outcome.error for outcome in outcomes) else 0


def _view(files: list[str], commands: list[str]) -> int:
    for file in files:
        if not Path(file).exists():
            raise HsiError(f"'{file}' is neither a file nor a command ({', '.join(commands)}).")
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise HsiError("There is no screen to open napari on; --help lists what runs without one.")
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise HsiError("The viewer needs Qt: run 'pip install PyQt6'.")
    from ..gui.plugin.launch import launch

    launch(files)
    return 0
