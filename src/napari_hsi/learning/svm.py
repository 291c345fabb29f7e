"""A support vector machine: scikit-learn trains it, and matrix products predict with it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from ..model import Array
from ..numerics.kernels import Kernel, Rbf, scale_gamma, semidefinite

# A pixel on the margin between two classes gets a confidence of 0.9.
_MARGIN_SLOPE = 3.0


class SupportVectorMachine:
    """One-versus-one voting, with the same labels as scikit-learn's `SVC.predict`.

    Parameters
    ----------
    trained : sklearn.svm.SVC
    kernel : Kernel
        The kernel against its support vectors.
    """

    def __init__(self, trained: Any, kernel: Kernel) -> None:
        self.classes: Array = trained.classes_
        self._kernel = kernel
        sign = -1 if len(self.classes) == 2 else 1  # scikit-learn flips the sign for two classes
        self._weights = sign * trained.dual_coef_
        self._offsets = sign * trained.intercept_
        self._ends = np.concatenate([[0], np.cumsum(trained.n_support_)])

    def predict(self, samples: Array) -> Array:
        """Return the class of each of the (n, d) samples."""
        return self.decide(samples)[0]

    def decide(self, samples: Array) -> tuple[Array, Array]:
        """Return each sample's class, and a confidence in 0..1 from its smallest margin."""
        winners = np.empty(len(samples), np.intp)
        margin = np.empty(len(samples), np.float32)
        for rows, values in self._kernel.chunks(samples):
            winners[rows], margin[rows] = self.vote(values)
        confidence = np.maximum(2 * expit(_MARGIN_SLOPE * margin) - 1, 0)
        return self.classes[winners], confidence

    def vote(self, values: Array) -> tuple[Array, Array]:
        """From (n, support vectors) kernel values, return the winner's index and least margin."""
        count = len(self.classes)
        weights = self._weights.astype(values.dtype, copy=False)
        # A support vector contributes only to the pairwise classifiers of its own class.
        sums = np.empty((count, count - 1, len(values)), values.dtype)
        for own in range(count):
            part = slice(self._ends[own], self._ends[own + 1])
            np.matmul(weights[:, part], values[:, part].T, out=sums[own])
        first, second = np.triu_indices(count, 1)
        decisions = sums[first, second - 1] + sums[second, first]
        decisions += self._offsets[:, None].astype(values.dtype)
        margins = np.full((count, count, len(values)), np.inf, values.dtype)
        margins[first, second], margins[second, first] = decisions, -decisions
        winners = (margins > 0).sum(axis=1, dtype=np.int16).argmax(axis=0)
        return winners, margins[winners, :, np.arange(len(values))].min(axis=1)


def solve_svm(gram: Array, labels: Array, cost: float) -> Any:
    """Return scikit-learn's `SVC`, fitted to a precomputed kernel matrix."""
    from sklearn.svm import SVC

    return SVC(C=cost, kernel="precomputed", random_state=0).fit(gram, labels)


def train_svm(
    samples: Array,
    labels: Array,
    *,
    cost: float = 100.0,
    gamma: float | None = None,
    kernel: Callable[[Array], Kernel] | None = None,
) -> SupportVectorMachine:
    """Train on up to a few thousand (n, d) samples of at least two classes, without scaling them.

    The kernel is an RBF with `gamma` (by default scikit-learn's "scale"), unless `kernel` makes
    another from its centres.
    """
    if kernel is None:
        kernel = partial(Rbf, gamma=scale_gamma(samples) if gamma is None else gamma)
        gram = kernel(samples, dtype=np.float64)(samples)
    else:
        gram = semidefinite(kernel(samples)(samples))
    trained = solve_svm(gram, labels, cost)
    return SupportVectorMachine(trained, kernel(samples[trained.support_]))
