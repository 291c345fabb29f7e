"""The same unmixing problems, solved with SciPy's SLSQP and the mesma package."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

import napari_hsi as hsi
from napari_hsi.model import Array
from napari_hsi.numerics.simplex import fcls


def _bilinear(endmembers: Array) -> Callable[[Array, Array], tuple[float, Array]]:
    count = len(endmembers)
    first, second = np.triu_indices(count, 1)
    pairs = endmembers[first] * endmembers[second]

    def objective(unknowns: Array, pixel: Array) -> tuple[float, Array]:
        a, g = unknowns[:count], unknowns[count:]
        weights = a[first] * a[second]
        residual = a @ endmembers + (g * weights) @ pairs - pixel
        slope = pairs @ residual
        by_a = endmembers @ residual + np.bincount(first, slope * g * a[second], count)
        by_a += np.bincount(second, slope * g * a[first], count)
        return residual @ residual, 2 * np.concatenate([by_a, slope * weights])

    return objective


def _multilinear(endmembers: Array, unknowns: Array, pixel: Array) -> tuple[float, Array]:
    y, p = unknowns[:-1] @ endmembers, unknowns[-1]
    inverse = 1 / (1 - p * y)
    residual = (1 - p) * y * inverse - pixel
    weighted = 2 * residual * inverse**2
    return residual @ residual, np.append((1 - p) * endmembers @ weighted, weighted @ (y * y - y))


def slsqp(model: str, spectra: Array, endmembers: Array, exact_gradient: bool) -> Array:
    """Return each pixel's RMSE under "gbm" or "mlm", from the FCLS start."""
    count = len(endmembers)
    if model == "gbm":
        objective, limits = _bilinear(endmembers), [(0.0, 1.0)] * (count * (count - 1) // 2)
    else:
        objective, limits = partial(_multilinear, endmembers), [(-100.0, 1 - 1e-6)]
    summed = np.r_[np.ones(count), np.zeros(len(limits))]
    costs = [
        optimize.minimize(
            objective if exact_gradient else lambda z, x: objective(z, x)[0],
            np.r_[start, np.zeros(len(limits))],
            args=(pixel,),
            jac=exact_gradient,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * count + limits,
            constraints={"type": "eq", "fun": lambda z: z @ summed - 1, "jac": lambda z: summed},
        ).fun
        for pixel, start in zip(spectra.astype(float), fcls(spectra, endmembers), strict=True)
    ]
    return np.sqrt(np.array(costs) / spectra.shape[1])


def mesma_package(values: Array, library: hsi.Library, cores: int) -> Array:
    """Return the rows, from 1, that the package picks with its default limits and 1 to 3 classes.

    `values` is (band, y, x). The result is (class, y, x), with the classes in sorted order.
    """
    from mesma.core.mesma import MesmaCore, MesmaModels

    models = MesmaModels()
    models.setup(np.array(library.names))
    models.select_level(True, 4)  # the package counts shade
    for index in range(models.n_classes):
        models.select_class(True, index, 4)
    core = MesmaCore(cores)
    table, classes = models.return_look_up_table(), models.em_per_class
    chosen = core.execute(values, library.spectra.T, table, classes, log=lambda *_, **__: None)[0]
    core.pool.close()
    return np.maximum(chosen + 1, 0)
