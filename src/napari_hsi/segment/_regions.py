"""Superpixels, each with a size, a mean spectrum and a centre."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, method, progress, require_memory
from ..engine.statistics import as_library, label_means
from ..engine.tiles import split_rows
from ..learning.components import Components, fit_components
from ..learning.noise import squared_differences
from ..model import Array, Cube, HsiError, LabelMap
from ..model.arrays import require_size

SuperpixelCount: TypeAlias = Annotated[
    int | None,
    Option(
        "Number of superpixels",
        min=1,
        max=1_000_000,
        help="About how many to make; more keep finer detail. By default one for every 20 "
        "pixels, within 200 to 6000.",
    ),
]
Superpixels: TypeAlias = Annotated[
    LabelMap | None,
    Option("Superpixels", help="Regions to use as they are, in place of making superpixels."),
]

_PIXELS_PER_SUPERPIXEL, _MIN_COUNT, _MAX_COUNT = 20, 200, 6000
_COMPONENTS = 8
_COMPACTNESS = 1.0
# Components are held in 16 bits, which span this many standard deviations of the first.
_SPAN = 30
_STRIP_PIXELS = 2**20


@dataclass(frozen=True)
class SlicOptions:
    """How superpixels were made, so that a model makes them the same way in another cube."""

    count: int | None
    compactness: float = _COMPACTNESS
    clusters: int = 1

    def regions(self, pixels: Pixels) -> "Regions":
        return _measure(pixels, _slic(pixels, self.count, self.compactness, self.clusters), self)


@dataclass(frozen=True)
class Regions:
    """A map of superpixels numbered from 1, with the size, mean spectrum and centre of each."""

    data: Array
    sizes: Array
    means: Array
    centres: Array
    options: SlicOptions

    @property
    def step(self) -> float:
        """The side of an average region, in pixels."""
        return math.sqrt(self.sizes.mean())

    def trivial_labels(self, count: int) -> Array | None:
        """Label each distinct spectrum, if there are at most `count` of them."""
        rounded = self.means.astype(np.float32)
        if len(np.unique(rounded[:, 0])) > count:
            return None
        distinct, labels = np.unique(rounded, axis=0, return_inverse=True)
        return labels if len(distinct) <= count else None

    def to_pixels(self, labels: Array) -> Array:
        """Turn a label from 0 for each region into a map of labels from 1."""
        return np.asarray(np.append(0, labels + 1).astype(np.uint8)[self.data])


@method("Superpixels (SLIC)", short="superpixels")
def superpixels(
    cube: Cube,
    count: Annotated[
        int | None, Option("Number of superpixels", min=1, max=1_000_000, main=True)
    ] = None,
    *,
    compactness: Annotated[float, Option("Compactness", above=0, max=1000)] = _COMPACTNESS,
    mask: Mask = None,
    bands: Bands = None,
) -> LabelMap:
    """Divides the image into many small regions of similar spectra that follow its edges.

    SLIC [1]_ on the leading principal components. Every superpixel is connected.

    Parameters
    ----------
    cube : Cube
        The image to divide.
    count : int, optional
        About how many to make. By default one for every 20 pixels, within 200 to 6000.
    compactness : float
        Higher gives squarer superpixels, lower follows edges more closely. It does not depend on
        the cube's units.

    Returns
    -------
    LabelMap
        Superpixels from 1, with their mean `spectra`. ``metadata["centres"]`` holds their
        centres as (row, column).

    References
    ----------
    .. [1] R. Achanta et al., "SLIC superpixels compared to state-of-the-art superpixel methods",
       IEEE Transactions on Pattern Analysis and Machine Intelligence 34(11), 2012.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> 80 < len(hsi.segment.superpixels(cube, 100).names) < 120
    True
    """
    pixels = Pixels(cube, mask, bands)
    regions = SlicOptions(count, compactness).regions(pixels)
    names = [f"Superpixel {value}" for value in range(1, len(regions.sizes) + 1)]
    spectra = as_library(pixels, regions.means, names)
    metadata = {"centres": regions.centres}
    return LabelMap(regions.data, names, georef=cube.georef, spectra=spectra, metadata=metadata)


def find_regions(
    pixels: Pixels, given: LabelMap | None, count: int | None, clusters: int
) -> Regions:
    """Measure the `given` regions, or make about `count`, and check that `clusters` can be made."""
    options = SlicOptions(count, clusters=clusters)
    if given is None:
        regions = options.regions(pixels)
    else:
        require_size(given.shape, pixels.shape, "superpixels")
        if (made := given.record) is not None and made.method == "segment.superpixels":
            options = SlicOptions(made.arguments["count"], made.arguments["compactness"])
        data = _renumbered(given.data * pixels.valid(nonzero=True))
        regions = _measure(pixels, data, options)
    if (found := len(regions.sizes)) < clusters and (given is not None or count is not None):
        raise HsiError(
            f"{clusters} clusters cannot be made from {found} superpixel(s) with valid pixels; "
            "use more superpixels or fewer clusters."
        )
    return regions


def _renumbered(data: Array) -> Array:
    values = np.union1d(np.unique(data), np.zeros(1, data.dtype))
    ranks = np.empty(data.shape, np.int32)
    for rows in _strips(data):
        ranks[rows] = np.searchsorted(values, data[rows])
    return ranks


def _strips(data: Array) -> list[slice]:
    return split_rows(slice(0, len(data)), max(1, _STRIP_PIXELS // data.shape[1]))


def _measure(pixels: Pixels, data: Array, options: SlicOptions) -> Regions:
    count = int(data.max())
    require_memory(32 * count * len(pixels.bands), "Averaging the superpixels", "Use fewer.")
    sizes, means = label_means(pixels, data, np.arange(1, count + 1))
    sums = np.zeros((2, count + 1))
    for rows in _strips(data):
        progress.check()
        for total, position in zip(sums, np.mgrid[rows, : data.shape[1]], strict=True):
            total += np.bincount(data[rows].ravel(), position.ravel(), count + 1)
    return Regions(data, sizes, means, (sums[:, 1:] / sizes).T, options)


def _quantised(components: Components, scale: float, spectra: Array) -> tuple[Array, Array]:
    scores = np.clip(components.transform(spectra) * scale, -32767, 32767)
    return np.rint(scores).astype(np.int16), np.asarray(spectra.any(axis=1))


def _slic(pixels: Pixels, count: int | None, compactness: float, clusters: int) -> Array:
    from ._slic import slic  # numba is slow to import

    components = fit_components(pixels, _COMPONENTS, limit=20_000)
    scale = 32767 / _SPAN / (math.sqrt(components.eigenvalues[0]) or 1.0)
    image, valid = pixels.map(partial(_quantised, components, scale), "Reducing the bands")
    area = np.count_nonzero(valid)
    fewest = max(_MIN_COUNT, 4 * clusters)
    count = count or int(np.clip(area // _PIXELS_PER_SUPERPIXEL, fewest, _MAX_COUNT))
    step = math.sqrt(max(1, area / count))
    return slic(image, valid, step, compactness * _typical_difference(image, valid, step))


def _typical_difference(image: Array, valid: Array, step: float) -> float:
    """Return the median spectral distance between pixels half a superpixel apart."""
    lag = max(1, round(step / 2))
    stride = max(1, int(math.sqrt(np.count_nonzero(valid) / 20_000)))
    pixels = image.transpose(1, 2, 0)
    squares = [squared_differences(pixels, n, lag, valid=valid, stride=stride) for n in (0, 1)]
    distances = np.sqrt(np.concatenate(squares))
    return max(1.0, float(np.median(distances))) if len(distances) else 1.0
