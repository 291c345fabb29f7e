# SHIM
from ..learning.folds import find_strokes
from ..learning.folds import stratified_group_folds as deal
from ..learning.training import quoted

__all__ = ["deal", "find_strokes", "quoted"]
