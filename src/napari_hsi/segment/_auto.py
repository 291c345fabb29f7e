"""The default segmentation."""

from ..cluster._result import Count
from ..engine import Bands, Mask, Seed, method
from ..model import Cube, LabelMap
from ._ncuts import ncuts


@method("Automatic", short="segments")
def auto(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Finds the scene's kinds of surface as clean areas; start here."""
    return ncuts(cube, count, mask=mask, bands=bands, seed=seed)
