# SHIM
from .probe.kinds import kind_of, open_any, open_found, read_any

__all__ = ["kind_of", "open_any", "open_found", "read_any"]
