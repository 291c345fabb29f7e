"""The Classify widget: paint examples, get a map."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import ref

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox

from .... import metrics
from ....classify._cache import SceneCache
from ....engine.method import recorded
from ....model import Cube, HsiError, LabelMap, Record, Report
from ...controls.basic import Form, LayerChoice, Section, button, column, row, set_tip
from ...controls.reports import ReportView
from ...labelling.paint import paint_of
from ...labelling.widgets import Labelling
from ...layers.convert import LayerData, cube_of, is_cube, is_labels
from ...layers.display import layers_of_run, remove
from ...layers.placement import Placement
from ...layers.tags import tag_of
from ..panel import MethodPanel, Run
from .hint import PaintHint
from .layers import class_layers, refresh_layers, restyle, stack_abundances

_RETRY_MS = 50


def _can_be_reference(layer: Any) -> bool:
    return is_labels(layer) and tag_of(layer).run is None


class ClassifyWidget(MethodPanel):
    """Labelling, the classifiers, live updates, accuracy, and applying to another cube."""

    family = "classify"
    supplied = ("labels",)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.applied: LabelMap | None = None
        self._cache = SceneCache()
        # What `result` came from. Weak, so that removing a layer frees its data.
        self._trained_cube: Any = lambda: None
        self._trained_paint: Any = lambda: None
        self._trained_name = ""
        # The same for the run under way, and whether that run fills the cache.
        self._painted_layer: Any = lambda: None
        self._preparing = False
        # The latest run or scoring: the only jobs that a stroke may drop.
        self._droppable: Any = lambda: None
        self._is_live = False
        self._hint = PaintHint(self.viewer)

        self.labelling = Labelling(self.viewer, self.cube, self.runner)
        self.inputs.add("", self.labelling)
        self.live = QCheckBox("Live")
        set_tip(self.live, "Update the map after every stroke and undo.")
        self.run_button.parentWidget().layout().insertWidget(1, self.live)
        self.next_button = button(
            "Where to paint next",
            self.show_next,
            "Go to the region where the map is least sure. Press again for the next one.",
        )

        self.abundance_button = button(
            "Classify abundances instead of bands",
            self.use_abundances,
            "Stack the latest unmixing's abundance maps into a cube, and choose that.",
        )
        self.form.add_advanced(self.abundance_button)

        self.reference = LayerChoice(self.viewer, _can_be_reference, "None: hold out strokes")
        self.score_button = button("Score", self.score)
        self.report = ReportView(self.viewer, self.runner)
        scoring = Form()
        scoring.add(
            "Reference",
            row(self.reference, self.score_button),
            "True labels to score against. Without them, each stroke is classified after "
            "training on the others. Training pixels are never scored.",
        )
        self.accuracy = Section("Accuracy", column(scoring, self.report))

        self.other = LayerChoice(self.viewer, is_cube, "Choose a cube")
        self.apply_button = button("Apply", self.apply)
        applying = Form()
        applying.add(
            "Cube", row(self.other, self.apply_button), "A cube with the same bands and units."
        )
        self.transfer = Section("Apply to another cube", applying)
        for widget in (self.next_button, self.accuracy, self.transfer):
            self.outputs.layout().addWidget(widget)

        self._follow_timer = QTimer(self)
        self._follow_timer.setSingleShot(True)
        self._follow_timer.timeout.connect(self._follow)
        self.runner.cancel_button.clicked.connect(self._follow_timer.stop)
        self.labelling.changed.connect(self._on_paint)
        self.form.changed.connect(self._on_inputs)
        self.live.toggled.connect(self._on_inputs)
        self.cube.changed.connect(self._on_cube)
        self.labelling.classes_changed.connect(self._on_classes)
        self.reference.changed.connect(self._on_reference)
        self.other.changed.connect(self.update_run_button)
        self.update_run_button()

    def blocker(self) -> str:
        return super().blocker() or self.labelling.blocker(classes=2)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"labels": self.labelling.snapshot()}

    def current_run(self) -> Run:
        run = super().current_run()
        self._preparing = run.method.name == "classify.auto"
        self._painted_layer = ref(self.labelling.layer)
        tag_of(self.labelling.layer).run = None  # a map that serves as labels is never replaced
        return run

    def run(self) -> None:
        self._is_live = False
        super().run()
        self._allow_dropping()

    def compute(self, run: Run) -> LabelMap:
        arguments = run.arguments | {"labels": run.arguments["labels"]()}
        with self._cache.in_use():
            result: LabelMap = super().compute(replace(run, arguments=arguments))
        return result

    def result_layers(self, run: Run, result: LabelMap) -> list[LayerData]:
        return class_layers(result, run.name, run.placement)

    def showing(self, layers: list[LayerData], key: Hashable) -> Iterator[Any]:
        self._hint.clear()
        # In place, so that the brush stays in hand and the layers keep the user's settings.
        in_place = self._is_live or not self.keep.isChecked()
        if not (in_place and refresh_layers(self.viewer, key, layers)):
            for layer in super().showing(layers, key):
                self.labelling.resume()
                yield layer

    def finished(self, run: Run, result: LabelMap, layers: list[Any]) -> None:
        self._trained_cube, self._trained_paint = ref(run.cube), self._painted_layer
        self._trained_name, self._preparing = run.method.short, False
        self._hint.follow(result, run.placement)
        self._on_classes()  # a class may have been renamed meanwhile
        if self.reference.layer is None:
            self.report.set_report(None)
        else:
            self._score(reveal=False)

    def update_run_button(self) -> None:
        super().update_run_button()
        ready = self.result is not None and not self.runner.busy
        self.next_button.setEnabled(self.result is not None)
        self.score_button.setEnabled(ready)
        self.apply_button.setEnabled(ready and self.other.layer is not None)

    def use_abundances(self) -> None:
        """Make the topmost abundance maps the cube."""
        with self.runner.guard():
            self.cube.layer = stack_abundances(self.viewer)
            self.labelling.resume()

    def show_next(self) -> None:
        """Take the view to the least certain region."""
        with self.runner.guard():
            self.runner.say(self._hint.show_next())
            self.labelling.resume()

    def score(self) -> None:
        """Measure the latest map's accuracy."""
        self._score(reveal=True)

    def _score(self, reveal: bool) -> None:
        result, cube, cache = self.result, self._trained_cube(), self._cache
        layer = self.reference.layer
        reference = None if layer is None else paint_of(layer).snapshot()

        def work() -> Report:
            if reference is not None:
                return metrics.score_classification(result, reference())
            if cube is None:
                raise HsiError("The classified cube is gone; choose a reference, or run again.")
            with cache.in_use():
                return metrics.score_classification(result, cube=cube)

        self._preparing = False
        self.runner.start(work, partial(self._show_report, reveal))
        self._allow_dropping()

    def _show_report(self, reveal: bool, report: Report) -> None:
        self.report.set_report(report)
        if reveal:
            self.accuracy.expand(False)
            QTimer.singleShot(0, self._scroll_to_report)

    def _scroll_to_report(self) -> None:
        body = self.scroll_area.widget()
        body.adjustSize()
        top = self.accuracy.mapTo(body, self.accuracy.rect().topLeft()).y()
        self.scroll_area.verticalScrollBar().setValue(top)

    def apply(self) -> None:
        """Classify the other cube with the latest classifier."""
        layer, trained = self.other.layer, self.result
        if layer is None or trained is None:
            return
        with self.runner.guard():
            name = f"{layer.name}: {self._trained_name} (applied)"
            work = partial(_applied, trained, cube_of(layer), name, Placement.of(layer))
            key = (layer.unique_id, "apply", trained.record.method)
            self._is_live = False
            self.start_showing(work, key, partial(self._offer_applied, name))

    def _offer_applied(self, name: str, result: LabelMap, _layers: list[Any]) -> None:
        self.applied = result
        self.export.offer(result, name)

    def _on_paint(self) -> None:
        self.update_run_button()
        self._follow()

    def _on_inputs(self, *_: object) -> None:
        self.update_run_button()
        if self.live.isChecked():
            self._follow_timer.start(0)

    def _on_cube(self) -> None:
        self._cache, self._preparing = SceneCache(), False
        self._on_inputs()

    def _on_reference(self) -> None:
        self.report.set_report(None)
        if self.reference.layer is not None and self.result is not None and not self.runner.busy:
            self.score()

    def _on_classes(self) -> None:
        self.update_run_button()
        layer = self.labelling.layer
        if self.result is not None and layer is not None and layer is self._trained_paint():
            restyle(self.viewer, self.result, self.labelling.names, self.labelling.colors)

    def _follow(self) -> None:
        """Start a live run, which drops the one before it."""
        self._follow_timer.stop()
        if not self.live.isChecked():
            return
        # A stroke must not drop a save, nor throw away a run's pass over the cube.
        reading = self._preparing and not self._cache.filled
        droppable = self.runner.job is self._droppable() and not self.runner.showing
        if self.runner.busy and (reading or not droppable):
            self._follow_timer.start(_RETRY_MS)
        elif self.blocker():
            self.runner.cancel(quietly=True)
            self._withdraw()
        else:
            with self.runner.guard():
                self._is_live = True
                self.start_run(self.current_run())
                self._allow_dropping()

    def _allow_dropping(self) -> None:
        if self.runner.job is not None:
            self._droppable = ref(self.runner.job)

    def _withdraw(self) -> None:
        """Remove a live map whose paint has been taken back."""
        cube_layer, layer = self.cube.layer, self.labelling.layer
        if cube_layer is None or layer is None or layer is not self._trained_paint():
            return
        shown = layers_of_run(self.viewer, (cube_layer.unique_id, self.form.method.name))
        for stale in shown:
            remove(self.viewer, stale)
        if shown:
            self.result = None
            self._hint.clear()
            self.export.offer(None)
            self.report.set_report(None)
            self.update_run_button()


def _applied(
    trained: LabelMap, cube: Cube, name: str, placement: Placement
) -> tuple[LabelMap, list[LayerData]]:
    assert trained.model is not None
    result = trained.model.apply(cube)
    result.record = Record("apply", {"cube": recorded(cube), "fitted": trained.record})
    return result, class_layers(result, name, placement)
