"""The default classifier: spectra together with their surroundings."""

from functools import partial

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.classifier import classified
from ..learning.training import Labels
from ..model import Cube, LabelMap
from .cache import current_cache


@method("Automatic", short="classes")
def auto(
    cube: Cube, labels: Labels, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Start here: uses spectra and surroundings, and smooths only as far as the paint bears out.

    Three kernel regressions see single pixels, small objects and whole fields. Each is weighted
    by how well it predicts painted pixels that it was not shown. Painted pixels keep their class.

    Parameters
    ----------
    cube : Cube
        The image to classify.

    Returns
    -------
    LabelMap
        With the labels' values, names and colours. ``maps["confidence"]`` runs from 0 for a
        toss-up to 1, and ``model.apply(other_cube)`` classifies another cube.
    """
    from ._spatial import learn_spatial  # numba is slow to load

    with current_cache().in_use():
        return classified(Pixels(cube, mask, bands), labels, partial(learn_spatial, seed))
