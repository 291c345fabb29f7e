"""Fully constrained unmixing with graph Laplacian regularisation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..engine import progress
from ..model import Array
from .simplex import QuadraticSolver

_CHUNK = 2**14
_FLAT = 1e-10  # relative to the largest curvature; dependent endmembers give flat directions
_MIN_SIGNAL = 0.15  # relative to the roughness due to noise; less cannot be measured


class GraphFit(NamedTuple):
    """Abundances (n, p), and the objective's terms at the start and after each iteration.

    `misfit` lacks the constant ||X||^2 / 2.
    """

    abundances: Array
    misfit: Array
    roughness: Array
    converged: bool


def solve_on_graph(
    gram: Array,
    products: Array,
    laplacian: Any,
    beta: float,
    *,
    start: Array | None = None,
    max_iter: int = 1000,
    tolerance: float = 1e-4,
    stage: str | None = "Smoothing abundances",
) -> GraphFit:
    """Minimise ||X - AE||^2 / 2 + beta tr(A' Lap A) / 2 over rows of A on the simplex.

    `gram` is EE' and `products` is XE'. This is an accelerated proximal gradient method with
    adaptive restart: a gradient step on the graph term, then an exact FCLS step. So no system of
    the graph's size is factorised, and similar endmembers do not shorten the step. `tolerance`
    bounds the root mean square distance from the optimum.
    """
    laplacian = sparse.csr_array(laplacian)
    lipschitz = 2 * beta * float(laplacian.diagonal().max(initial=0))
    current = QuadraticSolver(gram)(products) if start is None or lipschitz == 0 else start.copy()
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(products), _CHUNK)]
    parts = [(rows, laplacian[rows].astype(np.float64, copy=False)) for rows in chunks]
    solve = QuadraticSolver(gram + lipschitz * np.eye(len(gram)))
    curvatures = simplex_curvatures(gram)[0]
    amplification = 1 + lipschitz / curvatures.min(initial=np.inf)
    # The graph term's gradient is linear, so that of the extrapolated point needs no product.
    previous, (graph_gradient, old_gradient) = current.copy(), np.zeros((2, *current.shape))
    misfit, roughness = [], []
    converged, since_restart = lipschitz == 0, 0
    for done in range(max_iter + 1):
        graph_gradient, old_gradient = old_gradient, graph_gradient
        data = smooth = 0.0
        for rows, part in parts:
            progress.check()
            graph_gradient[rows] = beta * (part @ current)
            data += float(np.vdot(current[rows] @ (gram / 2) - products[rows], current[rows]))
            smooth += float(np.vdot(graph_gradient[rows], current[rows])) / 2
        misfit.append(data)
        roughness.append(max(smooth, 0.0))
        if converged or done == max_iter:
            break
        if stage:
            progress.report(stage, done / max_iter)
        momentum = since_restart / (since_restart + 3)
        squared_step = restart_test = 0.0
        for rows in chunks:
            progress.check()
            point = current[rows] + momentum * (current[rows] - previous[rows])
            gradient = graph_gradient[rows] + momentum * (graph_gradient[rows] - old_gradient[rows])
            previous[rows] = solve(products[rows] + lipschitz * point - gradient)
            point -= previous[rows]
            squared_step += float(np.vdot(point, point))
            restart_test += np.vdot(point, previous[rows] - current[rows])
        current, previous = previous, current
        since_restart = 0 if restart_test > 0 else since_restart + 1
        converged = bool(amplification * np.sqrt(squared_step / current.size) < tolerance)
    return GraphFit(current, np.array(misfit), np.array(roughness), converged)


def estimate_beta(gram: Array, products: Array, energy: Array, bands: int, laplacian: Any) -> float:
    """Estimate beta as the noise variance over the roughness of the abundances.

    That is the weight of a Gaussian Markov random field prior. The noise variance comes from the
    residual of unconstrained least squares (`energy` is each spectrum's squared norm). Its
    contribution is subtracted from the roughness of the unconstrained abundances.
    """
    values, vectors = simplex_curvatures(gram)
    explained = np.einsum("ij,ij->i", products @ np.linalg.pinv(gram, hermitian=True), products)
    noise = max(float(np.median(energy - explained)), 0) / max(1, bands - len(gram))
    measured = 0.0
    for direction in (vectors / values).T:
        progress.check()
        abundance = products @ direction
        measured += abundance @ (laplacian @ abundance)
    from_noise = noise * laplacian.diagonal().sum() * np.sum(1 / values)
    if measured <= _FLAT * from_noise:
        return 0.0
    roughness = max(measured - from_noise, _MIN_SIGNAL * from_noise)
    return float(noise * len(products) * len(values) / roughness)


def simplex_curvatures(gram: Array) -> tuple[Array, Array]:
    """Return the nonzero eigenvalues of `gram` within the simplex's plane, and their vectors."""
    centring = np.eye(len(gram)) - 1 / len(gram)
    values, vectors = np.linalg.eigh(centring @ gram @ centring)
    kept = values > _FLAT * gram.diagonal().max()
    return values[kept], vectors[:, kept]
