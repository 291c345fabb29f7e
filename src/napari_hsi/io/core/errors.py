"""Errors and warnings that name the file they are about."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...model import HsiError, collect_warnings, warn

_LISTED = 12


class ChoiceError(HsiError):
    """The file leaves open what the user must say: the array, or the image size."""


class AxesError(HsiError):
    """The file holds an image, but one with too few or too many axes for a cube."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start each error with the file's name."""
    try:
        yield
    except HsiError as error:
        if not str(error).startswith(f"{path.name}: "):
            error.args = (f"{path.name}: {error}",)
        raise
    except OSError as error:
        raise HsiError(
            f"{path.name}: The file cannot be read ({error.strerror or error}). "
            "Check that it is still there and that you may read it."
        ) from error


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Start errors and warnings with the file's name; a refused file gives no warnings."""
    messages: list[str] = []
    with naming(path), collect_warnings(messages.append):
        yield
    for message in dict.fromkeys(messages):
        warn(f"{path.name}: {message}")


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """Guard calls to another library, which may raise anything at a damaged file."""
    try:
        yield
    except (HsiError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split())[:200] or type(error).__name__
        raise HsiError(
            f"The file cannot be read as {form} ({cause}). It may be damaged or incomplete; "
            "copy or export it again."
        ) from error


def listing(names: Iterable[str]) -> str:
    """Join names for a message, without letting it grow long."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - _LISTED} more" if len(quoted) > _LISTED else ""
    return ", ".join(quoted[:_LISTED]) + rest
