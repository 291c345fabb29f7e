# SHIM
from .storage.staging import staging

__all__ = ["staging"]
