# SHIM
from .cache import SceneCache, current_cache

__all__ = ["SceneCache", "current_cache"]
