from ._open import open_cube, open_labels, open_library
from ._save import save

__all__ = ["open_cube", "open_labels", "open_library", "save"]
