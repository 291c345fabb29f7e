"""How long each method takes to stop after Cancel, on a million pixels."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import materialize, progress
from napari_hsi.engine.method import Method
from napari_hsi.model import Cancelled

from .harness import Looks, main, table
from .scenes import planted

_PATIENCE_SECONDS = 30


def _scene(side: int) -> dict[str, Any]:
    cube, library, abundances = planted(side, side)
    strokes = np.zeros((side, side), np.uint8)
    strokes[:: side // 4] = abundances[:, :: side // 4].argmax(axis=0) + 1
    values = np.where(np.indices(strokes.shape)[0] == 0, abundances[0], np.nan)
    scene = {"cube": cube, "endmembers": library, "labels": hsi.LabelMap(strokes), "count": 6}
    return scene | {"targets": library.select([0]), "values": values}


def _run(method: Method, scene: dict[str, Any]) -> None:
    if method.name.startswith("align."):
        method.function([scene["cube"]] * 2, [scene["labels"]] * 2).classify()
        return
    wanted = {name for name, parameter in method.parameters.items() if parameter.required}
    arguments = {name: scene[name] for name in wanted}
    if method.name == "preprocess.calibrate":
        arguments["panel"] = scene["labels"]
    result = method.function(**arguments)
    if isinstance(result, hsi.Cube):
        materialize(result)


def _rows(side: int) -> Iterator[list[Any]]:
    small, large = _scene(48), _scene(side)
    for family in catalog.FAMILIES:
        waits = {}
        for method in catalog.methods(family):
            _run(method, small)  # compiles the kernels
            deadline = Looks(_PATIENCE_SECONDS)
            with progress.watch(progress.Monitor(stop=deadline)), suppress(Cancelled):
                _run(method, large)
            waits[method.name] = deadline.longest_gap()
        slowest = max(waits, key=waits.__getitem__)
        yield [
            family,
            round(float(np.median([*waits.values()])), 2),
            round(waits[slowest], 2),
            slowest,
        ]


def cancel(quick: bool) -> None:
    side = 200 if quick else 1000
    table(
        f"Longest time between checks for Cancel, {side} x {side} x 200",
        ["family", "median method (s)", "slowest method (s)", "which"],
        _rows(side),
    )


if __name__ == "__main__":
    main(cancel)
