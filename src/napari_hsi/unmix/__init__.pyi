from ._auto import auto
from ._elmm import elmm
from ._feature_space import fourier_ls, kernel
from ._fourier_svr import fourier_svr
from ._graph import graph
from ._graph_blind import graph_blind
from ._linear import fcls, nnls, sclsu, ucls
from ._mesma import mesma
from ._nonlinear import gbm, mlm
from ._regression import regression

__all__ = [
    "auto",
    "elmm",
    "fcls",
    "fourier_ls",
    "fourier_svr",
    "gbm",
    "graph",
    "graph_blind",
    "kernel",
    "mesma",
    "mlm",
    "nnls",
    "regression",
    "sclsu",
    "ucls",
]
