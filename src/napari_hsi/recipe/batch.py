"""Applies a recipe to many files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import io
from ..engine import progress
from ..io.probe import save_formats
from ..model import HsiError, Library, Report, Unmixing, collect_warnings
from ..model.errors import explain
from ._gathered import Gathered, kept_for_gathering
from .replay import Recipe

# The usual suffix and the title of each format that holds every kind of map.
FORMATS = {suffixes[0][1:]: title for title, suffixes in save_formats(Unmixing).items()}


@dataclass
class Outcome:
    """What became of one file: an `output` or an `error`. A report is also its `table`."""

    cube: Path
    output: Path | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    table: Report | None = None


def run_batch(
    recipe: Recipe, cubes: Sequence[Path], folder: Path, suffix: str, label: str
) -> Iterator[Outcome]:
    """Save each cube's result as `folder`/NAME_`label`.`suffix`. A bad file stops nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HsiError(f"Cannot create the folder {folder}: {error.strerror}.") from error
    taken = {cube.stem.casefold() for cube in cubes if cube.parent.resolve() == folder.resolve()}
    for number, cube in enumerate(cubes):
        stem, copies = f"{cube.stem}_{label}", 1
        while stem.casefold() in taken:  # cubes from different folders often share a name
            copies += 1
            stem = f"{cube.stem}_{copies}_{label}"
        taken.add(stem.casefold())
        outcome = Outcome(cube)
        try:
            with (
                progress.within(f"{number + 1} of {len(cubes)}"),
                collect_warnings(outcome.warnings.append),
            ):
                result = recipe.run(cube)
                fits = any(f".{suffix}" in x for x in save_formats(type(result)).values())
                table = isinstance(result, Report) or (isinstance(result, Library) and not fits)
                output = folder / f"{stem}.{'csv' if table else suffix}"
                io.save(result, output)
                outcome.output = output
                outcome.table = kept_for_gathering(result) if isinstance(result, Report) else None
        except Exception as error:
            outcome.error = explain(error)
        yield outcome


def gather_tables(outcomes: Sequence[Outcome], folder: Path, label: str) -> Path | None:
    """Save a batch's reports as one table, `folder`/`label`_all.csv, if it gave any."""
    distinct = len({outcome.cube.name for outcome in outcomes}) == len(outcomes)
    tables = {x.cube.name if distinct else str(x.cube): x.table for x in outcomes if x.table}
    if not tables:
        return None
    failed = ", ".join(outcome.cube.name for outcome in outcomes if outcome.error)
    note = f"These files failed, and have no rows: {failed}." if failed else ""
    path = folder / f"{label}_all.csv"
    io.save(Gathered(label, summary={"Files": len(tables)}, note=note, tables=tables), path)
    return path
