"""Tikhonov smoothing of a map, without periodic boundaries and without crossing a mask."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ...engine import progress
from ...model import Array

_TOLERANCE = 1e-8
_MOST_ITERATIONS = 200


class GridSmoother:
    """Solves (I + weight grad' grad) u = f on the `valid` pixels of a grid.

    The cosine transform makes the system diagonal on a whole grid. With gaps it is the
    preconditioner of conjugate gradients.
    """

    def __init__(self, valid: Array) -> None:
        self._valid, self._whole = valid, bool(valid.all())
        self._links = valid[1:] & valid[:-1], valid[:, 1:] & valid[:, :-1]
        down, across = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in valid.shape)
        self._spectrum = down[:, None] + across

    def __call__(self, target: Array, weight: float) -> Array:
        """Return the smoothed (y, x) map. `target` must be 0 off the valid pixels."""
        found = self._on_whole_grid(target, weight) if weight else target
        if self._whole or weight == 0:
            return found

        def operator(function: Callable[[Array, float], Array]) -> LinearOperator:
            def product(vector: Array) -> Array:
                progress.check()
                return function(vector.reshape(target.shape), weight)

            return LinearOperator((target.size,) * 2, product, dtype=target.dtype)

        system, preconditioner = operator(self._apply), operator(self._on_whole_grid)
        limits = {"rtol": _TOLERANCE, "maxiter": _MOST_ITERATIONS}
        solved, _ = cg(system, target.ravel(), found.ravel(), M=preconditioner, **limits)
        return np.asarray(solved.reshape(target.shape))

    def roughness(self, values: Array) -> float:
        """Return ||grad u||^2."""
        return float(sum(np.vdot(steps, steps) for steps in self._differences(values)))

    def _differences(self, values: Array) -> list[Array]:
        steps = [np.diff(values, axis=axis) for axis in (0, 1)]
        return steps if self._whole else list(map(np.multiply, steps, self._links))

    def _apply(self, values: Array, weight: float) -> Array:
        down, across = self._differences(weight * values)
        result = values.copy()
        result[1:] += down
        result[:-1] -= down
        result[:, 1:] += across
        result[:, :-1] -= across
        return result

    def _on_whole_grid(self, target: Array, weight: float) -> Array:
        coefficients = fft.dctn(target)
        coefficients /= 1 + weight * self._spectrum
        found: Array = fft.idctn(coefficients, overwrite_x=True)
        return found if self._whole else found * self._valid
