# SHIM
from .storage.source import Decoding

__all__ = ["Decoding"]
