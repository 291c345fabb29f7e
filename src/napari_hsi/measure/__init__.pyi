from ._areas import areas
from ._masks import combine, invert, select, threshold, wand, where
from ._tidy import majority, sieve

__all__ = [
    "areas",
    "combine",
    "invert",
    "majority",
    "select",
    "sieve",
    "threshold",
    "wand",
    "where",
]
