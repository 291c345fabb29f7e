# SHIM
from .core.errors import AxesError, ChoiceError, opening

__all__ = ["AxesError", "ChoiceError", "opening"]
