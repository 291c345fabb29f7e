from ._auto import auto
from ._from_labels import from_labels
from ._nfindr import nfindr
from ._projections import atgp, ppi, vca

__all__ = ["atgp", "auto", "from_labels", "nfindr", "ppi", "vca"]
