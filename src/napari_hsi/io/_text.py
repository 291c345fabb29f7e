# SHIM
from .core.text import to_number

__all__ = ["to_number"]
