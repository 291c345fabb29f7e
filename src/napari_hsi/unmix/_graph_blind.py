"""Graph-smoothed unmixing that also refines the endmembers."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from ..engine import Bands, FittedBands, FittedModel, Mask, Option, Pixels, Seed, method, progress
from ..model import Array, Cube, Library, Unmixing, warn
from ..numerics.graph_unmixing import solve_on_graph
from ..numerics.projection import project
from ..numerics.simplex import QuadraticSolver
from ..numerics.spectra import lengths
from ._graph import Beta, Radius, Similarity, Smoothing, Strength, Superpixels, smoothed
from ._nodes import Nodes, pixel_nodes, superpixel_nodes, valid_pixels
from ._problem import (
    Endmembers,
    LibraryScale,
    MaxIter,
    Normalize,
    Problem,
    Scaling,
    prepare,
    warn_at_limit,
)
from ._solvers.residuals import EXACT, structure

_FITTED_PIXELS, _PATCH = 2**14, 8
_INNER_ITERATIONS = 10
# The default weights: of the volume, and the least of the pull.
_VOLUME, _LOOSEST = 1e-3, 0.02


@method("Refining (blind graph)", short="Blind graph", changed="0.2.0")
def graph_blind(
    cube: Cube,
    endmembers: Endmembers,
    *,
    strength: Strength = 1.0,
    superpixels: Superpixels = None,
    penalty: Annotated[Literal["pull", "volume"], Option("Endmember penalty")] = "pull",
    weight: Annotated[float | None, Option("Endmember stiffness", above=0, main=True)] = None,
    beta: Beta = None,
    radius: Radius = None,
    similarity: Similarity = True,
    max_iter: MaxIter = 200,
    tolerance: Annotated[float, Option("Tolerance", min=0)] = 1e-4,
    seed: Seed = 0,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Refines approximate endmembers while it maps them, with spatially smooth fractions.

    Minimises the objective of `graph` [1]_ over the abundances and over non-negative
    endmembers. On a large scene the endmembers are refined on random patches.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    penalty : {"pull", "volume"}
        The regulariser of the endmembers: their squared distance from the given ones, or from their
        own mean.
    weight : float, optional
        The penalty's weight for each pixel. It has no unit. By default the pull is 0.02 in a
        linear mixture, and up to 1.02 in a scene with shade or varying materials.
    tolerance : float
        Stop when an iteration lowers the objective by less than this fraction.

    Returns
    -------
    Unmixing
        Its `endmembers` are the refined ones, and `model` unmixes other cubes with them.

    References
    ----------
    .. [1] R. Ammanouil, A. Ferrari and C. Richard, "A graph Laplacian regularization for
       hyperspectral data unmixing", IEEE ICASSP, 2015.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.unmix.graph_blind(cube, hsi.endmembers.nfindr(cube, 4)).endmembers
    <Library: 4 spectra, 206 bands>
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    smoothing = Smoothing(superpixels, strength, beta, radius, similarity)
    nodes, spectra, complete = _fitted_nodes(problem, smoothing, seed)
    laplacian, beta = smoothing.term(
        problem, nodes, spectra @ problem.endmembers.T, lengths(spectra) ** 2
    )
    if weight is None:
        weight = _pull(spectra, len(problem.endmembers)) if penalty == "pull" else _VOLUME
    solver = _BlindSolver(
        spectra, laplacian, beta, problem.endmembers, penalty, weight * nodes.count
    )
    states, converged = solver.run(max_iter, tolerance)
    warn_at_limit(converged, "The refinement", max_iter)

    found = solver.best.endmembers
    refined = replace(problem, library=_in_cube_units(problem, found), endmembers=found)
    smoothing = replace(smoothing, beta=beta, strength=1.0)
    if complete:
        if superpixels is None:
            smoothing = replace(smoothing, edge_endmembers=problem.endmembers)
        abundances = nodes.spread(solver.best.abundances, cube.source.dtype)
        result = refined.result(abundances, refined.rmse_map(abundances), metadata={"beta": beta})
    else:
        result = smoothed(refined, smoothing)
    bands_used = FittedBands.of(problem.pixels)
    return replace(
        result,
        metadata=result.metadata | {"weight": weight},
        objective=dict(zip(("misfit", "graph", penalty), states.T, strict=True)),
        converged=converged and result.converged,
        model=_Model(bands_used, refined.library, found, problem.scaling, smoothing),
    )


def _pull(spectra: Array, count: int) -> float:
    """Add to the least pull the share of signal in what no `count` endmembers can explain.

    That signal is shade and variability, which loosely held endmembers would move out to enclose.
    """
    centred = spectra - spectra.mean(axis=0)
    axes, powers = structure(centred)
    plane = axes[: count - 1]
    unexplained = np.sum((centred - centred @ plane.T @ plane) ** 2) / len(spectra)
    if unexplained <= EXACT * np.vdot(spectra, spectra) / len(spectra):
        return _LOOSEST
    return float(_LOOSEST + powers[count - 1 :].sum() / unexplained)


def _fitted_nodes(problem: Problem, smoothing: Smoothing, seed: int) -> tuple[Nodes, Array, bool]:
    """Return the nodes to refine the endmembers on, their spectra, and if that is all nodes."""
    pixels, count, radius = problem.pixels, len(problem.endmembers), smoothing.radius
    if smoothing.superpixels is not None:
        nodes, means = superpixel_nodes(pixels, smoothing.superpixels, radius, count)
        return nodes, problem.scaling(means), True
    chosen = valid_pixels(pixels, radius, count)
    if not (complete := (total := np.count_nonzero(chosen)) <= _FITTED_PIXELS):
        height, width = chosen.shape
        draws = np.random.default_rng(seed).random((height // _PATCH + 1, width // _PATCH + 1))
        patches = draws < _FITTED_PIXELS / total
        chosen &= patches.repeat(_PATCH, axis=0).repeat(_PATCH, axis=1)[:height, :width]
    spectra = problem.scaling(pixels.where(chosen).spectra.astype(np.float64))
    return pixel_nodes(chosen, radius), spectra, bool(complete)


class _State(NamedTuple):
    endmembers: Array
    abundances: Array
    terms: Array


class _BlindSolver:
    """Alternates between endmembers and abundances, keeping only steps that lower the objective."""

    def __init__(
        self, spectra: Array, laplacian: Any, beta: float, given: Array, penalty: str, weight: float
    ) -> None:
        self._spectra, self._laplacian, self._beta = spectra, laplacian, beta
        self._energy = np.vdot(spectra, spectra)
        # Both penalties are tr((E - anchor)' penalty (E - anchor)) / 2.
        self._penalty = weight * (np.eye(len(given)) - (penalty == "volume") / len(given))
        self._anchor = given * (penalty == "pull")
        self.best = self._with_abundances(np.maximum(given, 0), None)

    def run(self, max_iter: int, tolerance: float) -> tuple[Array, bool]:
        """Return the objective's terms after each iteration, and whether it converged."""
        history, last, run = [self.best.terms], self.best.endmembers, 0
        for _ in progress.steps(range(max_iter), "Refining endmembers"):
            before, exact = self.best, self._best_endmembers(self.best.abundances)
            # Alternating minimisation converges slowly, so try a momentum step first.
            extrapolated = np.maximum(exact + run / (run + 3) * (exact - last), 0)
            state = self._with_abundances(extrapolated, before.abundances)
            if run and state.terms.sum() >= before.terms.sum():
                state, run = self._with_abundances(exact, before.abundances), 0
            self.best = min(before, state, key=lambda kept: kept.terms.sum())
            last, run = exact, run + 1
            history.append(self.best.terms)
            recent = history[-min(len(history), 6)].sum() - history[-1].sum()
            if recent <= tolerance * history[-1].sum() * min(len(history) - 1, 5):
                return np.array(history), True
        return np.array(history), False

    def _best_endmembers(self, abundances: Array) -> Array:
        solve = QuadraticSolver(abundances.T @ abundances + self._penalty, sum_to_one=False)
        return solve((abundances.T @ self._spectra + self._penalty @ self._anchor).T).T.copy()

    def _with_abundances(self, endmembers: Array, start: Array | None) -> _State:
        fit = solve_on_graph(
            endmembers @ endmembers.T,
            project(self._spectra, endmembers)[0],
            self._laplacian,
            self._beta,
            start=start,
            max_iter=_INNER_ITERATIONS,
            stage=None,
        )
        moved = endmembers - self._anchor
        misfit = max(fit.misfit[-1] + self._energy / 2, 0)
        terms = misfit, fit.roughness[-1], np.vdot(moved, self._penalty @ moved) / 2
        return _State(endmembers, fit.abundances, np.array(terms))


def _in_cube_units(problem: Problem, endmembers: Array) -> Library:
    pixels, scaling = problem.pixels, problem.scaling
    if scaling.brightness:
        spectra = endmembers * lengths(problem.library.spectra[:, pixels.bands])[:, None]
    else:
        spectra = endmembers * scaling.span + scaling.low
    return problem.library.replace(spectra=pixels.on_all_bands(spectra), record=None)


@dataclass(frozen=True, eq=False)
class _Model(FittedModel[Unmixing]):
    bands: FittedBands
    library: Library
    endmembers: Array
    scaling: Scaling
    smoothing: Smoothing

    def on(self, pixels: Pixels) -> Unmixing:
        smoothing = self.smoothing
        if smoothing.superpixels is not None:
            warn("The superpixels belong to the original cube, so this one was unmixed by pixel.")
            smoothing = replace(smoothing, superpixels=None, beta=None, radius=None)
        problem = Problem(pixels, self.library, self.endmembers, self.scaling)
        return smoothed(problem, smoothing, model=self)
