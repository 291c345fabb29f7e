# SHIM
from .core.limits import size_text

__all__ = ["size_text"]
