"""Sizes past which a file is refused. docs/files.md lists them."""

from ...model import HsiError

HEADER_BYTES = 16 * 2**20
XML_BYTES = 64 * 2**20
TABLE_BYTES = 64 * 2**20
TABLE_CELLS = 20_000_000
VECTOR_BYTES = 256 * 2**20
FEATURES = 1_000_000
VERTICES = 20_000_000
SPECTRUM_FILES = 20_000
BANDS = 100_000
CLASSES = 2**20
VARIABLES = 20_000
CUBE_BYTES = 16 * 2**40
UNPACKED_BYTES = 64 * 2**30
CHUNK_BYTES = 2**30
LABEL_PIXELS = 2**31


def size_text(size: float) -> str:
    """Show a number of bytes with a fitting unit."""
    for unit, power in (("PiB", 50), ("TiB", 40), ("GiB", 30), ("MiB", 20)):
        if size >= 2**power:
            return f"{size / 2**power:.4g} {unit}"
    return f"{size} bytes"


def require_bytes(size: int, limit: int, what: str) -> None:
    """Refuse `size` bytes if they are past `limit`."""
    if size > limit:
        raise HsiError(
            f"{what} takes {size_text(size)} and the limit is {size_text(limit)}. "
            "Check that this is the right file, or split it."
        )


def require_count(count: int, limit: int, what: str) -> None:
    """Refuse `count` things if they are past `limit`."""
    if count > limit:
        raise HsiError(
            f"There are {count:,} {what} and the limit is {limit:,}. "
            "Check that this is the right file, or split it."
        )
