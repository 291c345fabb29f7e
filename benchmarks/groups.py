"""Accuracy, speed and memory of clustering and segmentation."""

import gc
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import napari_hsi as hsi
from napari_hsi import catalog

from . import scenes
from .harness import PeakMemory, best_time, main, table, timed

_METHODS = catalog.methods("cluster") + catalog.methods("segment")
_GROUPING = [method for method in _METHODS if method.name != "segment.superpixels"]
_COUNT = 6


def _labelled_scenes() -> list[tuple[hsi.Cube, hsi.LabelMap]]:
    mixed = (scenes.samson(), scenes.jasper())
    dominant = [(cube, hsi.LabelMap(fractions.argmax(axis=0) + 1)) for cube, _, fractions in mixed]
    return [scenes.salinas_a(), scenes.indian_pines(), *dominant]


def accuracy(quick: bool) -> None:
    labelled = _labelled_scenes()
    seed_counts = (1, 1, 1, 1) if quick else (5, 5, 1, 1)

    def rows() -> Iterator[list[Any]]:
        for method in _GROUPING:
            cells: list[Any] = [method.name]
            for (cube, truth), seeds in zip(labelled, seed_counts, strict=True):
                call = partial(method.function, cube, len(truth.names))
                runs = [timed(partial(call, seed=seed)) for seed in range(seeds)]
                reports = [hsi.metrics.score_clustering(found, truth) for _, found in runs]
                mean = np.mean([report["Overall accuracy"] for report in reports])
                cells.append(f"{mean:.3f} ({min(seconds for seconds, _ in runs):.1f} s)")
            yield cells

    table(
        f"Overall accuracy (and time) with only K given: the mean of {seed_counts[0]} seed(s), "
        "and seed 0 for the dominant materials of Samson and Jasper",
        ["method", *(f"{cube.name}, K = {len(truth.names)}" for cube, truth in labelled)],
        rows(),
    )


def kmeans(quick: bool) -> None:
    from sklearn.cluster import KMeans

    # One start each: ours would compare several on a subsample, which is less work.
    side, restarts, rounds = 200 if quick else 1000, 1, 20
    cube = scenes.planted(side, side)[0]
    spectra = cube.source[:].transpose(1, 2, 0).reshape(-1, 200)

    def error(labels: Any) -> float:
        members = (spectra[labels.ravel() == value] for value in np.unique(labels))
        return sum(float(len(x) * x.var(axis=0, dtype=np.float64).sum()) for x in members)

    def peer(size: int) -> Any:
        model = KMeans(_COUNT, n_init=restarts, max_iter=rounds, random_state=0)
        if size >= len(spectra):
            return model.fit(spectra).labels_
        sample = spectra[np.random.default_rng(0).choice(len(spectra), size, replace=False)]
        return model.fit(sample).predict(spectra)

    def rows() -> Iterator[list[Any]]:
        hsi.cluster.kmeans(cube, _COUNT, restarts=1, sample_size=1000)  # checks the data once
        for name, size in (("50,000 (default)", 50_000), ("all", len(spectra))):
            options = {"restarts": restarts, "max_iter": rounds, "sample_size": size}
            theirs, expected = timed(partial(peer, size), time.process_time)
            ours, found = timed(
                partial(hsi.cluster.kmeans, cube, _COUNT, **options), time.process_time
            )
            times = [round(value, 2) for value in (ours, theirs, ours / theirs)]
            yield [name, *times, f"{error(found.data) / error(expected):.4f}"]

    table(
        f"Processor time of k-means, {side} x {side} x 200, K = {_COUNT}, {rounds} rounds",
        ["pixels both fit on", "ours (s)", "scikit-learn (s)", "time ratio", "squared error ratio"],
        rows(),
    )


def scaling(quick: bool) -> None:
    sides = (64, 200) if quick else (316, 1000)
    tiny, small, large = (scenes.planted(side, side)[0] for side in (30, *sides))

    def rows() -> Iterator[list[Any]]:
        for method in _METHODS:
            count = _COUNT if method in _GROUPING else None
            method.function(tiny, count)  # compiles
            before = best_time(partial(method.function, small, count), 1)
            gc.collect()
            with PeakMemory() as memory:
                after, _ = timed(partial(method.function, large, count))
            figures = before, after, after / before, memory.added
            yield [method.name, *(round(value, 2) for value in figures)]

    table(
        f"Ten times the pixels, 200 bands, K = {_COUNT}",
        ["method", *(f"{n} x {n} (s)" for n in sides), "ratio", "memory beyond the cube (GB)"],
        rows(),
    )


if __name__ == "__main__":
    main(accuracy, kmeans, scaling)
