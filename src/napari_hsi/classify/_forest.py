"""A random forest on the bands."""

from functools import partial
from typing import Annotated, Any

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, parallel_map, progress
from ..learning.classifier import PixelRule, argmax_with_margin, classified
from ..learning.training import Labels, TrainingSet
from ..model import Array, Cube, LabelMap

_MAX_PIXELS = 10_000


@method("Random forest", short="forest")
def random_forest(
    cube: Cube,
    labels: Labels,
    *,
    trees: Annotated[int, Option("Trees", min=1, max=2000, main=True)] = 100,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """A vote of decision trees: for plenty of labels, or bands in different units.

    A random forest [1]_ on at most 10,000 painted pixels; the largest classes are subsampled.

    Parameters
    ----------
    cube : Cube
        The image to classify.
    trees : int
        More trees give a more stable result, and take longer.

    Returns
    -------
    LabelMap

    References
    ----------
    .. [1] L. Breiman, "Random forests", Machine Learning 45(1), 2001.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.random_forest(cube, labels, trees=10)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    return classified(Pixels(cube, mask, bands), labels, partial(_learn, trees, seed))


def _learn(count: int, seed: int, training: TrainingSet) -> PixelRule:
    from sklearn.tree import DecisionTreeClassifier

    training = training.subsampled(_MAX_PIXELS, seed)
    # scikit-learn's trees treat values within 1e-7 as equal, and radiances can be that small.
    spread = np.ptp(training.spectra, axis=0)
    scale = 1 / np.where(spread > 0, spread, 1)
    samples, size = np.asfortranarray(training.spectra * scale, np.float32), len(training.targets)

    # Tree by tree, because scikit-learn's forest neither reports progress nor can be cancelled.
    def grow(number: int) -> Any:
        rng = np.random.default_rng([seed, number])
        bootstrap = np.bincount(rng.integers(size, size=size), minlength=size)
        tree = DecisionTreeClassifier(max_features="sqrt", random_state=int(rng.integers(2**31)))
        return tree.fit(samples, training.targets, sample_weight=bootstrap)

    return PixelRule(partial(_vote, parallel_map(grow, range(count), "Growing trees"), scale))


def _vote(trees: list[Any], scale: Array, spectra: Array) -> tuple[Array, Array]:
    samples = np.ascontiguousarray(spectra * scale, np.float32)
    probabilities = np.zeros((len(samples), trees[0].n_classes_))
    for tree in trees:
        progress.check()
        probabilities += tree.predict_proba(samples, check_input=False)
    return argmax_with_margin(probabilities / len(trees))
