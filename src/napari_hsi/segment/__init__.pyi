from ._auto import auto
from ._ncuts import ncuts, unmixing_ncuts
from ._regions import superpixels

__all__ = ["auto", "ncuts", "superpixels", "unmixing_ncuts"]
