"""Writes and reads recipe files."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from .. import catalog
from .._version import __version__
from ..io.probe import PathLike, staging
from ..model import HsiError, Record, warn
from ._attachments import attach, is_attachment, read_attachment
from ._steps import FITTED, chain_of, function_of, in_order, is_step, source_of
from .replay import Recipe

FORMAT, FORMAT_VERSION = "napari-hsi recipe", 1
_LARGEST_BYTES = 16 * 2**20
_MOST_STEPS = 200


def save_recipe(result: Any, path: PathLike) -> None:
    """Write the steps that made a result as JSON.

    Painted labels, masks and libraries go in a folder beside it, whose name ends in "_files".

    Parameters
    ----------
    result : Cube, Library, LabelMap, Unmixing or Report
        What a method returned.
    path : path

    Raises
    ------
    HsiError
        If the result was edited after its method made it.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.save_recipe(hsi.preprocess.pca(hsi.preprocess.savgol(cube), 3), "job.json")
    >>> print(hsi.open_recipe("job.json"))
    preprocess.savgol → preprocess.pca
    """
    target = Path(path).expanduser().absolute()
    steps = in_order(chain_of(result))
    if source_of(steps[-1]) is None:
        raise HsiError("This result was not made from a cube, so it has no recipe.")
    numbers = {step: number for number, step in enumerate(steps, 1)}

    def encode(name: str, value: Any) -> Any:
        if isinstance(value, Record):
            return {"step": numbers[value]}
        if is_attachment(value):
            kind, file = attach(value, name, target.with_name(f"{target.stem}_files"))
            return {kind: file.relative_to(target.parent).as_posix()}
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return [encode(name, item) for item in value]
        if isinstance(value, Mapping):
            return {"pairs": [encode(name, pair) for pair in value.items()]}
        if isinstance(value, float) and not np.isfinite(value):
            return {"number": str(value)}
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    with staging(target) as files:
        entries = [
            {
                "step": numbers[step],
                "method": step.method,
                "arguments": {name: encode(name, value) for name, value in step.arguments.items()},
                **({"fit_once": True} if step.learned else {}),
                **({"version": step.version} if step.version != __version__ else {}),
                **_relative_path(step, target.parent),
            }
            for step in steps
        ]
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "saved_by": __version__}
        text = json.dumps(header | {"steps": entries}, indent=2, ensure_ascii=False)
        files.draft(target).write_text(text + "\n", "utf-8", "backslashreplace")


def _relative_path(step: Record, folder: Path) -> dict[str, str]:
    """Note where a cube lies from the recipe, to find it after both have moved."""
    if step.method == "open_cube" and isinstance(path := step.arguments["path"], str):
        with suppress(ValueError):  # on another drive
            return {"relative_path": Path(os.path.relpath(path, folder)).as_posix()}
    return {}


def open_recipe(path: PathLike) -> Recipe:
    """Read a recipe. It can name only methods in the catalog, and holds no code.

    It warns of each method whose values have changed since the version that saved the recipe.

    Parameters
    ----------
    path : path

    Returns
    -------
    Recipe
        `recipe.run()` makes the original result again; `recipe.run(cube)` applies the steps to
        another cube.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.save_recipe(hsi.preprocess.pca(cube, 3), "job.json")
    >>> other = hsi.preprocess.gaussian_blur(cube)
    >>> hsi.open_recipe("job.json").run(other).shape  # on the first cube's components
    (3, 128, 128)
    """
    file = Path(path).expanduser().absolute()
    try:
        steps: list[Record] = []
        for entry in _read_entries(file):
            steps.append(_read_step(entry, steps, file.parent))
        _warn_of_changes(steps, file.name)
        return Recipe(steps[-1])
    except HsiError as error:
        raise HsiError(f"Cannot use the recipe {file.name}: {error}") from error
    except OSError as error:
        raise HsiError(f"Cannot read the recipe {file}: {error.strerror}.") from error
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise HsiError(
            f"The recipe {file.name} is damaged ({type(error).__name__}: {error}). Save it again."
        ) from error


def _read_entries(file: Path) -> list[Any]:
    if file.stat().st_size > _LARGEST_BYTES:
        raise HsiError(f"it is larger than any recipe ({_LARGEST_BYTES >> 20} MB).")
    try:
        document = json.loads(file.read_bytes())
    except UnicodeDecodeError:  # saved again by a Windows editor
        document = json.loads(file.read_text("cp1252"))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise HsiError("it was not written by 'Save recipe'.")
    if document["format_version"] > FORMAT_VERSION:
        raise HsiError(
            f"it has format version {document['format_version']}, and this napari-hsi reads up to "
            f"version {FORMAT_VERSION}. Update napari-hsi."
        )
    if not 1 <= len(document["steps"]) <= _MOST_STEPS:
        raise HsiError(f"it must have 1 to {_MOST_STEPS} steps.")
    return [{"version": document.get("saved_by", "0"), **entry} for entry in document["steps"]]


def _warn_of_changes(steps: list[Record], recipe: str) -> None:
    def numbers(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)]

    for name, version in dict.fromkeys((step.method, step.version) for step in steps):
        if catalog.has(name) and numbers(version) < numbers(changed := catalog.get(name).changed):
            warn(
                f"{recipe} was saved by version {version}, and '{name}' changed in version "
                f"{changed}, so the results may differ from the original ones."
            )


def _read_step(entry: dict[str, Any], earlier: list[Record], folder: Path) -> Record:
    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return [decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        if kind == "step" and content in range(1, len(earlier) + 1):
            return earlier[content - 1]
        if kind == "pairs":
            return dict(decode(content))
        if kind == "number":
            return float(content)
        if kind in ("labels", "library", "unmixing", "array"):
            return read_attachment(kind, folder / content.replace("\\", "/"))
        raise HsiError(f"{value} refers to neither an earlier step nor a file.")

    if not is_step(entry["method"]):
        raise HsiError(
            f"'{entry['method']}' is not a method of this version of napari-hsi, or of a plugin "
            "that is installed."
        )
    arguments = {name: decode(value) for name, value in entry["arguments"].items()}
    if "relative_path" in entry and not Path(arguments["path"]).exists():
        moved = folder / entry["relative_path"].replace("\\", "/")
        # A path that was edited to name another file must not fall back on the earlier one.
        if moved.exists() and moved.name == PureWindowsPath(arguments["path"]).name:
            arguments["path"] = str(moved.resolve())
    learned = bool(entry.get("fit_once")) or entry["method"] in FITTED
    step = Record(entry["method"], arguments, str(entry["version"]), learned)
    function_of(step)
    return step
