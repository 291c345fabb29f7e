"""Zarr stores, versions 2 and 3."""

from ....model import Cube
from ..._registry import Format, Writer, lazy
from ...core.paths import ZARR_MARKS

FORMAT = Format(
    "Zarr",
    lazy(f"{__name__}.reader", "read"),
    claims=lambda path, start: not start and any((path / mark).exists() for mark in ZARR_MARKS),
    patterns=("*.zarr", *ZARR_MARKS),
    writers={Cube: Writer("Zarr", (".zarr",), lazy(f"{__name__}.writer", "write_cube"))},
    rank=4,
    ordinary=True,
)
