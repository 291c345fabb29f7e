"""The default clustering."""

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.clusters import ByPixel, Count, cluster_map
from ..learning.pixel_clusters import PixelClusters
from ..model import Cube, LabelMap

# The number of pixels that the clusters are fitted on.
_SAMPLE = 20_000


@method("Automatic", short="clusters", changed="0.2.0")
def auto(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Groups pixels by their spectra, discounting noise, texture and shading; start here.

    A Gaussian mixture, started by k-means, of three sets of features: normalised spectral shape,
    and principal components with and without noise whitening.

    Parameters
    ----------
    cube : Cube
        The image to cluster.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.auto(cube, 5)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    clusters = PixelClusters.fit(pixels, pixels.sample(_SAMPLE, seed), count, seed)
    return cluster_map(pixels, ByPixel(clusters), count)
