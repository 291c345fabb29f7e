from ._auto import auto
from ._edit import merge, split
from ._graphs import spectral, tsc
from ._kmethods import kaffine, kmeans, ksubspaces

__all__ = ["auto", "kaffine", "kmeans", "ksubspaces", "merge", "spectral", "split", "tsc"]
