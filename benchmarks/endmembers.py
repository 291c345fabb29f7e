"""Accuracy and time of the endmember methods."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.model import Array

from . import scenes
from .harness import main, table, timed

Scene = tuple[hsi.Cube, hsi.Library, Array]


def _scores(find: Callable[..., hsi.Library], scene: Scene, seeds: int) -> tuple[str, float]:
    """Return "angle / abundance RMSE" and the seconds to find the endmembers, over some seeds."""
    cube, spectra, abundances = scene
    figures = []
    for seed in range(seeds):
        seconds, found = timed(partial(find, cube, len(spectra), seed=seed))
        result = hsi.unmix.fcls(cube, found, normalize="brightness")
        report = hsi.metrics.score_unmixing(result, abundances, spectra)
        figures.append((report["Mean angle (rad)"], report["Abundance RMSE"], seconds))
    angle, rmse, _ = np.mean(figures, axis=0)
    return f"{angle:.4f} / {rmse:.4f}", round(float(np.min(figures, axis=0)[2]), 2)


def auto(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for scene in (scenes.samson(), scenes.jasper()):
            cube, spectra, _ = scene
            yield [
                cube.name,
                _scores(hsi.endmembers.auto, scene, 1 if quick else 5)[0],
                _scores(lambda *_, known=spectra, **__: known, scene, 1)[0],
                f"{len(spectra)}, {len(hsi.endmembers.auto(cube))}",
                hsi.endmembers.estimate_count(cube),
            ]

    table(
        "endmembers.auto, then FCLS at unit brightness: mean angle (rad) / abundance RMSE",
        ["Scene", "auto", "Reference spectra", "Count: true, auto", "HySime"],
        rows(),
    )


def methods(quick: bool) -> None:
    both = scenes.samson(), scenes.jasper()

    def rows() -> Iterator[list[Any]]:
        for method in catalog.methods("endmembers"):
            if "count" in method.parameters:
                slow = "rounds" in method.parameters
                find = partial(method.function, restarts=2) if quick and slow else method.function
                scores = [_scores(find, scene, 1 if quick else 5) for scene in both]
                yield [method.name.partition(".")[2], *scores[0], *scores[1]]

    table(
        "Every endmember method: mean angle (rad) / abundance RMSE, over seeds 0 to 4",
        ["Method", "Samson", "Seconds", "Jasper", "Seconds"],
        rows(),
    )


def _mixture(kind: str, count: int, seed: int) -> tuple[hsi.Cube, Array]:
    """Mix Cuprite's reference minerals at 30 dB."""
    rng = np.random.default_rng(seed)
    minerals = loadmat(scenes.data("usgs/Cuprite_GT_nEnd12.mat"))["M"].T
    spectra = minerals[rng.choice(len(minerals), count, replace=False)]
    fractions = rng.dirichlet(np.full(count, 1.0 if kind == "no pure pixel" else 0.3), 40_000)
    if kind == "no pure pixel":
        fractions = fractions[fractions.max(axis=1) < 0.75]
    fractions = fractions[:10_000]
    if kind == "one material in 5 pixels":
        fractions = np.pad(rng.dirichlet(np.full(count - 1, 0.3), 10_000), ((0, 0), (0, 1)))
        fractions[:5] = np.eye(count)[-1]
    values = fractions @ spectra
    if kind == "shaded":
        values *= rng.uniform(0.6, 1.4, (len(values), 1))
    values += rng.normal(0, np.sqrt(np.mean(values**2) / 1000), values.shape)
    if kind == "30 faulty pixels":
        values[:15] = 1.5 * rng.random((15, values.shape[1]))
        values[np.arange(15, 30), rng.integers(values.shape[1], size=15)] = 4
    return hsi.Cube.from_array(values.reshape(100, 100, -1).astype(np.float32)), spectra


def synthetic(quick: bool) -> None:
    finders = ("auto", "nfindr", "vca")
    kinds = ("plain", "shaded", "no pure pixel", "one material in 5 pixels", "30 faulty pixels")

    def angles(kind: str, count: int) -> list[float]:
        cube, spectra = _mixture(kind, count, seed=count)
        found = (getattr(hsi.endmembers, name)(cube, count) for name in finders)
        reports = (hsi.metrics.score_unmixing(one, endmembers=spectra) for one in found)
        return [float(report["Mean angle (rad)"]) for report in reports]

    counts = (4,) if quick else (3, 4, 5, 6)
    table(
        "Mixtures of 3 to 6 minerals at 30 dB: mean angle (rad)",
        ["Scene", *finders],
        ([k, *np.mean([angles(k, n) for n in counts], axis=0).round(4).tolist()] for k in kinds),
    )
    table(
        "Estimated number of materials in the plain mixtures",
        ["True", "estimate_count", "auto"],
        (
            [count, hsi.endmembers.estimate_count(cube), len(hsi.endmembers.auto(cube))]
            for count in (counts if quick else range(3, 9))
            for cube in [_mixture("plain", count, seed=count)[0]]
        ),
    )


if __name__ == "__main__":
    main(auto, methods, synthetic)
