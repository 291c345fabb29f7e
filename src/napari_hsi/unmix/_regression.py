"""Regression on synthetic mixtures of a library."""

from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Seed, method, progress
from ..model import Cube, Report, Unmixing
from ..numerics.simplex import fcls
from ._by_class import ClassFit, ClassModel, memberships, representatives, sample_of
from ._problem import Endmembers, LibraryScale, Normalize, Problem, prepare
from ._solvers.synthetic_mixtures import MIXTURES, PARTS, Regressor, fit_scene


@method("Regression on mixtures", short="Regression")
def regression(
    cube: Cube,
    endmembers: Endmembers,
    *,
    mixtures: Annotated[int, Option("Synthetic mixtures", min=50, max=8000, main=True)] = MIXTURES,
    max_spectra: Annotated[int, Option("Most spectra in a mixture", min=2, max=10)] = PARTS,
    seed: Seed = 0,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Learns the cover of broad classes, such as roofs or trees, from many spectra of each.

    Spectra that share a name form a class. They are mixed in random known shares, under the
    scene's own light and errors, and a kernel ridge regression learns each class's share [1]_.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    mixtures : int
        How many mixtures to learn from. Mapping takes time in proportion.
    max_spectra : int
        A mixture has from one to this many of the library's spectra.

    Returns
    -------
    Unmixing
        One map and one mean spectrum for each class. The RMSE and the map "brightness" are those
        of a linear fit with all the spectra.

    References
    ----------
    .. [1] A. Okujeni, S. van der Linden, L. Tits, B. Somers and P. Hostert, "Support vector
       regression and synthetically mixed training data for quantifying urban land cover", Remote
       Sensing of Environment 137, 2013.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> library = hsi.endmembers.from_labels(cube, labels, per_class=3)
    >>> hsi.unmix.regression(cube, library, mixtures=300).endmembers.names
    ['Water', 'Forest', 'Crop', 'Pasture', 'Bare soil']
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale, bundles=True)
    train = partial(_train, mixtures, max_spectra, seed)
    return ClassModel.unmix(problem, train, normalize, library_scale, bundles=True)


def _train(count: int, parts: int, seed: int, problem: Problem) -> ClassFit:
    sample, classes = sample_of(problem, seed), memberships(problem.library)
    progress.report("Learning from synthetic mixtures")
    spectra, members = representatives(problem.endmembers, classes)
    free = fcls(sample, spectra, sum_to_one=False)
    rng = np.random.default_rng(seed)
    linear, conditions = fit_scene(sample, free, spectra, members, rng)
    draw = partial(conditions.mixtures, problem.endmembers, classes, count, parts)
    regressor = Regressor.fit(*draw(rng))
    unseen, fractions = draw(rng)
    errors = np.abs(regressor(unseen @ regressor.axes.T) - fractions).mean(axis=0)
    names = list(dict.fromkeys(problem.library.names))
    report = Report(
        "Regression on synthetic mixtures",
        columns=["Class", "Spectra", "Mean absolute error"],
        rows=[
            [name, int(size), float(error)]
            for name, size, error in zip(names, classes.sum(axis=0), errors, strict=True)
        ],
        note="The errors are those on new mixtures of the same spectra. They show which classes "
        "the library tells apart; the errors in the scene are larger.",
    )
    return ClassFit(linear, members, report, regressor, 1.0)
