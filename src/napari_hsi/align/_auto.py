"""The default alignment: `classify.auto` on each image, also trained on the others' labels."""

from collections.abc import Sequence
from typing import Annotated, Literal

from ..engine import Option, Seed, method
from ..model import Cube, LabelMap
from ._alignment import Alignment
from ._graphs import Graph
from ._inputs import Masks, class_list, open_images, read_images

_UNLABELLED = 1500
_LABELS = 4000


@method("Automatic", short="aligned")
def auto(
    cubes: Annotated[Sequence[Cube], Option("Images")],
    labels: Annotated[Sequence[LabelMap | None], Option("Labels")],
    *,
    same_ground: Annotated[bool, Option("Same ground", main=True)] = False,
    link: Annotated[Literal["best", "bands", "latent"], Option("Link")] = "best",
    mask: Masks = None,
    seed: Seed = 0,
) -> Alignment:
    """Start here: paint one image well, and map the others with few labels or none.

    Each image is mapped by the classifier of `classify.auto`, trained on its own labels and on the
    other images'. Those come through the best link that the images bear out: the same ground,
    shared wavelengths or bands, or the latent space of `ssma`. Without one, the image is classified
    alone. The column "Linked by" of ``scores`` names the link.

    Parameters
    ----------
    cubes : sequence of Cube
        Two or more images, of any sizes and band counts.
    labels : sequence of LabelMap or None
        One for each image, with the same value for a class in all. An image may have None if it
        shares its wavelengths, its bands or its ground with a labelled one.
    same_ground : bool
        The images show the same place, unchanged, so labels pass by position without a test. They
        are matched by their georeferencing, or without it pixel for pixel.
    link : {'best', 'bands', 'latent'}
        'bands' tries only shared wavelengths or bands, which suits a place that has changed.
        'latent' tries only the latent space, which needs two shared classes on each image.
    mask : array or sequence of arrays, optional
        Work only where this (y, x) map is nonzero: one for all images, or one for each.

    Returns
    -------
    Alignment

    Examples
    --------
    >>> (airborne, strokes), (satellite, _) = hsi.samples.two_sensors()
    >>> aligned = hsi.align.auto([airborne, satellite], [strokes, None])
    >>> aligned.classify()[1]
    <LabelMap: 5 classes, 120 x 90 pixels>
    >>> aligned.scores.column("Linked by")
    ['nothing', 'wavelength']
    """
    from ._transfer.joint import JointProblem  # numba is slow to load

    views = open_images(cubes, labels, mask, same_ground)
    names, colors = class_list(labels)
    images = read_images(
        views,
        labels,
        names,
        same_ground=False,  # each image keeps its own labels, to test the links on
        unlabelled=_UNLABELLED,
        graph=Graph(),
        seed=seed,
        most_labels=(_LABELS, _LABELS),
    )
    return JointProblem(images, labels, names, colors, link, same_ground, seed).solve()
