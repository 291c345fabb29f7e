from ._alignment import Alignment
from ._auto import auto
from ._ssma import ssma

__all__ = ["Alignment", "auto", "ssma"]
