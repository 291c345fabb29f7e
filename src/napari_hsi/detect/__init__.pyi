from ._absorption import absorption
from ._auto import auto
from ._hits import hits, label_hits
from ._local import local_rx
from ._roc import roc
from ._whitened import ace, cem, matched_filter, rx

__all__ = [
    "absorption",
    "ace",
    "auto",
    "cem",
    "hits",
    "label_hits",
    "local_rx",
    "matched_filter",
    "roc",
    "rx",
]
