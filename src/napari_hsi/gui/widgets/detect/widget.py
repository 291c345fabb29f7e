"""The Detect widget: find a material, anything odd, or an absorption."""

from dataclasses import replace
from typing import Any

from napari import Viewer

from ....figures.hue import has_hues
from ....model import Library
from ...workspace.items import Result
from ...workspace.maps import maps_of
from ..panel import MethodPanel, Run
from .band_range import BandRange, mean_spectrum
from .hits import MEAN, HitsView
from .roc import RocSection
from .targets import LIBRARY, TargetSource


class DetectWidget(MethodPanel):
    """Targets, the detectors, and the hits that pass a threshold."""

    title, family = "Detect", "detect"
    supplied = ("targets",)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.source = TargetSource(self.session, self.runner)
        self.range = BandRange(self.session)
        self.hits, self.roc = HitsView(self.session, self.runner), RocSection(self.session)
        self.inputs.add("", self.source)
        self.form.layout().insertWidget(1, self.range)
        for widget in (self.hits, self.roc):
            self.outputs.layout().addWidget(widget)
        self.source.changed.connect(self.update_buttons)
        self.form.changed.connect(self._follow_method)
        self.range.dragged.connect(lambda text: self.form.fields["bands"].set(text))
        self.hits.shown.connect(lambda: self.reveal(self.hits))
        self.roc.shown.connect(lambda: self.reveal(self.roc))
        self.refresh()

    def refresh(self) -> None:
        super().refresh()
        self._follow_method()
        result = self.result
        result = None if result is None or has_hues(result.content) else result
        maps = maps_of(result.content) if result else []
        # With the image alone on show, the hits stay those of the last map.
        band = next((x.index or 0 for x in maps if result and x.key == result.extra_map), 0)
        self.outputs.setVisible(result is not None)
        self.roc.follow(result, band)
        self.hits.follow(result, band, lit=self.in_front and not self.workspace.compared)

    def on_front_changed(self) -> None:
        super().on_front_changed()
        self.refresh()

    def _follow_method(self) -> None:
        method, scene = self.form.method, self.workspace.scene
        self.source.setVisible("targets" in method.parameters)
        self.range.setVisible(ranged := method.name == "detect.absorption" and scene is not None)
        if ranged and scene is not None:
            self.range.follow(scene, self.form.fields["bands"].widget.text())

    def blocker(self) -> str:
        targets = self.form.method.parameters.get("targets")
        lacking = self.source.blocker(required=not targets.optional) if targets else ""
        return super().blocker() or lacking

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        if "targets" in self.form.method.parameters:
            arguments["targets"] = self.source.request()
            if "library_scale" in arguments and self.source.name != LIBRARY:
                arguments["library_scale"] = 1.0  # they come from this very cube
        return arguments

    def compute(self, run: Run) -> Result:
        if "targets" in run.arguments:
            targets: Library | None = run.arguments["targets"]()
            run = replace(run, arguments=run.arguments | {"targets": targets})
        result: Result = super().compute(run)
        if run.arguments.get("targets") is None:
            result.notes[MEAN] = mean_spectrum(run.cube, run.arguments.get("mask"))
        return result

    def deliver(self, run: Run, outcome: Result) -> None:
        super().deliver(run, outcome)
        key = "colour" if has_hues(outcome.content) else "band/0"
        if run.scene is self.workspace.scene and key not in outcome.visible:
            self.workspace.show(outcome, key)
