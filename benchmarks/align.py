"""Accuracy of the aligned class maps, against an SVM on the target alone.

Each table also switches the parts of the method off, to show where a gain comes from.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import napari_hsi as hsi
from napari_hsi.model import Array

from . import scenes
from .harness import main, table, timed


class Scene(NamedTuple):
    """Values of shape (y, x, band), and the true classes."""

    values: Array
    truth: Array


def _scene(cube: hsi.Cube, truth: Any) -> Scene:
    return Scene(np.asarray(cube).transpose(1, 2, 0), np.asarray(truth))


def _averaged(scene: Scene, bands: int) -> Scene:
    groups = np.array_split(scene.values, bands, axis=2)
    return Scene(np.stack([group.mean(axis=2) for group in groups], axis=2), scene.truth)


def _table(scene: Scene, chosen: Array) -> Scene:
    """List some pixels in one column, so that neighbours are unrelated."""
    values = scene.values.reshape(scene.truth.size, 1, -1)
    return Scene(values[chosen], scene.truth.reshape(-1, 1)[chosen])


def _halves(scene: Scene, rng: np.random.Generator) -> tuple[Scene, Scene]:
    order = rng.permutation(scene.truth.size)
    return _table(scene, order[::2]), _table(scene, order[1::2])


def _pines(rng: np.random.Generator) -> tuple[Scene, Scene]:
    source, target = _halves(_scene(*scenes.indian_pines()), rng)
    return source, _averaged(target, 20)


def _pines_visible(rng: np.random.Generator) -> tuple[Scene, Scene]:
    """The target sees only the first 100 bands, and nothing tells the method so."""
    source, target = _halves(_scene(*scenes.indian_pines()), rng)
    return source, _averaged(Scene(target.values[..., :100], target.truth), 12)


def _houston(rng: np.random.Generator) -> tuple[Scene, Scene]:
    """The tables are shuffled, since their rows follow the ground and are in the same order."""
    lidar, spectra, truth = (
        loadmat(scenes.data(f"houston2013/{name}.mat"))[name]
        for name in ("LiDAR_TrSet", "HSI_TrSet", "TrLabel")
    )
    source, target = (
        _table(Scene(values[:, None], truth), rng.permutation(len(truth)))
        for values in (lidar, spectra)
    )
    return source, target


def _samson_jasper(rng: np.random.Generator) -> tuple[Scene, Scene]:
    values = {"soil": 1, "tree": 2, "water": 3, "road": 4}
    source, target = (
        _scene(cube, np.array([values[name] for name in library.names])[abundances.argmax(axis=0)])
        for cube, library, abundances in (scenes.samson(), scenes.jasper())
    )
    return source, target


def _draw(truth: Array, count: int, rng: np.random.Generator) -> Array:
    """Label `count` random pixels of each class, and at most half of it."""
    labels = np.zeros(truth.shape, np.int32)
    for value in np.unique(truth[truth > 0]):
        members = np.flatnonzero(truth == value)
        size = min(count, max(1, len(members) // 2))
        labels.flat[rng.choice(members, size, replace=False)] = value
    return labels


def _svm(scene: Scene, labels: Array) -> float:
    machine = make_pipeline(StandardScaler(), SVC(C=100))
    machine.fit(scene.values[labels > 0], labels[labels > 0])
    scored = (scene.truth > 0) & (labels == 0)
    return float(machine.score(scene.values[scored], scene.truth[scored]))


def _accuracy(mapped: hsi.LabelMap, scene: Scene, labels: Array) -> float:
    return float((mapped.data == scene.truth)[(scene.truth > 0) & (labels == 0)].mean())


def _parts(pair: tuple[Scene, Scene], labels: list[Any], trained: Array, **options: Any) -> Array:
    """Return the accuracy of the SVM and of the method in three steps, and the seconds to fit."""
    cubes = [hsi.Cube.from_array(scene.values) for scene in pair]
    seconds, aligned = timed(lambda: hsi.align.ssma(cubes, labels, **options))
    whole = aligned.classify()[1]
    by_pixel = replace(whole.model, spatial=False)
    maps = [replace(by_pixel, latent_weight=0.0).apply(cubes[1]), by_pixel.apply(cubes[1]), whole]
    accuracies = [_accuracy(mapped, pair[1], trained) for mapped in maps]
    return np.array([_svm(pair[1], trained), *accuracies, seconds])


_COLUMNS = ["SVM", "own labels", "+ alignment", "+ adjacent pixels", "gain (points)", "fit (s)"]


def _row(name: str, runs: list[Array]) -> list[Any]:
    *accuracies, seconds = np.mean(runs, axis=0).tolist()
    gain = 100 * (accuracies[-1] - accuracies[0])
    return [name, *(f"{value:.3f}" for value in accuracies), f"{gain:+.1f}", f"{seconds:.1f}"]


def _cases(cases: dict[str, Callable[..., tuple[Scene, Scene]]], seeds: int) -> Iterator[list[Any]]:
    everything = []
    for name, make in cases.items():
        runs = []
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            pair = make(rng)
            labels = [_draw(pair[0].truth, 100, rng), _draw(pair[1].truth, 5, rng)]
            runs.append(_parts(pair, labels, labels[1], seed=seed))
        everything += runs
        yield _row(name, runs)
    yield _row("Mean", everything)


def ssma(quick: bool) -> None:
    """100 labels a class in the source and 5 in the target."""
    cases = {
        "Indian Pines, random halves, 200 to 20 bands": _pines,
        "Houston, LiDAR to hyperspectral": _houston,
        "Samson to Jasper": _samson_jasper,
    }
    title = "SSMA: overall accuracy in the target, 5 labels a class, mean of 5 seeds"
    table(title, ["Case", *_COLUMNS], _cases(cases, 1 if quick else 5))


def harder(quick: bool) -> None:
    """Pairs whose bands give no hint, and the poorer or smaller scene as the target."""
    cases = {
        "Indian Pines, random halves, 200 to 12 unknown bands": _pines_visible,
        "Houston, hyperspectral to LiDAR": lambda rng: _houston(rng)[::-1],
        "Jasper to Samson": lambda rng: _samson_jasper(rng)[::-1],
    }
    title = "SSMA on further pairs, mean of 3 seeds"
    table(title, ["Case", *_COLUMNS], _cases(cases, 1 if quick else 3))


def same_ground(quick: bool) -> None:
    """No labels in the target. The SVM and "own labels" get the source's."""
    source = _scene(*scenes.indian_pines())
    runs = []
    for seed in range(1 if quick else 5):
        labels = _draw(source.truth, 100, np.random.default_rng(seed))
        pair = source, _averaged(source, 20)
        runs.append(_parts(pair, [labels, None], labels, same_ground=True, seed=seed))
    title = "Same ground: overall accuracy in the target, 100 labels a class in the source"
    table(title, ["Case", *_COLUMNS], [_row("Indian Pines to its 20-band copy", runs)])


if __name__ == "__main__":
    main(ssma, harder, same_ground)
