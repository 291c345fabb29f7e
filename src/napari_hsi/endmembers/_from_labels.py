"""Endmembers from painted regions."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..engine.statistics import as_library, label_means
from ..model import Array, Cube, HsiError, LabelMap, Library, warn
from ..model.arrays import require_size
from ._candidates import draw_sample, leading_axes

_BUNDLE_SAMPLE = 5000


@method("Painted regions", short="painted")
def from_labels(
    cube: Cube,
    labels: Annotated[LabelMap, Option("Painted regions")],
    *,
    per_class: Annotated[int, Option("Spectra per class", min=1, max=100, main=True)] = 1,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Use this when you can point at a pure patch of each material.

    Parameters
    ----------
    cube : Cube
        The image that was painted on.
    labels : LabelMap
        One class for each material.
    per_class : int
        1 gives each class's mean. More give the means of that many clusters of its pixels, which
        span its variability, for the unmixing methods `auto`, `regression` and `mesma`.

    Returns
    -------
    Library
        With the classes' names and colours.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.endmembers.from_labels(cube, labels).names
    ['Water', 'Forest', 'Crop', 'Pasture', 'Bare soil']
    """
    pixels = Pixels(cube, mask, bands)
    require_size(labels.data.shape, pixels.shape, "labels")
    if not labels.data.any():
        raise HsiError("The labels are empty; paint a patch of each material first.")
    values = np.array(list(labels.names))
    counts, means = label_means(pixels, labels.data, values)
    if not counts.any():
        raise HsiError(
            "No painted pixel is valid: each is masked out or has missing values. Paint elsewhere."
        )
    if not counts.all():
        empty = ", ".join(f"'{labels.names[value]}'" for value in values[counts == 0])
        warn(f"Left out, as they have no valid painted pixels: {empty}.")
    spectra, owners = [], []
    for index in progress.steps(np.flatnonzero(counts).tolist(), "Gathering spectra"):
        bundle = means[index, None]
        if per_class > 1 and bundle.any():
            region = labels.data == values[index]
            region = region if pixels.mask is None else region & pixels.mask
            sample = draw_sample(pixels.within(region), seed, _BUNDLE_SAMPLE)
            bundle = _group_means(sample.spectra, per_class)
        spectra.append(bundle)
        owners += [int(values[index])] * len(bundle)
    names, colors = ([of[value] for value in owners] for of in (labels.names, labels.colors))
    return as_library(pixels, np.concatenate(spectra), names, colors)


def _group_means(spectra: Array, count: int) -> Array:
    """Split the most scattered group along its first principal axis until there are `count`."""
    groups = [spectra]
    while len(groups) < count:
        progress.check()
        scatter = [len(group) * (group - group[0]).var(axis=0).sum() for group in groups]
        if max(scatter) == 0:
            break
        group = groups.pop(int(np.argmax(scatter)))
        centred = group - group.mean(axis=0)
        along = centred @ leading_axes(centred, 1)[1][:, 0]
        upper = along > along.mean()
        groups += [group[~upper], group[upper]]
    means = np.array([group.mean(axis=0) for group in groups])
    return means[np.argsort(means.sum(axis=1), kind="stable")]
