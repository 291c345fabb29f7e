"""Small planted scenes for tests."""

import dask
import numpy as np

import napari_hsi as hsi
from napari_hsi.model import collect_warnings


def smooth_spectra(count, bands, seed=0):
    """Distinct reflectance-like spectra within 0.05 to 0.95, of shape (count, bands)."""
    rng = np.random.default_rng(seed)
    position = np.linspace(0, 1, bands)
    centres, widths = rng.random((count, 6, 1)), rng.uniform(0.04, 0.25, (count, 6, 1))
    bumps = rng.normal(size=(count, 6, 1)) * np.exp(-(((position - centres) / widths) ** 2))
    return 0.5 + 0.45 * np.tanh(bumps.sum(axis=1))


def mixed_scene(count=4, bands=30, shape=(20, 24), noise=0.0, seed=0):
    """Return a cube, its endmembers and its abundances (k, y, x); the first pixels are pure."""
    rng = np.random.default_rng(seed)
    wavelengths = np.linspace(400, 2400, bands)
    spectra = smooth_spectra(count, bands, seed)
    fractions = rng.dirichlet(np.full(count, 0.5), shape)
    fractions[0, :count] = np.eye(count)
    values = fractions @ spectra + noise * rng.normal(size=(*shape, bands))
    cube = hsi.Cube.from_array(values.astype(np.float32), wavelengths=wavelengths, name="scene")
    return cube, hsi.Library(spectra, wavelengths=wavelengths), fractions.transpose(2, 0, 1)


def striped_scene(count=3, bands=30, shape=(24, 30), noise=0.01, seed=0):
    """Return a cube with one upright stripe for each class, and the true labels."""
    rng = np.random.default_rng(seed)
    truth = np.broadcast_to(np.arange(shape[1]) * count // shape[1] + 1, shape).copy()
    values = smooth_spectra(count, bands, seed)[truth - 1]
    values += noise * rng.normal(size=values.shape)
    wavelengths = np.linspace(400, 2400, bands)
    cube = hsi.Cube.from_array(values.astype(np.float32), wavelengths=wavelengths, name="scene")
    return cube, hsi.LabelMap(truth)


def tiny_tiles(workers=1):
    """A context in which each tile is one block; images above 6000 pixels have several."""
    return dask.config.set({"napari-hsi.tile-bytes": 1, "num_workers": workers})


NM = np.linspace(400, 2450, 60)


def mixture():
    """Return (band, y, x) reflectance of three materials on `NM`, their library and fractions."""
    rng = np.random.default_rng(0)
    leaf = 0.05 + 0.45 / (1 + np.exp((715 - NM) / 15)) * np.exp(-np.maximum(NM - 1200, 0) / 900)
    spectra = np.array([leaf, 0.4 - 0.3 * np.exp((350 - NM) / 700), 0.5 - NM / 8400])
    truth = rng.dirichlet([0.35] * 3, (40, 36)).transpose(2, 0, 1)
    values = np.einsum("kb,kyx->byx", spectra, truth) + rng.normal(0, 0.002, (60, 40, 36))
    return values.astype(np.float32), hsi.Library(spectra, ["Leaf", "Soil", "Roof"], NM), truth


def heard(function, *args, **kwargs):
    """Return a call's result and all its warnings as one text."""
    told = []
    with collect_warnings(told.append):
        return function(*args, **kwargs), " ".join(told)
