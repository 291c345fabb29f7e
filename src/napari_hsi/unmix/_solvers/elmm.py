"""The alternating steps of the extended linear mixing model."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ...engine import Pixels, parallel_map
from ...model import Array
from .._problem import Scaling
from .grid_smoothing import GridSmoother
from .local_endmembers import State, clipping_corrections, local_change, local_fit, local_products
from .residuals import structure
from .total_variation import TotalVariationSolver

_CHUNK = 20_000


@dataclass(frozen=True)
class Weights:
    """The weights of the three penalties, in the data's units; the last two for each material."""

    endmembers: float
    abundances: Array
    scaling: Array
    coupled: bool


@dataclass(frozen=True)
class Denoising:
    """Normalises spectra and projects them on a subspace that holds the endmembers.

    A residual costs less in a purer pixel, so noise that is left in would favour purity.
    """

    normalize: Scaling
    axes: Array

    @classmethod
    def of(cls, normalize: Scaling, sample: Array, endmembers: Array) -> "Denoising":
        """Keep the span of the endmembers, and what else the `sample` has above its noise."""
        span = linalg.orth(endmembers.T).T
        others, _ = structure(sample - sample @ span.T @ span)
        return cls(normalize, linalg.orth(np.vstack([span, others]).T).T)

    def __call__(self, spectra: Array) -> Array:
        axes = self.axes.astype(spectra.dtype)
        return np.asarray(self.normalize(spectra) @ axes.T @ axes)

    def project(self, spectra: Array, vectors: Array) -> tuple[Array, Array]:
        """As `Scaling.project`."""
        points = self.normalize.project(spectra, self.axes)[0]
        return points @ (self.axes @ vectors.T), np.einsum("ij,ij->i", points, points)


class ElmmSolver:
    """Holds A and psi as (y, x, p) arrays, and of S only its inner products in each pixel.

    Every pixel in the mask of `pixels` must be valid; A and psi are 0 elsewhere.
    """

    def __init__(
        self,
        pixels: Pixels,
        normalize: Scaling | Denoising,
        endmembers: Array,
        weights: Weights,
        abundances: Array,
        scaling: Array,
    ) -> None:
        self.abundances, self.scaling = abundances, scaling
        self._pixels, self._weights, self._gram = pixels, weights, endmembers @ endmembers.T
        self._valid = np.ones(pixels.shape, bool) if pixels.mask is None else pixels.mask
        self._whole = bool(self._valid.all())
        self._endmembers = endmembers
        self._variation = TotalVariationSolver(self._valid, weights.abundances, weights.coupled)
        self._smoother = GridSmoother(self._valid)
        self.read(normalize)
        count = len(self._linear)
        self._local = np.empty((count, len(endmembers) + 2, len(endmembers)))
        self._chunks = [slice(first, first + _CHUNK) for first in range(0, count, _CHUNK)]

    def read(self, normalize: Scaling | Denoising) -> None:
        """From now on, fit the spectra as `normalize` gives them."""
        endmembers = self._endmembers
        self._clipping = partial(_block_clipping, normalize, endmembers, self._weights.endmembers)
        blocks = self._pixels.scan(partial(normalize.project, vectors=endmembers), "Reading")
        linear, self._energy = map(np.concatenate, zip(*blocks, strict=True))
        self._linear = np.ascontiguousarray(linear)

    def update_endmembers(self) -> None:
        """Minimise over S. Only clipping it at 0 takes a pass over the cube."""
        state, weight = self._state(), self._weights.endmembers

        def unclipped(rows: slice) -> None:
            data = self._linear[rows], self._energy[rows], _part(state, rows)
            local_products(self._gram, weight, *data, self._local[rows])

        parallel_map(unclipped, self._chunks, "Endmembers")
        maps = [values.transpose(2, 0, 1) for values in (self.abundances, self.scaling)]
        done = 0
        for flagged, added in self._pixels.scan(self._clipping, "Endmembers", extras=maps):
            self._local[done + np.flatnonzero(flagged)] += added
            done += len(flagged)

    def update_abundances(self, max_iter: int, absolute: float, relative: float) -> bool:
        """Minimise over A, and say whether the ADMM converged."""
        return self._variation.solve(self._local, self.abundances, max_iter, absolute, relative)

    def update_scaling(self) -> float:
        """Minimise over psi, and return its penalty."""
        return sum(parallel_map(self._update_one_scaling, range(len(self._gram)), "Scaling"))

    def _update_one_scaling(self, material: int) -> float:
        square, weight = self._gram[material, material], self._weights.scaling[material]
        if square == 0:  # a zero (shade) endmember has no scale
            return 0.0
        target = self.as_map(self._local[:, -1, material] / square)
        found = self._smoother(target, weight / (self._weights.endmembers * square))
        self.scaling[..., material] = found = np.maximum(found, 0)
        return float(weight / 2 * self._smoother.roughness(found))

    def run(
        self, max_iter: int, absolute: float, relative: float
    ) -> tuple[dict[str, float], Array, bool]:
        """Do one iteration, with these limits on the ADMM.

        Returns the objective's terms, the relative changes of S, A and psi, and whether the ADMM
        converged.
        """
        old = self._rows(self.abundances).copy(), self._rows(self.scaling).copy()
        self.update_endmembers()
        admm_converged = self.update_abundances(max_iter, absolute, relative)
        roughness = self.update_scaling()
        sums = sum(parallel_map(partial(self._sums, old, self._state()), self._chunks, "Scoring"))
        (misfit, departure), changes, sizes = np.split(sums, [2, 5])
        terms = {
            "misfit": misfit / 2,
            "endmember departure": self._weights.endmembers * departure / 2,
            "abundance variation": self._variation.penalty(self.abundances),
            "scaling roughness": roughness,
        }
        return terms, np.sqrt(changes / np.where(sizes > 0, sizes, 1)), admm_converged

    def _sums(self, old: State, new: State, rows: slice) -> Array:
        old, new, energy = _part(old, rows), _part(new, rows), self._energy[rows]
        squares, departure, size = local_fit(self._gram, energy, new, self._local[rows])
        weight = self._weights.endmembers
        change = local_change(self._gram, weight, self._linear[rows], energy, old, new)
        others = [np.vdot(values, values) for values in (*map(np.subtract, old, new), *old)]
        return np.array([squares.sum(), departure, change, *others[:2], size, *others[2:]])

    def squared_residuals(self) -> Array:
        """Return ||x - a S||^2 for each valid pixel."""
        return np.asarray(local_fit(self._gram, self._energy, self._state(), self._local)[0])

    def as_map(self, values: Array) -> Array:
        """Spread the valid pixels' values over the grid, with 0 elsewhere."""
        if self._whole:
            return values.reshape(self._valid.shape)
        image = np.zeros(self._valid.shape)
        image[self._valid] = values
        return image

    def _state(self) -> State:
        return self._rows(self.abundances), self._rows(self.scaling)

    def _rows(self, image: Array) -> Array:
        rows = image.reshape(-1, image.shape[2])
        return rows if self._whole else rows.compress(self._valid.ravel(), axis=0)


def _part(state: State, rows: slice) -> State:
    return state[0][rows], state[1][rows]


def _block_clipping(
    normalize: Scaling | Denoising, endmembers: Array, weight: float, spectra: Array, *state: Array
) -> tuple[Array, Array]:
    scaled = normalize(spectra).astype(spectra.dtype, copy=False)
    return clipping_corrections(endmembers, weight, scaled, *state)
