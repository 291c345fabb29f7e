from ._graphs import spectral, tsc
from ._kmethods import kaffine, kmeans, ksubspaces

__all__ = ["kaffine", "kmeans", "ksubspaces", "spectral", "tsc"]
