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
    """Start here: uses spectra and surroundings, and smooths only as far as the labels support.

    An ensemble of three kernel ridge classifiers, on the spectra and on two levels of
    edge-preserving smoothing [1]_. Each is weighted by its cross-validation error. Painted pixels
    keep their class.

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
