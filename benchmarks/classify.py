"""The classifiers' accuracy and its intervals, and the speed of live updates and of the SVM."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.svm import SVC

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine.threads import serial_blas
from napari_hsi.learning.spatial.cache import SceneCache
from napari_hsi.learning.svm import SupportVectorMachine
from napari_hsi.model import Array
from napari_hsi.numerics.kernels import Rbf, scale_gamma

from . import scenes
from .flight_line import PATCH, flight_line, library_and_strokes
from .harness import best_time, main, table, timed
from .scoreboard import labelled

Draw = Callable[[Array, np.random.Generator, int], Array]
indian_pines = cache(scenes.indian_pines)


def _scattered(count: int, own: Array, rng: np.random.Generator, _width: int) -> Array:
    return rng.choice(own, min(count, len(own) // 2), replace=False)


def _patches(count: int, own: Array, rng: np.random.Generator, width: int) -> Array:
    """Take 30 pixels: those of the class that lie nearest to `count` random ones."""
    rows, columns = np.divmod(own, width)
    size, found = max(1, min(30, len(own) // 2) // count), []
    for centre in rng.integers(len(own), size=count):
        distances = (rows - rows[centre]) ** 2 + (columns - columns[centre]) ** 2
        found.append(own[np.argsort(distances, kind="stable")[:size]])
    return np.concatenate(found)


DRAWS: dict[str, Draw] = {
    "10 random": partial(_scattered, 10),
    "30 random": partial(_scattered, 30),
    "one patch of 30": partial(_patches, 1),
    "three patches of 10": partial(_patches, 3),
}


def _training(truth: hsi.LabelMap, draw: str, seed: int) -> hsi.LabelMap:
    rng, painted = np.random.default_rng(seed), np.zeros_like(truth.data)
    for value in truth.counts():
        own = np.flatnonzero(truth.data == value)
        painted.flat[DRAWS[draw](own, rng, truth.shape[1])] = value
    return hsi.LabelMap(painted, truth.names)


def _accuracy(
    classifier: Callable[..., hsi.LabelMap],
    scene: tuple[hsi.Cube, hsi.LabelMap],
    draw: str,
    quick: bool,
) -> float:
    """Return the overall accuracy on the pixels not trained on, as the mean of seeds 0 to 4."""
    (cube, truth), scores = scene, []
    for seed in range(1 if quick else 5):
        result = classifier(cube, _training(truth, draw, seed))
        scores.append(hsi.metrics.score_classification(result, truth)["Overall accuracy"])
    return round(float(np.mean(scores)), 3)


def classifiers(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        svm, scene = hsi.classify.svm, indian_pines()
        found = {method.name[9:]: method.function for method in catalog.methods("classify")}
        found |= {f"svm, {kernel}": partial(svm, kernel=kernel) for kernel in ("sam", "power_sam")}
        found["svm, tuned"] = partial(svm, tune=True)
        for name, classifier in found.items():
            with SceneCache().in_use():
                scores = [_accuracy(classifier, scene, draw, quick) for draw in list(DRAWS)[:3]]
            seconds, _ = timed(partial(classifier, scene[0], _training(scene[1], "30 random", 0)))
            yield [name, *scores, round(seconds, 2)]

    title = "Overall accuracy on Indian Pines by training pixels a class, mean of seeds 0 to 4"
    table(title, ["method", *list(DRAWS)[:3], "time with 30 (s)"], rows())


def _other_scenes() -> Iterator[tuple[str, tuple[hsi.Cube, hsi.LabelMap]]]:
    yield "Indian Pines", indian_pines()
    yield "Salinas-A", scenes.salinas_a()
    for cube, _, abundances in (scenes.samson(), scenes.jasper()):
        yield f"{cube.name}, dominant material", (cube, hsi.LabelMap(abundances.argmax(0) + 1))
    dates = np.load(scenes.data("sentinel2_slovenia/REFERENCE_SCENES.npy"))
    land_use = np.load(scenes.data("sentinel2_slovenia/LULC.npy")).squeeze()
    yield "Sentinel-2 Slovenia", (hsi.Cube.from_array(dates[3]), hsi.LabelMap(land_use))
    tile = "enmap_potsdam/{}/enmap_potsdam_tile_128_96.tif"
    image, cover = (scenes.data(tile.format(folder)) for folder in ("images", "labels"))
    yield "EnMAP Potsdam", (hsi.open_cube(image), hsi.open_labels(cover))


def across_scenes(quick: bool) -> None:
    draws = [draw for draw in DRAWS if draw != "30 random"]

    def rows() -> Iterator[list[Any]]:
        for name, scene in _other_scenes():
            cells = []
            with SceneCache().in_use():
                for draw in draws:
                    ours, peer = (
                        _accuracy(classifier, scene, draw, quick)
                        for classifier in (hsi.classify.auto, hsi.classify.svm)
                    )
                    cells.append(f"{ours:.3f} ({100 * (ours - peer):+.1f})")
            yield [name, *cells]

    table("`auto`: overall accuracy (points above `svm` on bands)", ["scene", *draws], rows())


def intervals(quick: bool) -> None:
    def runs(values: Array, truth: Array, count: int) -> Array:
        """Return for each seed whether the interval held, its width and the estimate's error."""
        cube, found = labelled.cube(values), []
        for seed in range(2 if quick else 10):
            paint = labelled.strokes(truth, count, np.random.default_rng([seed, count]))
            result = hsi.classify.auto(cube, hsi.LabelMap(paint))
            report = hsi.metrics.score_classification(result, cube=cube)
            value, low, high = (report[f"Overall accuracy{end}"] for end in ("", ", low", ", high"))
            true = np.mean((result.data == truth)[(truth > 0) & (paint == 0)])
            found.append([low <= true <= high, high - low, value - true])
        return 100 * np.array(found)

    def rows() -> Iterator[list[Any]]:
        means = []
        for name in list(labelled.LABELLED)[3:4] if quick else labelled.LABELLED:
            scene = labelled.LABELLED[name]()
            with SceneCache().in_use():
                means.append(np.concatenate([runs(*scene, n).mean(axis=0) for n in (3, 6)]))
            yield [name, *(f"{x:.0f}" for x in means[-1])]
        yield ["mean", *(f"{x:.0f}" for x in np.mean(means, axis=0))]

    figures = ("holds (%)", "width", "bias")
    table(
        "The 90% interval from held-out strokes, in points, against the accuracy on unpainted "
        "pixels; 10 seeds",
        ["scene", *(f"{n} strokes a class: {figure}" for n in (3, 6) for figure in figures)],
        rows(),
    )


