"""The inverse map, from the latent space to an image's bands."""

from collections.abc import Sequence

import numpy as np

from ..learning.feature_map import AffineMap
from ..model import Array
from ._eigenproblem import Correspondences
from ._image import Image, class_means, shared_classes


def translation(
    images: Sequence[Image],
    projections: Sequence[AffineMap],
    pairs: Sequence[Correspondences],
    source: int,
    target: int,
) -> AffineMap:
    """Return the map from latent points of image `source` to spectra of image `target`.

    It is the pseudo-inverse of the target's projection f in the metric of the target's covariance
    C, which is ``C f (f'C f + N)^+``. Without C the result would be a sum of discriminant filters,
    unlike any spectrum. N is the covariance of the two images' disagreement, and damps the axes
    that they do not share.
    """
    image, projection = images[target], projections[target]
    centre = image.features.mean(axis=0)
    patterns = np.atleast_2d(np.cov(image.features.T)) @ projection.matrix
    latent = projection.matrix.T @ patterns
    if source != target:
        latent = latent + _disagreement(images, projections, pairs, source, target)
    back = np.linalg.pinv(latent, 1e-10, hermitian=True) @ patterns.T
    return AffineMap(back, centre - projection(centre) @ back).then(image.decode)


def _disagreement(
    images: Sequence[Image],
    projections: Sequence[AffineMap],
    pairs: Sequence[Correspondences],
    source: int,
    target: int,
) -> Array | float:
    """Return the second moment of latent differences of correspondences, or within classes."""
    for pair in pairs:
        if {pair.first, pair.second} == {source, target}:
            ours, theirs = pair.first_points, pair.second_points
            return _moment(projections[pair.first](ours) - projections[pair.second](theirs))
    classes = shared_classes(images[source].labels, images[target].labels)
    if len(classes) == 0:
        return 0.0
    latent = projections[target](images[target].features)
    theirs = class_means(latent, images[target].labels, classes)
    # Pixels of a class are not paired, so all of the source's within-class scatter is noise.
    known = np.isin(images[source].labels, classes)
    rank = np.searchsorted(classes, images[source].labels[known])
    return _moment(projections[source](images[source].features[known]) - theirs[rank])


def _moment(differences: Array) -> Array:
    return np.asarray(differences.T @ differences / len(differences))
