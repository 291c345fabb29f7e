from ._graph import graph
from ._linear import fcls, nnls, sclsu, ucls
from ._nonlinear import gbm, mlm

__all__ = ["fcls", "gbm", "graph", "mlm", "nnls", "sclsu", "ucls"]
