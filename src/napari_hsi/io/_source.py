# SHIM
from .core.decoding import Decoding

__all__ = ["Decoding"]