def live(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        cube, truth = indian_pines()
        for draw in ("10 random", "one patch of 30"):
            for classes in (5, 16):
                painted = _training(truth, draw, 0).data
                labels = hsi.LabelMap(np.where(painted <= classes, painted, 0))
                update = partial(hsi.classify.auto, cube, labels)
                first = best_time(update, 1 if quick else 2)
                with SceneCache().in_use():
                    yield [draw, classes, round(first, 3), round(best_time(update, 6), 3)]

    columns = ["paint a class", "classes", "first run (s)", "after a stroke (s)"]
    table("Live updates with `auto` on Indian Pines, without drawing", columns, rows())


def _has_screen() -> bool:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        print("\nNo screen: skipped the live updates in napari.")
        return False
    return True


def live_in_napari(quick: bool) -> None:
    """From a dab of paint to the new map in its layer. It needs a screen, or xvfb-run."""
    if not _has_screen():
        return
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_hsi.gui.widgets.docks import show_widget

    def until_mapped(action: Callable[[], Any]) -> None:
        earlier = widget.result and widget.result.content
        action()
        while (widget.result and widget.result.content) is earlier or widget.runner.busy:
            QApplication.processEvents()
            time.sleep(0.001)

    def rows() -> Iterator[list[Any]]:
        painted = _training(truth, "one patch of 30", 0).data
        strokes = hsi.LabelMap(np.where(painted <= 2, painted, 0))
        layer = widget.session.view.paint_layer(
            widget.workspace.new_labels(widget.workspace.scene, strokes)
        )
        until_mapped(partial(widget.live.setChecked, True))
        for classes in (5, 16):
            until_mapped(partial(setattr, layer, "data", np.where(painted <= classes, painted, 0)))
            seconds = []
            for row in range(2 if quick else 7):
                QApplication.processEvents()
                dab = partial(layer.data_setitem, (np.array([row]), np.array([0])), 1)
                seconds.append(timed(partial(until_mapped, dab))[0])
            yield [classes, round(float(np.median(seconds)), 3)]

    _, truth = indian_pines()
    with tempfile.TemporaryDirectory() as home:
        os.environ["NAPARI_HSI_HOME"] = home
        viewer = napari.Viewer()
        viewer.open_sample("napari-hsi", "indian_pines")
        widget = show_widget(viewer, "Classify")
        title = "Live updates in napari on Indian Pines, one patch of 30 a class"
        table(title, ["classes", "stroke to map, median (s)"], rows())
        viewer.close()


def _live_times(path: Path, strokes: int) -> Iterator[list[Any]]:
    """With the interpreter settings of the `napari-hsi` command."""
    import napari

    from napari_hsi.gui.compat import interpreter

    viewer = napari.Viewer()
    with interpreter.tuned():
        yield from _paint_live(viewer, path, strokes)


def _paint_live(viewer: Any, path: Path, strokes: int) -> Iterator[list[Any]]:
    """Paint on a file of the planted scene, and time each stroke until its preview is shown."""
    from qtpy.QtWidgets import QApplication

    from napari_hsi.gui.widgets.docks import show_widget

    def until(condition: Callable[[], Any]) -> None:
        while not condition():
            QApplication.processEvents()
            time.sleep(0.001)

    def previewed(action: Callable[[], Any]) -> float:
        shown.clear()
        start = time.perf_counter()
        action()
        until(lambda: shown)
        return shown[0] - start

    def stroke_times() -> list[float]:
        seconds = []
        for stroke in range(strokes):
            centre = np.array(viewer.scene.camera.center[-2:])
            reach = np.minimum(np.array(viewer.canvas.size) / viewer.scene.camera.zoom, shape) / 3
            top, left = (centre + rng.uniform(-1, 1, 2) * reach).astype(int)
            rows, columns = np.mgrid[top : top + 60, left : left + 10].reshape(2, -1)
            value = np.bincount(truth[rows % side, columns % side]).argmax()
            seconds.append(previewed(partial(layer.data_setitem, (rows, columns), value)))
            # After the longer pause, the next stroke interrupts an exact run.
            until(partial(_is_past, time.perf_counter() + (0.7, 2)[stroke % 2]))
        return [round(float(np.median(seconds)), 3), round(max(seconds), 3)]

    rng, shown = np.random.default_rng(0), []
    viewer.open(path, plugin="napari-hsi")
    widget = show_widget(viewer, "Classify")
    widget.preview.shown.connect(lambda: shown.append(time.perf_counter()))
    scene = widget.workspace.scene
    shape = scene.cube.shape
    side = shape[0] if shape[0] == shape[1] else PATCH
    truth = scenes.planted(side, side)[2].argmax(axis=0) + 1
    lines = np.arange(side)[:, None] % (side // 3) == side // 6
    paint = library_and_strokes(shape)[1] if side == PATCH else truth * lines
    item = widget.workspace.new_labels(scene, hsi.LabelMap(np.asarray(paint)))
    layer, size = widget.session.view.paint_layer(item), "{} x {}".format(*shape)
    until(lambda: widget.session.view.is_settled and widget.in_front)
    viewer.fit_to_view()
    yield [size, "first preview", round(previewed(partial(widget.live.setChecked, True)), 3), ""]
    yield [size, "stroke, before the first exact map", *stroke_times()]
    until(lambda: not widget.runner.busy)
    yield [size, "stroke, whole image in view", *stroke_times()]
    viewer.scene.camera.zoom = 2
    yield [size, "stroke, zoomed in", *stroke_times()]
    rest = timed(partial(until, lambda: not widget.runner.busy))[0]
    yield [size, "last stroke to the exact map", round(rest + (2, 0.7)[strokes % 2], 1), ""]
    viewer.close()


def _is_past(moment: float) -> bool:
    return time.perf_counter() > moment


def live_at_size(quick: bool) -> None:
    """On 1000 x 1000 x 200 values and on the 8 GB cube. It needs a screen, or xvfb-run."""
    if not _has_screen():
        return

    def rows() -> Iterator[list[Any]]:
        side, strokes = (400, 2) if quick else (1000, 5)
        hsi.save(scenes.planted(side, side)[0], path := Path(home) / "planted.hdr")
        yield from _live_times(path, strokes)
        with flight_line("bil", quick) as path:
            yield from _live_times(path, strokes)

    with tempfile.TemporaryDirectory() as home:
        os.environ["NAPARI_HSI_HOME"] = home
        columns = ["pixels", "until the map in view is updated", "median (s)", "longest (s)"]
        table("Live updates with `auto` on large cubes", columns, rows())


def svm_prediction(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        cube, truth = indian_pines()
        spectra = np.asarray(cube).reshape(cube.shape[0], -1).T
        spectra = np.ascontiguousarray((spectra - spectra.mean(axis=0)) / spectra.std(axis=0))
        rng, samples = np.random.default_rng(0), spectra[:: 10 if quick else 1]
        for count in (160, 480, 2000):
            chosen = rng.choice(np.flatnonzero(truth.data), count, replace=False)
            gamma = scale_gamma(spectra[chosen])
            peer = SVC(C=100, gamma=gamma).fit(spectra[chosen], truth.data.flat[chosen])
            machine = SupportVectorMachine(peer, Rbf(peer.support_vectors_, gamma))
            theirs, expected = timed(partial(peer.predict, samples))
            with serial_blas():
                ours = best_time(partial(machine.predict, samples))
            same = float(np.mean(machine.predict(samples) == expected))
            times = round(theirs, 3), round(ours, 3), round(theirs / ours, 1)
            yield [len(peer.support_), *times, f"{same:.3%}"]

    table(
        "SVM prediction on Indian Pines with the same model, one thread each",
        ["support vectors", "scikit-learn (s)", "ours (s)", "times faster", "same labels"],
        rows(),
    )


if __name__ == "__main__":
    main(classifiers, across_scenes, intervals, live, svm_prediction, live_in_napari, live_at_size)
