from ._linear import fcls, nnls, ucls

__all__ = ["fcls", "nnls", "ucls"]
