# SHIM
from .arrays.container import Container

__all__ = ["Container"]
