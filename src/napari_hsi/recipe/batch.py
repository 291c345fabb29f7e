"""Applies a recipe to many files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import io
from ..engine import progress
from ..io.probe import save_formats
from ..model import HsiError, Library, Report, Unmixing, collect_warnings
from ..model.errors import explain
from .replay import Recipe

# The usual suffix and the title of each format that holds every kind of map.
FORMATS = {suffixes[0][1:]: title for title, suffixes in save_formats(Unmixing).items()}


@dataclass
class Outcome:
    """What became of one file: an `output` or an `error`."""

    cube: Path
    output: Path | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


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
                table = isinstance(result, Library | Report)
                output = folder / f"{stem}.{'csv' if table else suffix}"
                io.save(result, output)
                outcome.output = output
        except Exception as error:
            outcome.error = explain(error)
        yield outcome
