"""Kernel ridge regression on one-hot class indicators, as a classifier."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..engine import progress
from ..model import Array
from ..numerics.kernels import Kernel

# Keeps the coefficients of nearly equal centres within what float32 can cancel.
_JITTER = 1e-6


@dataclass(frozen=True, eq=False)
class KernelRidge:
    """Gives (n, classes) scores that are near 1 for a point's class and near 0 for the others.

    Far from all training points they tend to `prior`, which is uniform over the trained classes.
    """

    kernel: Kernel
    coefficients: Array
    prior: Array

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.centred_scores(points) + self.prior)

    def centred_scores(self, points: Array) -> Array:
        """Return the scores minus the prior."""
        return self.kernel.expand(points, self.coefficients)


def fit_kernel_ridge(
    kernel: Kernel, gram: Array, indicators: Array, ridge: Array | float
) -> KernelRidge:
    """Fit (n, classes) boolean `indicators`, with one ridge or one for each point.

    `gram` is the kernel matrix of the training points, and is overwritten.
    """
    return _fit(kernel, gram, indicators, ridge, lower=False)[0]


def fit_with_residuals(
    kernel: Kernel, gram: Array, indicators: Array, ridge: Array | float, groups: list[Array]
) -> tuple[KernelRidge, Array, list[Array]]:
    """Also return the leave-one-out residuals, and those of leaving out each group of indices.

    Both follow from the inverse of the regularised float64 kernel matrix, without refitting.
    """
    model, factor = _fit(kernel, gram, indicators, ridge, lower=True)  # quicker to invert
    progress.check()
    root, _ = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)  # the inverse: root' root
    by_point = model.coefficients / np.einsum("ij,ij->j", root, root)[:, None]
    by_group = [np.linalg.solve(root[:, g].T @ root[:, g], model.coefficients[g]) for g in groups]
    return replace(model, coefficients=model.coefficients.astype("f4", "C")), by_point, by_group


def with_fewer_centres(model: KernelRidge, kernel: Kernel, points: Array) -> KernelRidge:
    """Return the expansion in `kernel` that comes closest to the model's scores at `points`."""
    design = kernel(points).astype(np.float64)
    gram = design.T @ design
    gram[np.diag_indices_from(gram)] += _JITTER * np.trace(gram) / len(gram)
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    coefficients = linalg.cho_solve(factor, design.T @ model.centred_scores(points))
    return KernelRidge(kernel, coefficients.astype("f4", "C"), model.prior)


def _fit(
    kernel: Kernel, gram: Array, indicators: Array, ridge: Array | float, *, lower: bool
) -> tuple[KernelRidge, Array]:
    gram[np.diag_indices_from(gram)] += ridge
    factor = linalg.cholesky(gram.T, lower, overwrite_a=True, check_finite=False)
    prior = indicators.any(axis=0) / indicators.any(axis=0).sum()
    targets = (indicators - prior).astype(gram.dtype)
    coefficients = linalg.cho_solve((factor, lower), targets, check_finite=False)
    return KernelRidge(kernel, coefficients, prior), factor
