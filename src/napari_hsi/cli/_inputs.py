"""The flags that say how to open a cube, and `napari-hsi info`."""

import argparse
import glob
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import io
from ..engine.check import Finding, check_cube
from ..io.probe import open_any
from ..model import Cube, LabelMap, Library
from ..model.cube import GUESSES

_OPEN_FLAGS: dict[str, dict[str, Any]] = {
    "variable": {"help": "the array to open, where the file holds several"},
    "band_axis": {"type": int, "help": "the stored array's spectral axis, from 0"},
    "shape": {"type": int, "nargs": 2, "metavar": ("ROWS", "COLUMNS"), "help": "the image size"},
    "nodata": {"type": float, "help": "the stored value that means no data"},
    "scale": {"type": float, "help": "divide the stored values by this"},
    "wavelengths": {"metavar": "FILE", "help": "a file that lists the wavelengths"},
    "trust": {
        "action": "append",
        "choices": GUESSES,
        "help": f"do not guess: {', '.join(GUESSES)}",
    },
}
_MOST_LISTED = 30


def expanded(names: Iterable[str]) -> list[str]:
    """Replace patterns such as *.hdr by their files, as Windows' shells do not."""
    files = []
    for name in names:
        pattern = name.replace("[", "[[]")  # brackets are common in names, and rare in patterns
        matches = [] if Path(name).exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        files += matches or [name]
    return files


def add_open_flags(parser: argparse.ArgumentParser, taken: Collection[str] = ()) -> None:
    """Add a flag for each option of `open_cube`; one whose name is `taken` gets "--open-"."""
    group = parser.add_argument_group("opening the cube")
    for name, settings in _OPEN_FLAGS.items():
        flag = f"--{'open-' * (name in taken)}{name.replace('_', '-')}"
        group.add_argument(flag, dest=f"open_{name}", **({"metavar": name.upper()} | settings))


def open_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the options for `opened_cube` that were given."""
    given = {name: getattr(options, f"open_{name}") for name in _OPEN_FLAGS}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in given.items() if v is not None}


def opened_cube(file: str, trust: tuple[str, ...] = (), **options: Any) -> Cube:
    """Open a cube with the options of `open_cube`, and the data check's guesses to overrule."""
    cube = io.open_cube(file, **options)
    return cube.replace(trusted=trust) if trust else cube


def info(options: argparse.Namespace) -> int:
    """Print what a file holds."""
    given = open_options(options)
    content = opened_cube(options.file, **given) if given else open_any(options.file)
    for name, value in _facts(content):
        print(f"{name + ':':<16} {value}")
    return 0


def _facts(content: Cube | Library | LabelMap) -> Iterator[tuple[str, object]]:
    if isinstance(content, LabelMap):
        counts = content.counts()
        yield "Labels", "{} rows x {} columns".format(*content.shape)
        for value, name in list(content.names.items())[:_MOST_LISTED]:
            yield f"Class {value}", f"{name} ({counts.get(value, 0)} pixels)"
    elif isinstance(content, Library):
        yield "Library", "{} spectra x {} bands".format(*content.spectra.shape)
        yield (
            "Names",
            ", ".join(content.names[:_MOST_LISTED]) + ", …" * (len(content) > _MOST_LISTED),
        )
    else:
        yield "Cube", "{} bands x {} rows x {} columns".format(*content.shape)
        yield "Bad bands", int((~content.good_bands).sum())
    if not isinstance(content, LabelMap):
        label, values = content.axis
        span = f"{values.min():g} to {values.max():g}"
        yield ("Wavelengths", "none") if label == "Band" else (label, span)
    if not isinstance(content, Library):
        georef = content.georef
        yield "Transform", georef.transform if georef else "none"
        if georef and georef.crs:
            yield "CRS", georef.crs.split('"')[1] if '"' in georef.crs else georef.crs
    history = content.metadata.get("history")
    if isinstance(history, dict):
        yield "Made by", f"{history.get('method')}, napari-hsi {history.get('version')}"
    if isinstance(content, Cube):
        for finding in check_cube(content):
            yield "Data check", finding.text + _advice(finding)


def _advice(finding: Finding) -> str:
    if finding.handled or finding.remedy is None:
        return ""
    flags = " ".join(f"--{name} {value:g}" for name, value in finding.remedy.options.items())
    return f" {finding.remedy.text} with {flags}." if flags else ""
