from ._open import open_cube, open_labels, open_library
from ._save import save
from .probe.values import open_values

__all__ = ["open_cube", "open_labels", "open_library", "open_values", "save"]
