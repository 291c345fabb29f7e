from ._alignment import Alignment
from ._ssma import ssma

__all__ = ["Alignment", "ssma"]
