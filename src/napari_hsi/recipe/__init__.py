"""A result's history as a file that can be replayed, or as a script."""

from ._files import open_recipe, save_recipe
from ._script import as_python

__all__ = ["as_python", "open_recipe", "save_recipe"]
