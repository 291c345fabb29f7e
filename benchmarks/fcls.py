"""FCLS against one matrix product over the same data, SciPy's NNLS and pysptools."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import nnls

import napari_hsi as hsi
from napari_hsi.model import Array

from .harness import best_time, main, table
from .scenes import planted


def _scipy_loop(spectra: Array, endmembers: Array) -> None:
    """FCLS as scripts do it: NNLS with a heavily weighted row of ones."""
    system = np.vstack([endmembers.T, np.full(len(endmembers), 1e3)])
    for pixel in np.hstack([spectra, np.full((len(spectra), 1), 1e3)]):
        nnls(system, pixel)


def _pysptools(spectra: Array, endmembers: Array) -> None:
    vars(np).update(float=float, int=int)  # pysptools still uses these aliases
    from pysptools.abundance_maps.amaps import FCLS

    FCLS(spectra.astype(float), endmembers)


def _rows(side: int) -> Iterator[list[Any]]:
    for count in (4, 6, 12):
        cube, library, _ = planted(side, side, count=count)
        spectra = cube.source[:].transpose(1, 2, 0).reshape(-1, 200)
        matrix = np.ascontiguousarray(library.spectra.T, np.float32)
        product = best_time(partial(np.matmul, spectra, matrix), 7)
        peers = []
        for peer, pixels in ((_scipy_loop, 10_000), (_pysptools, 500)):
            subset = spectra[:: len(spectra) // pixels]
            seconds = best_time(partial(peer, subset, library.spectra), 2)
            peers.append(seconds * len(spectra) / len(subset))
        by_band = hsi.Cube.from_array(np.ascontiguousarray(cube.source[:]), 0)
        for order, source in (("y, x, band", cube), ("band, y, x", by_band)):
            ours = best_time(partial(hsi.unmix.fcls, source, library), 7)
            ratios = [round(ours / product, 1), *(round(peer / ours) for peer in peers)]
            yield [count, order, round(ours, 3), round(product, 3), *ratios]


def speed(quick: bool) -> None:
    side = 200 if quick else 1000
    table(
        f"FCLS with its RMSE map, {side} x {side} x 200, float32",
        [
            "endmembers", "memory order", "fcls (s)", "X @ E (s)", "times the product",
            "times faster than SciPy", "times faster than pysptools",
        ],
        _rows(side),
    )  # fmt: skip


if __name__ == "__main__":
    main(speed)
