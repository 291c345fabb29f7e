"""The Segment widget."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QPushButton

from ....model import LabelMap
from ...elements.basic import button
from ...workspace.items import Result
from ...workspace.maps import outlined_regions
from ..panel import Run
from .clusters import ClusterWidget
from .superpixels import MosaicWindow, mosaic

# The arguments that decide which superpixels a method makes.
_SUPERPIXEL_SETTINGS = ("superpixel_count", "bands", "mask")


class SegmentWidget(ClusterWidget):
    """Groups pixels by their spectra and their place."""

    title, family = "Segment", "segment"
    mosaic_button: QPushButton | None = None

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        tip = "Show the superpixels in their mean colours, with their centres."
        self.mosaic_button = button("Superpixels…", self.show_mosaic, tip)
        self.mosaic_window = MosaicWindow(self, self.viewer)
        self.outputs.layout().insertWidget(0, self.mosaic_button)
        self.update_buttons()

    def update_buttons(self) -> None:
        super().update_buttons()
        if self.mosaic_button is not None:  # the base class calls this while it is built
            result = self.result
            known = result and result.cube and outlined_regions(result) is not None
            self.mosaic_button.setVisible(bool(known))
            self.mosaic_button.setEnabled(not self.runner.busy)

    def show_mosaic(self) -> None:
        """Open the picture of the superpixels that the result rests on."""
        result = self.result
        if result and result.cube and (regions := outlined_regions(result)) is not None:
            self.runner.start(partial(mosaic, result.cube, regions), self.mosaic_window.open_with)

    def compute(self, run: Run) -> Result:
        if (made := _earlier_superpixels(run)) is None:
            result: Result = super().compute(run)
            if run.method.name == "segment.superpixels":
                result.notes["regions"] = result.content.data
            return result
        labels = run.method.function(run.cube, **run.arguments | {"superpixels": made})
        # They are the ones that the method would have made, so a recipe need not store them.
        record = labels.record
        labels.record = replace(record, arguments={**record.arguments, "superpixels": None})
        return run.result(labels)

    def deliver(self, run: Run, outcome: Result) -> None:
        outcome.outlined = bool(
            run.scene.shown and run.scene.shown.family == self.family and run.scene.shown.outlined
        )
        super().deliver(run, outcome)


def _earlier_superpixels(run: Run) -> LabelMap | None:
    """Return the superpixels of an earlier run, if this one would make the same again."""
    wanted = run.arguments
    if not _makes_superpixels(wanted):
        return None
    for result in reversed(run.scene.results.copy()):
        found = getattr(result.content, "maps", {}).get("superpixels")
        record = result.content.record if found is not None and result.cube is run.item else None
        if found is not None and record and _makes_superpixels(record.arguments):
            pairs = ((record.arguments[key], wanted[key]) for key in _SUPERPIXEL_SETTINGS)
            if all(np.array_equal(*pair) for pair in pairs) and found.max() >= wanted["count"]:
                return LabelMap(found)
    return None


def _makes_superpixels(arguments: Mapping[str, Any]) -> bool:
    known = {"superpixels", "count", *_SUPERPIXEL_SETTINGS} <= arguments.keys()
    return known and arguments["superpixels"] is None
