"""The alternating steps of the extended linear mixing model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..engine import Pixels, parallel_map
from ..model import Array
from ..numerics.grid_smoothing import GridSmoother
from ..numerics.local_endmembers import local_change, local_products
from ..numerics.total_variation_unmixing import TotalVariationSolver
from ._problem import Scaling


@dataclass(frozen=True)
class Weights:
    """The weights of the three penalties, in the data's units; the last two for each material."""

    endmembers: float
    abundances: Array
    scaling: Array
    coupled: bool


class Rounds:
    """Holds A and psi as (y, x, p) arrays, and of S only its inner products in each pixel.

    Every pixel in the mask of `pixels` must be valid; A and psi are 0 elsewhere.
    """

    def __init__(
        self,
        pixels: Pixels,
        normalize: Scaling,
        endmembers: Array,
        weights: Weights,
        abundances: Array,
        scaling: Array,
    ) -> None:
        self.abundances, self.scaling = abundances, scaling
        self._pixels, self._weights, self._gram = pixels, weights, endmembers @ endmembers.T
        self._valid = np.ones(pixels.shape, bool) if pixels.mask is None else pixels.mask
        self._whole = bool(self._valid.all())
        self._local = partial(_block_products, normalize, endmembers, weights.endmembers)
        self._variation = TotalVariationSolver(self._valid, weights.abundances, weights.coupled)
        self._smoother = GridSmoother(self._valid)
        blocks = pixels.scan(partial(normalize.project, vectors=endmembers), "Reading")
        linear, self._energy = map(np.concatenate, zip(*blocks, strict=True))
        self._linear = np.ascontiguousarray(linear)
        self._grams = np.empty((*linear.shape, len(endmembers)))
        self._products, self._overlaps = np.empty(linear.shape), np.empty(linear.shape)

    def update_endmembers(self) -> None:
        """Minimise over S, in one pass over the cube."""
        state = [values.transpose(2, 0, 1) for values in (self.abundances, self.scaling)]
        done = 0
        for grams, products, overlaps in self._pixels.scan(self._local, "Unmixing", extras=state):
            rows = slice(done, done := done + len(grams))
            self._grams[rows], self._products[rows] = grams, products
            self._overlaps[rows] = overlaps

    def update_abundances(self, max_iter: int, absolute: float, relative: float) -> bool:
        """Minimise over A, and say whether the ADMM converged."""
        return self._variation.solve(
            self._grams, self._products, self.abundances, max_iter, absolute, relative
        )

    def update_scaling(self) -> float:
        """Minimise over psi, and return its penalty."""
        return sum(parallel_map(self._update_one_scaling, range(len(self._gram)), "Scaling"))

    def _update_one_scaling(self, material: int) -> float:
        square, weight = self._gram[material, material], self._weights.scaling[material]
        if square == 0:  # shade, whose scale means nothing
            return 0.0
        target = self.as_map(self._overlaps[:, material] / square)
        found = self._smoother(target, weight / (self._weights.endmembers * square))
        self.scaling[..., material] = found = np.maximum(found, 0)
        return float(weight / 2 * self._smoother.roughness(found))

    def run(self, *admm: float) -> tuple[dict[str, float], Array, bool]:
        """Do one round. Return the objective's terms, the relative changes of S, A and psi, and
        whether the ADMM converged."""
        old = self._rows(self.abundances).copy(), self._rows(self.scaling).copy()
        self.update_endmembers()
        settled = self.update_abundances(int(admm[0]), *admm[1:])
        roughness = self.update_scaling()
        new = self._rows(self.abundances), self._rows(self.scaling)
        weight, size = self._weights.endmembers, np.einsum("nii->", self._grams)
        departure = size - 2 * np.vdot(new[1], self._overlaps)
        departure += np.trace(new[1].T @ new[1] * self._gram)
        terms = {
            "misfit": float(self.squared_residuals().sum() / 2),
            "endmember departure": float(weight / 2 * max(departure, 0)),
            "abundance variation": self._variation.penalty(self.abundances),
            "scaling roughness": roughness,
        }
        changes = [local_change(self._gram, weight, self._linear, self._energy, old, new)]
        sizes = [size]
        for before, after in zip(old, new, strict=True):
            sizes.append(np.vdot(before, before))
            before -= after
            changes.append(np.vdot(before, before))
        return terms, np.sqrt(changes / np.maximum(sizes, np.finfo(float).tiny)), settled

    def squared_residuals(self) -> Array:
        """Return ||x - a S||^2 for each valid pixel."""
        abundances = self._rows(self.abundances)
        pull = np.einsum("nij,nj->ni", self._grams, abundances) - 2 * self._products
        return np.asarray(np.maximum(self._energy + np.einsum("ni,ni->n", pull, abundances), 0))

    def as_map(self, values: Array) -> Array:
        """Spread the valid pixels' values over the grid, with 0 elsewhere."""
        if self._whole:
            return values.reshape(self._valid.shape)
        image = np.zeros(self._valid.shape)
        image[self._valid] = values
        return image

    def _rows(self, image: Array) -> Array:
        rows = image.reshape(-1, image.shape[2])
        return rows if self._whole else rows.compress(self._valid.ravel(), axis=0)


def _block_products(
    normalize: Scaling, endmembers: Array, weight: float, spectra: Array, *state: Array
) -> tuple[Array, Array, Array]:
    return local_products(endmembers, weight, normalize(spectra), *state)
