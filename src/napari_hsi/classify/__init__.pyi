from ._auto import auto
from ._distance import affine, nearest_mean, sam, subspace
from ._forest import random_forest
from ._svm import svm

__all__ = ["affine", "auto", "nearest_mean", "random_forest", "sam", "subspace", "svm"]
