"""Scenes with known fractions of area.

A scene is (values, wavelengths, library, fractions (y, x, class) with NaN for unknown), and a
library is (spectra, each one's class, wavelengths).
"""

import csv
import re

import numpy as np
import shapefile
from rasterio.features import rasterize
from scipy import ndimage
from scipy.io import loadmat

import napari_hsi as hsi

from ..scenes import data
from .labelled import raster

COVERS = ["roof", "pavement", "low vegetation", "tree", "soil"]


def _header_wavelengths(path):
    listed = re.search(r"wavelength\s*=\s*{(.*?)}", path.read_text().lower(), re.DOTALL)[1]
    return 1000 * np.array(listed.split(","), float)


def berlin_library():
    folder = data("urban_libraries")
    with (folder / "library_berlin.csv").open() as file:
        classes = np.array([row["level_3"] for row in csv.DictReader(file)])
    spectra = np.fromfile(folder / "library_berlin.sli", "<f8").reshape(len(classes), -1) / 1e4
    order = np.concatenate([np.flatnonzero(classes == name) for name in COVERS])
    return (
        spectra[order],
        classes[order].tolist(),
        _header_wavelengths(folder / "library_berlin.hdr"),
    )


def _cover(areas, shape, place):
    """Return each class's share of the pixels that polygons cover to more than 90%."""
    rows, columns = shape
    fine = rasterize(areas, (rows * 10, columns * 10), transform=place * place.scale(0.1))
    cover = np.stack(
        [(fine == k).reshape(rows, 10, columns, 10).mean((1, 3)) for k in range(1, 6)], -1
    )
    cover[cover.sum(-1) <= 0.9] = np.nan
    return cover


def berlin_hymap():
    path = data("berlin_hymap/HyMap02_Berlin_Urban_Gradient_2009.bsq")
    values, place = raster(path)
    shapes = shapefile.Reader(path.with_name("LandCov_Vec_Berlin_Urban_Gradient_2009.shp"))
    numbers = {"Roof": 1, "Pavement": 2, "Grass": 3, "Tree": 4, "Soil": 5}
    areas = [(r.shape, numbers[r.record[1]]) for r in shapes.shapeRecords()]
    wavelengths = hsi.open_cube(path).wavelengths  # they are in the bands' names
    return values, wavelengths, berlin_library(), _cover(areas, values.shape[:2], place)


def berlin_enmap():
    folder = data("berlin_enmap")
    values, place = raster(folder / "EnMAP_BerlinUrbanGradient.bsq")
    records = shapefile.Reader(folder / "LandCov_BerlinUrbanGradient.shp").shapeRecords()
    areas = [(r.shape, int(r.record["Level_2_ID"])) for r in records]
    cover = _cover(areas, values.shape[:2], place)
    values[values < 0] = np.nan
    return (
        values / 1e4,
        _header_wavelengths(folder / "EnMAP_BerlinUrbanGradient.hdr"),
        berlin_library(),
        cover,
    )


def shaded_mixture(spectra, seed=0):
    """Known areas under uneven light, with a library that is 2% off."""
    rng, count = np.random.default_rng(seed), len(spectra)
    fields = ndimage.gaussian_filter(rng.normal(size=(50, 50, count)), (4, 4, 0))
    cover = np.exp(1.2 * fields / fields.std())
    cover /= cover.sum(-1, keepdims=True)
    ripple = ndimage.gaussian_filter1d(rng.normal(size=spectra.shape), 10)
    values = (
        cover @ (spectra * (1 + 0.02 * ripple / ripple.std())) * rng.uniform(0.9, 1.1, (50, 50, 1))
    )
    values += rng.normal(0, 0.002, values.shape)
    return values, None, (spectra, [f"material {n}" for n in range(count)], None), cover


def _jasper():
    return loadmat(data("jasper/end4.mat"))["M"].T


def _minerals():
    return loadmat(data("usgs/Cuprite_GT_nEnd12.mat"))["M"].T[:5]


def shifted_bands():
    """Dark water, with a library whose bands also lie 0.4 of a band off."""
    values, _, (spectra, names, _), cover = shaded_mixture(_jasper())
    shifted = ndimage.shift(spectra, (0, 0.4), order=1, mode="nearest")
    return values, None, (shifted, names, None), cover


def other_spectra():
    """Each of Jasper's materials is one published spectrum, and the library has another."""
    bundles = loadmat(data("jasper/spectral_library_jasperRidge.mat"))
    ours, theirs = (np.array([bundles[f"lib{n}"][:, k] for n in range(1, 5)]) for k in (0, 50))
    values, _, (_, names, _), cover = shaded_mixture(theirs)
    return values, None, (ours, names, None), cover


MIXTURES = {
    "berlin_enmap": berlin_enmap,
    "berlin_hymap": berlin_hymap,
    "dark water": lambda: shaded_mixture(_jasper()),
    "minerals": lambda: shaded_mixture(_minerals()),
    "shifted bands": shifted_bands,
    "other spectra": other_spectra,
}
