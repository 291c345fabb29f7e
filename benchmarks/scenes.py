"""The scenes that the benchmarks share. Public ones come from the folder named by HSI_DATA."""

import os
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi.model import Array


def data(name: str) -> Path:
    """Return the path of a public file."""
    if "HSI_DATA" not in os.environ:
        raise SystemExit("Set HSI_DATA to the folder of public scenes.")
    return Path(os.environ["HSI_DATA"], name)


def indian_pines() -> tuple[hsi.Cube, hsi.LabelMap]:
    """145 x 145 x 200, 16 classes."""
    from napari_hsi.samples import indian_pines

    return indian_pines()


def salinas_a() -> tuple[hsi.Cube, hsi.LabelMap]:
    """83 x 86 x 204, 6 classes."""
    cube = loadmat(data("salinas_a/SalinasA_corrected.mat"))["salinasA_corrected"]
    truth = loadmat(data("salinas_a/SalinasA_gt.mat"))["salinasA_gt"]
    return hsi.Cube.from_array(cube, name="Salinas-A"), hsi.LabelMap(truth)


def _unmixing_scene(
    name: str, pixels: Array, reference: str, names: list[str]
) -> tuple[hsi.Cube, hsi.Library, Array]:
    side, truth = round(pixels.shape[1] ** 0.5), loadmat(data(reference))
    values, abundances = (a.reshape(-1, side, side, order="F") for a in (pixels, truth["A"]))
    cube = hsi.Cube.from_array(np.ascontiguousarray(values, np.float32), 0, name=name)
    return cube, hsi.Library(truth["M"].T, names), abundances


def samson() -> tuple[hsi.Cube, hsi.Library, Array]:
    """The cube, its reference endmembers and its reference abundances (k, y, x)."""
    pixels = loadmat(data("samson/samson_1.mat"))["V"]
    return _unmixing_scene("Samson", pixels, "samson/end3.mat", ["soil", "tree", "water"])


def jasper() -> tuple[hsi.Cube, hsi.Library, Array]:
    """As `samson`, with the cube divided by 5000."""
    pixels = loadmat(data("jasper/jasperRidge2_R198.mat"))["Y"] / 5000
    return _unmixing_scene("Jasper", pixels, "jasper/end4.mat", ["tree", "water", "soil", "road"])


def planted(
    rows: int, columns: int, bands: int = 200, count: int = 6, seed: int = 0
) -> tuple[hsi.Cube, hsi.Library, Array]:
    """A float32 (y, x, band) cube of smooth patches with noise, its endmembers and abundances."""
    rng = np.random.default_rng(seed)
    spectra = ndimage.gaussian_filter1d(rng.normal(size=(count, bands)), bands / 25)
    spectra = (0.45 + 0.4 * np.tanh(0.6 * spectra / spectra.std())).astype(np.float32)
    fields = rng.standard_normal((count, rows, columns), np.float32)
    fields = ndimage.gaussian_filter(fields, (0, 12, 12))
    weights = np.exp(3 * fields / fields.std())
    abundances = weights / weights.sum(axis=0)
    values = np.empty((rows, columns, bands), np.float32)
    for row, fractions in zip(values, abundances.transpose(1, 2, 0), strict=True):
        row[:] = fractions @ spectra + 0.015 * rng.standard_normal(row.shape, np.float32)
    wavelengths = np.linspace(400, 2400, bands)
    cube = hsi.Cube.from_array(values, wavelengths=wavelengths, name="planted")
    return cube, hsi.Library(spectra, wavelengths=wavelengths), abundances
