"""The `napari-hsi` command."""

from ._main import main

__all__ = ["main"]
