# SHIM
from ..learning.classifier import Classifier

__all__ = ["Classifier"]
