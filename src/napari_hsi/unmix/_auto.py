"""The default unmixing: fractions of area, by the simplest model that the scene bears out."""

from functools import partial
from typing import Annotated

import numpy as np

from .. import endmembers as finders
from ..engine import Bands, Mask, Option, Seed, method, progress
from ..learning.library_scale import shades
from ..model import Array, Cube, HsiError, Library, Report, Unmixing
from ..numerics.simplex import fcls
from ._by_class import ClassFit, ClassModel, memberships, representatives, sample_of
from ._problem import Count, LibraryScale, Normalize, Problem, prepare
from ._solvers.brightness_prior import Prior, PriorSolver, fit_bundle_prior, fit_prior
from ._solvers.library_correction import corrected
from ._solvers.residuals import only_noise
from ._solvers.synthetic_mixtures import MIXTURES, PARTS, Regressor, fit_scene, regression_weight

# Below this weight the regression is not worth its time.
_LEAST_WEIGHT = 0.1
_TITLE = "Automatic unmixing"


@method("Automatic", short="auto", changed="0.2.0")
def auto(
    cube: Cube,
    endmembers: Annotated[Library | None, Option("Endmembers", main=True)] = None,
    *,
    count: Count = None,
    seed: Seed = 0,
    normalize: Annotated[Normalize, Option("Normalise")] = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Start here: maps each material's share of the area, allowing for shade and varying spectra.

    It is FCLS on an evenly lit scene, and moves towards SCLSU as far as the brightness varies.
    With several spectra for a class, it is blended with `regression` as far as that helps.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    endmembers : Library, optional
        Spectra that share a name form a class. By default `endmembers.auto` finds them.
    normalize : {"none", "brightness", "range"}
        As for `fcls`; seldom needed here.

    Returns
    -------
    Unmixing
        One map and one mean spectrum for each class. ``metadata["report"]`` says which model was
        used, and `model` applies it to other cubes.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.auto(cube, truth.endmembers).metadata["report"]["Model"]
    'FCLS'

    From painted regions:

    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.unmix.auto(cube, hsi.endmembers.from_labels(cube, labels, per_class=10))
    <Unmixing: 5 materials, 120 x 110 pixels>
    """
    if endmembers is None:
        endmembers = finders.auto(cube, count, mask=mask, bands=bands, seed=seed)
    bundles = len(set(endmembers.names)) < len(endmembers)
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale, bundles=bundles)
    return ClassModel.unmix(problem, partial(_train, seed), normalize, library_scale, bundles)


def _train(seed: int, problem: Problem) -> ClassFit:
    classes = memberships(problem.library)
    if (count := classes.shape[1]) > (bands := problem.endmembers.shape[1]) + 1:
        raise HsiError(
            f"{count} classes cannot be told apart with {bands} bands. Choose fewer, or use "
            "regression, which assumes that a pixel holds only a few."
        )
    spectra, members = representatives(problem.endmembers, classes)
    if shades(spectra).any():
        return _linear(spectra, members, None, "The library has a spectrum for shade.")
    sample = sample_of(problem, seed)
    progress.report("Choosing a model")
    if len(spectra) == count <= bands:
        return _for_single_spectra(sample, spectra)
    free = fcls(sample, spectra, sum_to_one=False)
    summed = "All the spectra were fitted and summed by class."
    if only_noise(sample - free @ spectra, sample, count):
        return _linear(spectra, members, fit_bundle_prior(sample, spectra, free), summed)
    rng = np.random.default_rng(seed)
    linear, conditions = fit_scene(sample, free, spectra, members, rng)
    if (weight := regression_weight(linear, members, conditions, rng)) < _LEAST_WEIGHT:
        return _linear(spectra, members, linear.prior, summed)
    # A scene varies more than the library's own spectra do, which favours the regression.
    weight = (1 + weight) / 2
    mixtures = conditions.mixtures(problem.endmembers, classes, MIXTURES, PARTS, rng)
    report = Report(
        _TITLE,
        summary={"Model": "Regression and linear fit", "Weight of the regression": weight},
        note="The classes vary beyond their spectra in the library, so a regression on synthetic "
        "mixtures was blended with a linear fit. It gives an absent class a few percent.",
    )
    return ClassFit(linear, members, report, Regressor.fit(*mixtures), weight)


def _for_single_spectra(sample: Array, spectra: Array) -> ClassFit:
    fitted, note = corrected(sample, spectra), ""
    if fitted is not spectra:
        change = np.linalg.norm(fitted - spectra) / np.linalg.norm(spectra)
        note = f"The spectra were corrected by {change:.1%} to fit the scene."
    return _linear(fitted, np.eye(len(spectra)), fit_prior(sample, fitted), note)


def _linear(spectra: Array, members: Array, prior: Prior | None, note: str) -> ClassFit:
    name, light = "FCLS", "No pixel needs a brightness of its own."
    if prior is not None:
        name = "SCLSU with a brightness prior"
        light = "Each pixel has a brightness of its own, held near the scene's."
    report = Report(_TITLE, summary={"Model": name}, note=f"{note} {light}".strip())
    return ClassFit(PriorSolver(spectra, prior), members, report)
