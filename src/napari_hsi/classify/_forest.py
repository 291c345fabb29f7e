"""A random forest on the bands."""

from functools import partial
from typing import Annotated, Any

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, parallel_map, progress
from ..learning.classifier import PixelRule, classified, greatest
from ..learning.training import Labels, Training
from ..model import Array, Cube, LabelMap

_MOST_PIXELS = 10_000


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

    At most 10,000 painted pixels are used, shared evenly among the classes.

    Parameters
    ----------
    cube : Cube
        The image to classify.
    trees : int
        More trees are steadier and slower.

    Returns
    -------
    LabelMap
    """
    return classified(Pixels(cube, mask, bands), labels, partial(_learn, trees, seed))


def _learn(count: int, seed: int, training: Training) -> PixelRule:
    from sklearn.tree import DecisionTreeClassifier

    training = training.thinned(_MOST_PIXELS, seed)
    # The trees take values closer than 1e-7 for equal, which radiances can all be.
    spread = np.ptp(training.spectra, axis=0)
    scale = 1 / np.where(spread > 0, spread, 1)
    samples, size = np.asfortranarray(training.spectra * scale, np.float32), len(training.targets)

    # Tree by tree, because scikit-learn's forest can be neither cancelled nor followed.
    def grow(number: int) -> Any:
        rng = np.random.default_rng([seed, number])
        drawn = np.bincount(rng.integers(size, size=size), minlength=size)
        tree = DecisionTreeClassifier(max_features="sqrt", random_state=int(rng.integers(2**31)))
        return tree.fit(samples, training.targets, sample_weight=drawn)

    return PixelRule(partial(_vote, parallel_map(grow, range(count), "Growing trees"), scale))


def _vote(trees: list[Any], scale: Array, spectra: Array) -> tuple[Array, Array]:
    samples = np.ascontiguousarray(spectra * scale, np.float32)
    shares = np.zeros((len(samples), trees[0].n_classes_))
    for tree in trees:
        progress.check()
        shares += tree.predict_proba(samples, check_input=False)
    return greatest(shares / len(trees))
