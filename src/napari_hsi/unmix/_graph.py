"""Linear unmixing with graph Laplacian regularisation of the abundances."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, method
from ..model import Array, Cube, LabelMap, Unmixing
from ..numerics.graph_unmixing import estimate_beta, solve_on_graph
from ._nodes import Nodes, pixel_nodes, superpixel_nodes, valid_pixels
from ._problem import Endmembers, LibraryScale, MaxIter, Normalize, Problem, prepare, warn_at_limit

Superpixels: TypeAlias = Annotated[
    LabelMap | None,
    Option(
        "Superpixels",
        main=True,
        help="Unmix these regions' mean spectra in place of single pixels, as for a large scene.",
    ),
]
Strength: TypeAlias = Annotated[
    float,
    Option(
        "Smoothing",
        min=0,
        main=True,
        help="Multiplies beta. 1 suits the scene's noise, 10 smooths strongly, 0 gives FCLS.",
    ),
]
Beta: TypeAlias = Annotated[
    float | None,
    Option(
        "Graph weight (beta)",
        min=0,
        help="In the data's units squared. By default the noise variance over the abundances' "
        "roughness, both measured in the scene.",
    ),
]
Radius: TypeAlias = Annotated[
    float | None,
    Option(
        "Spatial radius (px)",
        min=1,
        help="Link centres up to this far apart (d_max). By default 1.5 times their spacing.",
    ),
]
Similarity: TypeAlias = Annotated[
    bool, Option("Keep edges", help="Weaken the links between neighbours with dissimilar spectra.")
]


@dataclass(frozen=True)
class Smoothing:
    """The options of the graph regulariser.

    Edge weights compare spectra in the span of `edge_endmembers`, by default the problem's own.
    """

    superpixels: LabelMap | None
    strength: float
    beta: float | None
    radius: float | None
    similarity: bool
    edge_endmembers: Array | None = None

    def term(
        self, problem: Problem, nodes: Nodes, products: Array, energy: Array
    ) -> tuple[Any, float]:
        """Return the Laplacian and its weight."""
        laplacian, beta = nodes.laplacian(problem.gram, products, self.similarity), self.beta
        if beta is None:
            bands = problem.endmembers.shape[1]
            beta = estimate_beta(problem.gram, products, energy, bands, laplacian)
        return laplacian, self.strength * beta


@method("Spatially smoothed (graph)", short="Graph")
def graph(
    cube: Cube,
    endmembers: Endmembers,
    *,
    strength: Strength = 1.0,
    superpixels: Superpixels = None,
    beta: Beta = None,
    radius: Radius = None,
    similarity: Similarity = True,
    max_iter: MaxIter = 1000,
    tolerance: Annotated[float, Option("Tolerance", above=0)] = 1e-4,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """The linear model with similar fractions in neighbouring pixels, for noisy scenes.

    Minimises ``||E A - X||^2 / 2 + beta tr(A Lap A') / 2`` on the simplex [1]_.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    tolerance : float
        Stop when the abundances are within about this much of the optimum.

    Returns
    -------
    Unmixing
        With the weight that was used as ``metadata["beta"]``.

    References
    ----------
    .. [1] R. Ammanouil, A. Ferrari and C. Richard, "A graph Laplacian regularization for
       hyperspectral data unmixing", IEEE ICASSP, 2015.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.graph(cube, truth.endmembers, strength=10)
    <Unmixing: 4 materials, 128 x 128 pixels>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    smoothing = Smoothing(superpixels, strength, beta, radius, similarity)
    return smoothed(problem, smoothing, max_iter, tolerance)


def smoothed(
    problem: Problem,
    smoothing: Smoothing,
    max_iter: int = 1000,
    tolerance: float = 1e-4,
    **more: Any,
) -> Unmixing:
    """Solve `graph` for a prepared problem."""
    pixels, materials = problem.pixels, len(problem.endmembers)
    if smoothing.superpixels is None:
        valid = valid_pixels(pixels, smoothing.radius, materials)
        nodes, means = pixel_nodes(valid, smoothing.radius), None
    else:
        nodes, means = superpixel_nodes(pixels, smoothing.superpixels, smoothing.radius, materials)
    products, energy = problem.project(means)
    if smoothing.edge_endmembers is None:
        laplacian, beta = smoothing.term(problem, nodes, products, energy)
    else:
        edges = replace(problem, endmembers=smoothing.edge_endmembers)
        laplacian, beta = smoothing.term(edges, nodes, *edges.project(means))
    fit = solve_on_graph(
        problem.gram, products, laplacian, beta, max_iter=max_iter, tolerance=tolerance
    )
    warn_at_limit(fit.converged, "The smoothing", max_iter)
    abundances = nodes.spread(fit.abundances, pixels.cube.source.dtype)
    return problem.result(
        abundances,
        problem.rmse_map(abundances),
        objective={"misfit": np.maximum(fit.misfit + energy.sum() / 2, 0), "graph": fit.roughness},
        converged=fit.converged,
        metadata={"beta": beta},
        **more,
    )
