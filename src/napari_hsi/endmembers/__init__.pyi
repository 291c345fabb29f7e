from ._archetypes import archetypes
from ._auto import auto
from ._count import count_evidence, estimate_count
from ._from_labels import from_labels
from ._identify import identify
from ._nfindr import nfindr
from ._projections import atgp, ppi, vca

__all__ = [
    "archetypes",
    "atgp",
    "auto",
    "count_evidence",
    "estimate_count",
    "from_labels",
    "identify",
    "nfindr",
    "ppi",
    "vca",
]
