"""Alignment beside `classify.auto` on the target alone, on pairs that share no ground."""

from collections import Counter

import numpy as np

import napari_hsi as hsi

from .harness import main, table
from .scoreboard.labelled import cube, strokes
from .scoreboard.pairs import PAIRS

_METHODS = {"auto": hsi.align.auto, "ssma": hsi.align.ssma}
_SOURCE_STROKES = 6


def _runs(name, count, seeds):
    """Yield the cubes, their paint and the target's truth, which has `count` strokes a class."""
    (source, source_truth, source_nm), (target, truth, target_nm) = PAIRS[name]()
    cubes = [cube(source, source_nm), cube(target, target_nm)]
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        paint = [strokes(source_truth, _SOURCE_STROKES, rng), strokes(truth, count, rng)]
        yield cubes, paint, truth * (paint[1] == 0)


def _right(mapped, truth):
    return 100 * np.mean((mapped.data == truth)[truth > 0])


def _names(quick):
    return ["slovenia, 2 dates"] if quick else list(PAIRS)


def pairs(quick):
    """The target has one stroke a class, and then none."""

    def rows():
        everything = []
        for name in _names(quick):
            runs, links = [], Counter()
            for cubes, paint, truth in _runs(name, 1, 1 if quick else 10):
                aligned = hsi.align.auto(cubes, paint)
                links[aligned.scores.column("Linked by")[1]] += 1
                maps = [hsi.classify.auto(cubes[1], paint[1]), aligned.classify()[1]]
                maps.append(hsi.align.ssma(cubes, paint).classify()[1])
                runs.append([*(_right(m, truth) for m in maps), _unpainted(cubes, paint, truth)])
            everything.append(np.mean(runs, axis=0))
            yield _row(name, everything[-1], links.most_common(1)[0][0])
        yield _row("mean", np.mean(everything, axis=0), "")

    columns = ["pair", "alone", "auto", "gain", "ssma", "auto, no strokes", "usual link"]
    table("Alignment: percent right in the target, mean of 10 seeds", columns, rows())


def _unpainted(cubes, paint, truth):
    try:
        return _right(hsi.align.auto(cubes, [paint[0], None]).classify()[1], truth)
    except hsi.HsiError:  # no link without labels
        return np.nan


def _row(name, figures, link):
    cells = ["" if np.isnan(x) else f"{x:.1f}" for x in figures]
    return [name, *cells[:2], f"{figures[1] - figures[0]:+.1f}", *cells[2:], link]


def noise(quick):
    """Nothing can be gained from a source of noise, so nothing should be reported."""

    def gain(method, count):
        runs = _runs("noise source", count, 1 if quick else 10)
        rows = [method(cubes, paint).scores.rows[1] for cubes, paint, _ in runs]
        return f"{100 * np.mean([aligned - alone for _, aligned, alone, *_ in rows]):+.1f}"

    rows = ([name, gain(method, 1), gain(method, 3)] for name, method in _METHODS.items())
    columns = ["method", "1 stroke a class", "3 strokes a class"]
    table("Reported gain from a source of noise, in points, mean of 10 seeds", columns, rows)


def intervals(quick):
    """The target has three strokes a class."""

    def row(label, method):
        held, widths = [], []
        for name in _names(quick):
            for cubes, paint, truth in _runs(name, 3, 1 if quick else 5):
                aligned = method(cubes, paint)
                low, high = (
                    100 * aligned.scores[f"Image 1, aligned, {x}"] for x in ("low", "high")
                )
                held.append(low <= _right(aligned.classify()[1], truth) <= high)
                widths.append(high - low)
        return [label, f"{sum(held)} of {len(held)}", f"{np.mean(widths):.0f}"]

    columns = ["method", "holds the true accuracy", "mean width (points)"]
    table("The 90% interval of an aligned map", columns, map(row, _METHODS, _METHODS.values()))


if __name__ == "__main__":
    main(pairs, noise, intervals)
