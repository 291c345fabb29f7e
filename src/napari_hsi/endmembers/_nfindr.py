"""N-FINDR: the pixels that span the largest simplex."""

from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, parallel_map, progress
from ..model import Array, Cube, Library
from ._candidates import Count, candidates, leading_axes, pixel_library

_SWEEPS = 20


@method("Largest simplex (N-FINDR)", short="N-FINDR")
def nfindr(
    cube: Cube,
    count: Count,
    *,
    restarts: Annotated[int, Option("Restarts", min=1, max=1000)] = 5,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """The classic choice when each material fills at least one pixel.

    N-FINDR [1]_ finds the pixels of greatest simplex volume in ``count - 1`` principal components.

    Parameters
    ----------
    cube : Cube
        The image to search.
    restarts : int
        Searches from different pixels; the largest simplex is kept.

    Returns
    -------
    Library
        The pixels' spectra; ``metadata["positions"]`` holds each (row, column).

    References
    ----------
    .. [1] M. E. Winter, "N-FINDR: an algorithm for fast autonomous spectral end-member
       determination in hyperspectral data", Proceedings of SPIE 3753, 1999.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.nfindr(cube, 4)
    <Library: 4 spectra, 206 bands>
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    return pixel_library(pixels, sample, largest_simplex(sample.spectra, count, restarts, seed))


def largest_simplex(spectra: Array, count: int, restarts: int, seed: int) -> Array:
    """Return the sorted indices of the rows at the vertices."""
    centred = spectra - spectra.mean(axis=0)
    variances, axes = leading_axes(centred, count - 1)
    # Whitening scales every volume equally, and keeps the inverses well conditioned.
    whitened = centred @ (axes / np.sqrt(variances + 1e-16 * variances[0]))
    return largest_determinant(np.column_stack([np.ones(len(spectra)), whitened]), restarts, seed)


def largest_determinant(points: Array, restarts: int, seed: int) -> Array:
    """Return the sorted indices of the rows, one for each column, of greatest determinant."""
    firsts = np.random.default_rng(seed).integers(len(points), size=restarts).tolist()
    found = parallel_map(partial(_grow, points), firsts, "Growing simplices")
    return max(found, key=lambda vertices: np.linalg.slogdet(points[vertices])[1])


def _grow(points: Array, first: int) -> Array:
    vertices = successive_projections(points, points.shape[1], first)
    for _ in range(_SWEEPS):
        before = vertices.copy()
        for vertex in range(len(vertices)):
            progress.check()
            # By Cramer's rule, a swap multiplies the volume by the barycentric coordinate.
            gain = np.abs(points @ np.linalg.pinv(points[vertices])[:, vertex])
            if gain.max() > 1 + 1e-9:
                vertices[vertex] = gain.argmax()
        if (vertices == before).all():
            break
    return np.sort(vertices)


def successive_projections(points: Array, count: int, first: int | None = None) -> Array:
    """Return `count` indices, each of the row farthest from the span of those before."""
    remaining = np.einsum("ij,ij->i", points, points)
    basis = np.empty((0, points.shape[1]))
    chosen: list[int] = []
    for _ in range(count):
        progress.check()
        chosen.append(int(remaining.argmax()) if chosen or first is None else first)
        direction = points[chosen[-1]] - (basis @ points[chosen[-1]]) @ basis
        basis = np.vstack([basis, direction / (np.linalg.norm(direction) or 1.0)])
        remaining -= (points @ basis[-1]) ** 2
        remaining[chosen[-1]] = -np.inf
    return np.array(chosen)
