"""The Segment widget."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import ref

import numpy as np
from qtpy.QtWidgets import QCheckBox

from ....model import Array, Cube, LabelMap
from ...controls.basic import set_tip
from ...jobs.runner import Runner
from ...layers.convert import LayerData, labels_layer, layer_data, map_layer, ramp
from ...layers.display import showing
from ...layers.placement import Placement
from ...layers.tags import Tag
from ..panel import Run
from .panel import GroupsPanel

_MOST_FRACTION_LAYERS = 20


@dataclass(frozen=True, eq=False)
class _Made:
    """Superpixels, and what they were made from."""

    cube: ref[Cube]
    settings: tuple[Any, ...]
    mask: Array | None
    data: Array

    def serves(self, run: Run) -> bool:
        return (
            self.cube() is run.cube
            and self.settings == _settings(run)
            and np.array_equal(np.asarray(self.mask), np.asarray(run.arguments["mask"]))
            and self.data.max() >= run.arguments["count"]
        )


def _settings(run: Run) -> tuple[Any, ...]:
    return run.arguments["superpixel_count"], run.arguments["bands"]


def _makes_own_superpixels(run: Run) -> bool:
    return "superpixels" in run.arguments and run.arguments["superpixels"] is None


class SegmentWidget(GroupsPanel):
    """Groups pixels by their spectra and their place."""

    family = "segment"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._made: _Made | None = None
        self.outlines = QCheckBox("Show superpixel outlines")
        set_tip(self.outlines, "The small patches that the segments are built from.")
        self.outlines.toggled.connect(self._show_outlines)
        self.outlines.hide()
        self.outputs.layout().insertWidget(0, self.outlines)
        self.outline_runner = Runner()  # its own, so that ticking the box drops no run
        self.outputs.layout().insertWidget(1, self.outline_runner)
        self._outlined: Callable[[], LayerData] | None = None

    def compute(self, run: Run) -> Any:
        made = self._made
        if not (_makes_own_superpixels(run) and made is not None and made.serves(run)):
            return super().compute(run)
        arguments = run.arguments | {"superpixels": LabelMap(made.data)}
        result = run.method.function(run.cube, **arguments)
        # They are the ones that the method would have made, so a recipe need not store them.
        recorded = {**result.record.arguments, "superpixels": None}
        result.record = replace(result.record, arguments=recorded)
        return result

    def result_layers(self, run: Run, result: LabelMap) -> list[LayerData]:
        if "superpixels" not in result.maps:
            # Thousands of listed colours would slow the viewer, and tell nothing.
            tag, data = Tag(result, "labels"), result.data.copy()
            return [layer_data("labels", data, run.name, tag, run.placement)]
        fractions = result.maps.get("abundances", np.empty(0))
        layers = [
            map_layer(
                values,
                f"{run.name} {name}",
                Tag(result, "map"),
                run.placement,
                colormap=ramp(result.colors[value]),
                contrast_limits=(0, 1),
                visible=False,
            )
            for values, (value, name) in zip(fractions, result.names.items(), strict=False)
            if len(fractions) <= _MOST_FRACTION_LAYERS
        ]
        return [*layers, labels_layer(result, run.name, run.placement)]

    def finished(self, run: Run, result: LabelMap, layers: list[Any]) -> None:
        cut = "superpixels" in result.maps
        if cut and _makes_own_superpixels(run):
            data = result.maps["superpixels"]
            self._made = _Made(ref(run.cube), _settings(run), run.arguments["mask"], data)
        if cut:
            super().finished(run, result, layers)
        else:
            self.follow(None, None)
            self.runner.say(f"Made {len(result.names):,} superpixels.")
        self.outlines.show()
        regions = result.maps.get("superpixels", result.data)
        self._outlined = partial(_outline_layer, regions, run.source_name, run.placement)
        self._show_outlines()

    def _show_outlines(self, *_: object) -> None:
        describe = self._outlined if self.outlines.isChecked() else None
        self.outline_runner.start(
            lambda: [] if describe is None else [describe()],
            lambda _: None,
            partial(showing, self.viewer, run=(id(self), "outlines")),
        )


def _outline_layer(regions: Array, source_name: str, placement: Placement) -> LayerData:
    edges, placement = _edges(regions, placement)
    name, tag = f"{source_name}: outlines", Tag(None, "map")
    style = {"colormap": "gray", "blending": "additive", "interpolation2d": "linear"}
    return map_layer(edges, name, tag, placement, contrast_limits=(0, 1), **style)


def _edges(regions: Array, placement: Placement) -> tuple[Array, Placement]:
    """Flag the borders between regions; for a small image on a finer grid, to keep them thin."""
    zoom = int(np.clip(640 // max(regions.shape), 1, 16))
    fine = regions.repeat(zoom, axis=0).repeat(zoom, axis=1) if zoom > 1 else regions
    edges = np.zeros(fine.shape, bool)
    edges[1:] = fine[1:] != fine[:-1]
    edges[:, 1:] |= fine[:, 1:] != fine[:, :-1]
    scale = np.array(placement.scale)
    shift = scale * (1 / zoom - 1) / 2
    translate = placement.translate + placement.rotate @ shift
    return edges.view(np.uint8), replace(
        placement, scale=tuple(scale / zoom), translate=tuple(translate)
    )
