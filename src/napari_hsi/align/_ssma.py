"""Semi-supervised manifold alignment."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from ..engine import FittedBands, Option, Seed, method, progress
from ..model import Cube, HsiError, LabelMap, Report, warn
from ._alignment import Alignment
from ._correspondences import find_links, pixel_correspondences
from ._eigenproblem import Weighting
from ._fit import Problem, Setting, choose_setting, latent_axes, validate
from ._graphs import Graph, GraphKind
from ._image import Image
from ._inputs import Masks, class_list, open_images, read_images, require_shared_classes
from ._mapping import AlignedClassifier
from ._scores import Predictions, alignment_report


@method("Manifold alignment (SSMA)", short="SSMA")
def ssma(
    cubes: Annotated[Sequence[Cube], Option("Images")],
    labels: Annotated[Sequence[LabelMap | None], Option("Labels")],
    *,
    same_ground: Annotated[bool, Option("Same ground", main=True)] = False,
    spatial: Annotated[bool, Option("Use adjacent pixels")] = True,
    match: Annotated[bool, Option("Match unlabelled pixels")] = True,
    dimensions: Annotated[int | None, Option("Latent axes", min=1, max=500)] = None,
    mu: Annotated[float | None, Option("Weight of geometry", min=0, max=1e6)] = None,
    ridge: Annotated[float | None, Option("Ridge", min=1e-9, max=1e3)] = None,
    weighting: Annotated[Weighting, Option("Axis weights")] = "inverse",
    classifier: Annotated[Literal["blend", "latent"], Option("Classifier")] = "blend",
    graph: Annotated[GraphKind, Option("Graph")] = "neighbours",
    neighbours: Annotated[int, Option("Graph neighbours", min=1, max=100)] = 9,
    radius: Annotated[float | None, Option("Graph radius", min=1e-6, max=1e6)] = None,
    unlabelled: Annotated[int, Option("Unlabelled pixels", min=50, max=20_000)] = 2500,
    mask: Masks = None,
    seed: Seed = 0,
) -> Alignment:
    """Bring images from other sensors or dates into one space, so that they share their labels.

    Each image gets a linear projection that pulls pixels of one class together, pushes classes
    apart and keeps similar pixels of one image close [1]_.

    Parameters
    ----------
    cubes : sequence of Cube
        Two or more images, of any sizes and band counts.
    labels : sequence of LabelMap or None
        One for each image, with the same value for a class in all. With `same_ground` an
        image may have None.
    same_ground : bool
        The images show the same place, so that one needs no labels of its own. They are matched
        by their georeferencing, or without it pixel for pixel.
    spatial : bool
        Smooth the class maps as far as adjacent pixels are correlated. Turn it off to find objects
        of a pixel or two.
    match : bool
        Estimate a linear map between the images from their bands or their distributions of pixels,
        and use it if it predicts held-out labels.
    dimensions : int, optional
        The number of latent axes. By default it follows from the numbers of classes and bands.
    mu : float, optional
        The weight of each image's neighbourhood graph, relative to the same-class graph. By default
        chosen by cross-validation.
    ridge : float, optional
        Regularisation, as a fraction of the mean diagonal. By default chosen by cross-validation.
    weighting : {'inverse', 'textbook'}
        'inverse' scales each axis by 1/sqrt(lambda), so that the best axes count most;
        'textbook' scales it by sqrt(lambda), as published.
    classifier : {'blend', 'latent'}
        'blend' averages a classifier in the latent space with one on the image's own labels;
        'latent' uses the latent space alone, as published.
    graph : {'neighbours', 'epsilon', 'gaussian'}
        Within an image, link each pixel to its nearest neighbours, to all pixels within the radius,
        or to all with the weight exp(-(distance / radius)^2).
    neighbours : int
        How many similar pixels each pixel is linked to within its image.
    radius : float, optional
        For the 'epsilon' and 'gaussian' graphs, as a distance between standardised spectra. By
        default each image's median distance from a pixel to the last of its neighbours.
    unlabelled : int
        How many pixels of each image are drawn at random to learn its geometry.
    mask : array or sequence of arrays, optional
        Work only where this (y, x) map is nonzero: one for all images, or one for each.

    Returns
    -------
    Alignment

    References
    ----------
    .. [1] D. Tuia, M. Volpi, M. Trolliet and G. Camps-Valls, "Semisupervised manifold alignment
       of multimodal remote sensing images", IEEE TGRS 52(12), 2014.

    Examples
    --------
    >>> cubes, labels = zip(*hsi.samples.two_sensors())
    >>> aligned = hsi.align.ssma(cubes, labels, mu=0.3, ridge=1e-3, unlabelled=200)
    >>> aligned.classify()[1]
    <LabelMap: 5 classes, 120 x 90 pixels>
    >>> aligned.translate(1, to=0).shape
    (103, 120, 90)
    """
    views = open_images(cubes, labels, mask, same_ground)
    names, colors = class_list(labels)
    images = read_images(
        views,
        labels,
        names,
        same_ground=same_ground,
        unlabelled=unlabelled,
        graph=Graph(graph, neighbours, radius),
        seed=seed,
    )
    require_shared_classes(images, names)
    classes = np.unique(np.hstack([image.labels[image.labels > 0] for image in images]))
    dimensions = _dimensions(dimensions, images, len(classes))
    links = find_links(images) if match and not same_ground else []
    colocated = pixel_correspondences(images, unlabelled, seed) if same_ground else []
    problem = Problem(
        images, links, colocated, classes, dimensions, weighting, classifier == "latent"
    )
    _warn_of_missing_classes(problem, names)
    setting = choose_setting(problem, mu, ridge)
    weights, predictions = zip(*validate(problem, setting), strict=True)
    projections = problem.projections(problem.matrices(None), setting, None)
    classifiers = [
        AlignedClassifier(
            FittedBands.of(images[number].pixels),
            images[number].encode,
            problem.ensemble(projections, number, None),
            weights[number],
            classes,
            names,
            colors,
            spatial,
        )
        for number in progress.steps(range(len(images)), "Training")
    ]
    report = _report(problem, setting, predictions)
    return Alignment(images, projections, problem.pairs(None), classifiers, report)


def _dimensions(asked: int | None, images: Sequence[Image], classes: int) -> int:
    sizes = [image.size for image in images]
    if asked is None:
        return latent_axes(images, classes)
    if asked > sum(sizes):
        raise HsiError(
            f"These images give at most {sum(sizes)} latent axes, not {asked}; ask for fewer, "
            "or leave the number to the method."
        )
    return asked


def _warn_of_missing_classes(problem: Problem, names: dict[int, str]) -> None:
    for number, image in enumerate(problem.images):
        missing = [f"'{names[v]}'" for v in np.setdiff1d(problem.classes, image.labels).tolist()]
        if missing and not problem.has_correspondences(number):
            warn(
                f"The map of '{image.pixels.cube.name}' will hardly show {', '.join(missing)}. "
                "Paint some of it there, if that image has any."
            )


def _report(problem: Problem, setting: Setting, predictions: Sequence[Predictions]) -> Report:
    linked_by = ["classes"] * len(predictions)
    for link in problem.links:
        linked_by[link.fine] = linked_by[link.coarse] = link.kind
    for pair in problem.colocated:
        linked_by[pair.first] = linked_by[pair.second] = "position"
    note = (
        "Accuracy on strokes held out a fifth at a time, without help from adjacent pixels. "
        "'Target only' is the same method on that image alone."
    )
    if problem.colocated:
        note += " On the same ground both figures also draw on the other images' labels."
    summary = {"Latent axes": problem.dimensions, "mu": setting.mu, "Ridge": setting.ridge}
    areas = [
        Counter(found.aligned[image.random & (found.aligned > 0)].tolist())
        for image, found in zip(problem.images, predictions, strict=True)
    ]
    return alignment_report(problem.images, predictions, areas, linked_by, summary, note)
