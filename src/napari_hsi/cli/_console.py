"""Progress, warnings and errors on a terminal."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from ..engine import progress
from ..model import HsiError, collect_warnings

_CONNECT_SECONDS = 10


class Parser(argparse.ArgumentParser):
    """Reports a wrong command in one line, like every other error."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see '{self.prog} --help')\n")


def tell(kind: str, message: str) -> None:
    """Write one line to standard error, above the progress bar."""
    tqdm.write(f"{kind}: {' '.join(message.splitlines())}", file=sys.stderr)


@contextmanager
def console() -> Iterator[None]:
    """Show warnings, and a progress bar if standard error is a terminal."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def advance(stage: str, fraction: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(fraction - bar.n)

        with (
            progress.watch(progress.Monitor(advance)),
            collect_warnings(lambda message: tell("warning", message)),
        ):
            yield


def add_scheduler_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this dask.distributed cluster, whose workers must see the same files",
    )


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Make the scheduler at `address`, if given, the one that methods run on."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise HsiError("--scheduler needs dask.distributed: pip install distributed") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise HsiError(f"Cannot reach a dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            tell("warning", "The cluster has no workers yet; waiting for one.")
        yield
