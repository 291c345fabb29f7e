from ._areas import areas
from ._check.accuracy import accuracy
from ._check.sample import sample
from ._masks import combine, invert, select, threshold, wand, where
from ._regions.table import regions
from ._tidy import majority, sieve

__all__ = [
    "accuracy",
    "areas",
    "combine",
    "invert",
    "majority",
    "regions",
    "sample",
    "select",
    "sieve",
    "threshold",
    "wand",
    "where",
]
