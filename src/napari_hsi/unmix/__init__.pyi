from ._graph import graph
from ._linear import fcls, nnls, sclsu, ucls

__all__ = ["fcls", "graph", "nnls", "sclsu", "ucls"]
