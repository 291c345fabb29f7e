"""The default classifier: spectra together with their surroundings."""

from functools import partial

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.classifier import classified
from ..learning.spatial.cache import current_cache
from ..learning.training import Labels
from ..model import Cube, LabelMap


@method("Automatic", short="classes", changed="0.2.0")
def auto(
    cube: Cube, labels: Labels, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Start here: uses spectra and surroundings, and smooths only as far as the labels support.

    An ensemble of a kernel ridge classifier and a linear discriminant on the spectra, and a kernel
    ridge classifier on their edge-preserving smoothing [1]_. The weight of the last follows how
    well the painted classes survive smoothing. Painted pixels keep their class.

    Parameters
    ----------
    cube : Cube
        The image to classify.

    Returns
    -------
    LabelMap
        With the labels' values, names and colours. ``maps["confidence"]`` runs from 0 for a
        tie to 1, and ``model.apply(other_cube)`` classifies another cube.

    References
    ----------
    .. [1] D. Min et al., "Fast global image smoothing based on weighted least squares", IEEE
       Transactions on Image Processing 23(12), 2014.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.auto(cube, labels)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    from ._spatial import learn_spatial  # numba is slow to load

    with current_cache().in_use():
        return classified(Pixels(cube, mask, bands), labels, partial(learn_spatial, seed))
