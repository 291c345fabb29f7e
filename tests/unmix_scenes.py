"""Seeded scenes that are each mixed the way one model assumes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.model import Array


class Scene(NamedTuple):
    """A cube, the library to unmix it with, and the true abundances (k, y, x)."""

    cube: hsi.Cube
    library: hsi.Library
    abundances: Array


def mixed_its_own_way(
    model: str, spectra: Array, side: int = 48, decibels: float = 30, seed: int = 0
) -> Scene:
    """Mix (k, bands) reflectance `spectra` as `model` assumes, and add white noise.

    "graph_blind" is a linear scene with a perturbed library, and "sclsu" a shaded one.
    """
    rng = np.random.default_rng(seed)
    count, bands = spectra.shape

    def fields(number: int, size: float) -> Array:
        smooth = ndimage.gaussian_filter(rng.normal(size=(side, side, number)), (size, size, 0))
        return (smooth - smooth.mean(axis=(0, 1))) / smooth.std(axis=(0, 1))

    def ripples(*shape: int) -> Array:
        smooth = ndimage.gaussian_filter1d(rng.normal(size=(*shape, bands)), bands / 15)
        return smooth / smooth.std()

    weights = np.exp(2 * fields(count, 5))
    if model == "mesma":  # two classes in each pixel
        weights = rng.uniform(0.2, 0.8, weights.shape) * (weights.argsort().argsort() >= count - 2)
    a = weights / weights.sum(axis=2, keepdims=True)
    values, library = a @ spectra, hsi.Library(spectra)
    if model == "gbm":
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            weight = rng.random((side, side)) * a[..., i] * a[..., j]
            values += weight[..., None] * spectra[i] * spectra[j]
    elif model == "mlm":
        p = rng.uniform(0, 0.6, (side, side, 1))
        values = (1 - p) * values / (1 - p * values)
    elif model == "sclsu":
        values *= rng.uniform(0.5, 1.1, (side, side, 1))
    elif model == "elmm":
        values = (a * (1 + 0.25 * np.tanh(fields(count, 8)))) @ spectra
    elif model == "mesma":
        bundles = spectra[:, None] * (1 + 0.08 * ripples(count, 5))
        own = bundles[np.arange(count), rng.integers(5, size=a.shape)]
        values = np.einsum("yxk,yxkb->yxb", a, own) * rng.uniform(0.85, 1, (side, side, 1))
        library = hsi.Library(bundles.reshape(-1, bands), np.repeat(library.names, 5))
    elif model == "graph_blind":
        library = hsi.Library(spectra * (1 + 0.05 * ripples(count)))
    values += rng.normal(size=values.shape) * np.sqrt((values**2).mean()) * 10 ** (-decibels / 20)
    return Scene(hsi.Cube.from_array(values.astype(np.float32)), library, a.transpose(2, 0, 1))
