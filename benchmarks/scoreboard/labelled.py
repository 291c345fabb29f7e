"""Labelled scenes, read without napari-hsi's own readers, and the strokes to paint on them.

A scene is (values (y, x, band), truth (y, x) with 0 for unknown).
"""

import csv
from collections import Counter

import numpy as np
import rasterio
import shapefile
from PIL import Image
from rasterio.features import rasterize
from scipy import ndimage
from scipy.io import loadmat

import napari_hsi as hsi

from ..scenes import data


def cube(values, wavelengths=None):
    return hsi.Cube.from_array(
        np.ascontiguousarray(values, "f4"), band_axis=-1, wavelengths=wavelengths
    )


def strokes(truth, count, rng):
    """Paint strokes of at most 3 x 11 pixels at random in each class, up to half of it."""
    paint, (rows, columns) = np.zeros_like(truth), np.indices(truth.shape)
    for value in np.unique(truth[truth > 0]):
        own = truth == value
        for _ in range(count):
            free = np.argwhere(own & (paint == 0))
            if len(free) < own.sum() / 2:
                break
            (y, x), angle = free[rng.integers(len(free))], rng.uniform(0, np.pi)
            along = (rows - y) * np.sin(angle) + (columns - x) * np.cos(angle)
            across = (rows - y) * np.cos(angle) - (columns - x) * np.sin(angle)
            parts, _ = ndimage.label((abs(along) <= 5) & (abs(across) <= 1) & own, np.ones((3, 3)))
            paint[parts == parts[y, x]] = value
    return paint


def raster(path):
    with rasterio.open(path) as file:
        return np.moveaxis(file.read(), 0, -1).astype("f4"), file.transform


def indian_pines():
    from tensorly.datasets import load_indian_pines

    scene = load_indian_pines()
    return np.asarray(scene.tensor, "f4"), np.asarray(scene.ticks[0], int)


def salinas_a():
    values = loadmat(data("salinas_a/SalinasA_corrected.mat"))["salinasA_corrected"]
    truth = loadmat(data("salinas_a/SalinasA_gt.mat"))["salinasA_gt"]
    return values.astype("f4"), truth.astype(int)


def dominant(values, abundances):
    """Label the pixels of which one material has more than 60%."""
    return values.astype("f4"), (abundances.argmax(-1) + 1) * (abundances.max(-1) > 0.6)


def _unfolded(matrix, side):
    return matrix.T.reshape(side, side, -1, order="F")


def jasper():
    values = loadmat(data("jasper/jasperRidge2_R198.mat"))["Y"] / 5000
    return dominant(_unfolded(values, 100), _unfolded(loadmat(data("jasper/end4.mat"))["A"], 100))


def samson():
    """With Jasper's class values."""
    values = _unfolded(loadmat(data("samson/samson_1.mat"))["V"], 95)
    values, truth = dominant(values, _unfolded(loadmat(data("samson/end3.mat"))["A"], 95))
    return values, np.array([0, 3, 1, 2])[truth]


def hymap():
    values, place = raster(data("berlin_hymap/HyMap02_Berlin_Urban_Gradient_2009.bsq"))
    shapes = shapefile.Reader(data("berlin_hymap/LandCov_Vec_Berlin_Urban_Gradient_2009.shp"))
    areas = [(shape, n + 1) for n, shape in enumerate(shapes.shapes())]
    return values, rasterize(areas, values.shape[:2], transform=place).astype(int)


def tree_crowns(site="MLBS"):
    """A site's plots, six to a row, with the species that have 25 crowns or more."""
    folder = data("idtrees")
    with (folder / "train_data.csv").open() as file:
        species = {row["indvdID"]: row["taxonID"] for row in csv.DictReader(file)}
    records = shapefile.Reader(folder / f"train_{site}.shp").shapeRecords()
    crowns = [(r.shape, species[r.record[1]]) for r in records if r.record[1] in species]
    common = [name for name, n in Counter(name for _, name in crowns).most_common() if n >= 25]
    areas = [(shape, common.index(name) + 1) for shape, name in crowns if name in common]
    plots = [raster(path) for path in sorted(folder.glob(f"{site}_*.tif"))]
    plots = [
        (v, rasterize(areas, (20, 20), transform=t)) for v, t in plots if v.shape[:2] == (20, 20)
    ]
    values, truth = (
        np.vstack([np.hstack(parts[n : n + 6]) for n in range(0, len(parts) - 5, 6)])
        for parts in zip(*plots, strict=True)
    )
    return values, truth.astype(int)


def ksc():
    """Only the labelled pixels have spectra; the rest are no-data."""
    table, whole = loadmat(data("ksc/realData.mat")), loadmat(data("ksc/KSC_gt.mat"))["KSC_gt"]
    at = np.unravel_index(table["point_index"].ravel().astype(int) - 1, whole.shape, order="F")
    values, truth = np.full((*whole.shape, 176), np.nan, "f4"), np.zeros(whole.shape, int)
    values[at], truth[at] = table["realData"], whole[at]
    kept = np.ix_(ndimage.binary_dilation(truth.any(1)), ndimage.binary_dilation(truth.any(0)))
    return values[kept], truth[kept]


def manuscript():
    folder, cut = data("mstex_manuscript"), np.s_[150:450, 150:450]
    bands = [np.array(Image.open(folder / f"F{n}s.png").convert("L")) for n in range(1, 9)]
    ink = np.array(Image.open(folder / "z35GT.png")) == 1
    return np.stack(bands, -1)[cut].astype("f4"), np.where(ink, 1, 2)[cut]


def slovenia(date=3):
    values = np.load(data("sentinel2_slovenia/REFERENCE_SCENES.npy"))[date].astype("f4")
    truth = np.load(data("sentinel2_slovenia/LULC.npy"))[..., 0].astype(int)
    return values, truth * (truth > 1)


def salami(day):
    folder = data("salami")
    values = loadmat(folder / f"multispectral_day{day}.mat")["immulti"]
    marks = np.array(Image.open(folder / f"annotation_day{day}.png").convert("RGB")) > 0
    return values[::2, ::2].astype("f4"), (marks[..., 1] + 2 * marks[..., 2])[::2, ::2]


LABELLED = {
    "indian_pines": indian_pines, "salinas_a": salinas_a, "ksc": ksc, "jasper": jasper,
    "slovenia": slovenia, "hymap": hymap, "tree_crowns": tree_crowns, "manuscript": manuscript,
}  # fmt: skip
