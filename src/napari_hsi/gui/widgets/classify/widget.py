"""The Classify widget: paint examples, get a map."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import ref

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QCheckBox

from ....classify.preview import Preview, Previews
from ....learning.classifier import Classifier
from ....learning.spatial.cache import SceneCache
from ....model import LabelMap, Unmixing
from ...compat.qt import timer
from ...controls.choices import Remembered
from ...elements.basic import button, set_tip
from ...jobs.job import Job
from ...labelling.single import Labelling
from ...workspace.items import CubeItem, Result
from ...workspace.maps import CLASSES
from ...workspace.scene import Scene
from ..panel import MethodPanel, Run
from .accuracy import Accuracy
from .hint import PaintHint
from .preview import LivePreview
from .transfer import Transfer

_RETRY_MS = 50
_LIVE_TIP = (
    "Update the map after every stroke and undo. On a large cube a coarse preview of the view "
    "comes first, and Save waits for the exact map."
)


class ClassifyWidget(MethodPanel):
    """Labelling, the classifiers, live updates, accuracy, and applying to another cube."""

    title, family = "Classify", "classify"
    supplied = ("labels",)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        # The features of one cube, which make each further stroke quick.
        self._cache: tuple[CubeItem | None, SceneCache] = None, SceneCache()
        self._previews = Previews(self._cache[1])
        self.preview = LivePreview(self.session, self)
        # The latest run, which is the only job that a stroke may drop. Weak, as it holds a result.
        self._run_job: Callable[[], Job | None] = lambda: None
        self._inputs: tuple[Any, ...] = ()
        self._hint = PaintHint(self.session)

        self.labelling = Labelling(self.session, self.runner)
        self.inputs.add("", self.labelling)
        self.live = QCheckBox("Live")
        set_tip(self.live, _LIVE_TIP)
        Remembered(self.session, "classify.live", self.live)
        self.run_button.parentWidget().layout().insertWidget(1, self.live)
        self.next_button = button(
            "Where to paint next",
            self.show_next,
            "Go to the region where the map is least sure. Press again for the next one.",
        )
        self.abundance_button = button(
            "Classify abundances instead of bands",
            self.use_abundances,
            "Make the latest unmixing's abundance maps the cube.",
        )
        self.form.add_advanced(self.abundance_button)
        self.accuracy = Accuracy(self.session, self.runner, lambda: self._cache[1])
        self.accuracy.scored.connect(lambda: self.reveal(self.accuracy))
        self.transfer = Transfer(self.session, self.runner)
        for widget in (self.next_button, self.accuracy, self.transfer):
            self.outputs.layout().addWidget(widget)

        self._follow_timer = timer(self, self._follow)
        self.runner.cancel_button.clicked.connect(self._follow_timer.stop)
        # Deferred, since a stroke stops one run just before it starts the next.
        self._uncover_timer = timer(self, self._uncover)
        self.runner.busy_changed.connect(self._uncover_timer.start)
        self.live.toggled.connect(self.preview.remove)
        self.labelling.painted.connect(self._follow)
        self.labelling.changed.connect(self._on_classes)
        self.refresh()

    def refresh(self) -> None:
        super().refresh()
        scene = self.workspace.scene
        if self._cache[0] is not (scene and scene.cube):
            dropped = [self._cache[1], self._previews]
            self._cache = scene and scene.cube, SceneCache()
            self._previews = Previews(self._cache[1])
            self.preview.remove()
            # A large cube's cache is hundreds of files, which take seconds to delete.
            Job(dropped.clear, daemon=False).start()
        if scene is None:
            self._inputs = ()
            return
        settings = {**self.workspace.settings, **scene.settings}
        own = {key: value for key, value in settings.items() if key.startswith("classify")}
        before, self._inputs = self._inputs, (scene.id, scene.cube.cube, scene.training, own)
        # Coming to a scene shows it as it was left; changing a setting there updates the map.
        if before[:1] == (scene.id,) and before != self._inputs and self.in_front:
            self._follow_timer.start(0)

    def on_front_changed(self) -> None:
        super().on_front_changed()
        self._hint.clear()
        self.preview.remove()

    def blocker(self) -> str:
        return super().blocker() or self.labelling.blocker(classes=2)

    def arguments(self) -> dict[str, Any]:
        # The paint's id and the cache are for `compute`, which takes them out.
        labels = self.labelling.snapshot(), self.labelling.choice.item.id, self._cache[1]
        return super().arguments() | {"labels": labels}

    def start_run(self, run: Run) -> None:
        super().start_run(replace(run, arguments=run.arguments | {"first": self._previewing(run)}))
        if self.runner.job is not None:
            self._run_job = ref(self.runner.job)

    def _previewing(self, run: Run) -> Callable[[], None]:
        """Return what the worker does before the run: in a live one, preview what is in view."""
        paint, previews, result = run.scene.training, self._previews, self.result
        other_map = result is not None and CLASSES not in result.visible
        if paint is None or other_map or not (self.live.isChecked() and self.in_front):
            self.preview.clear()
            return lambda: None
        options = dict(run.arguments)
        snapshot, data = options.pop("labels")[0], paint.data
        # A snapshot of large labels takes longer than the preview itself.
        as_is = isinstance(data, np.ndarray) and data.shape == run.item.shape
        as_is = as_is and paint.origin == run.item.origin

        def train() -> Preview | None:
            return previews.of(run.method, run.cube, data if as_is else snapshot().data, options)

        return self.preview.begin(run.item, self.labelling.colors, train)

    def _uncover(self) -> None:
        if not self.runner.busy:
            self.preview.clear()

    def compute(self, run: Run) -> Result:
        arguments = dict(run.arguments)
        arguments.pop("first")()
        snapshot, training, cache = arguments["labels"]
        labels = arguments["labels"] = snapshot()
        with cache.in_use():
            result: Result = super().compute(replace(run, arguments=arguments))
        result.notes |= {"training": training, "regions": labels.data, "method": run.method.name}
        result.outlined = True
        return result

    def deliver(self, run: Run, outcome: Result) -> None:
        outcome.notes["live"] = self.live.isChecked()
        earlier = _live_result(run.scene, outcome) if self.live.isChecked() else None
        if earlier is None:
            super().deliver(run, outcome)
        else:
            self.workspace.edit(earlier, content=outcome.content, notes=outcome.notes)
            if run.scene is self.workspace.scene and earlier is not run.scene.shown:
                self.workspace.show(earlier)
        self._on_classes()  # a class may have been renamed meanwhile

    def display(self, result: Result | None) -> None:
        self._hint.follow(result)
        self.outputs.setVisible(result is not None)
        self.next_button.setVisible(result is not None and "confidence" in result.content.maps)
        self.accuracy.set_result(result)
        self.transfer.set_result(result)

    def use_abundances(self) -> None:
        """Make the latest unmixing's maps the cube."""
        results = self.workspace.scene.results if self.workspace.scene else []
        if unmixings := [result for result in results if isinstance(result.content, Unmixing)]:
            self.results.use_as_cube(unmixings[-1])
        else:
            self.runner.fail("There are no abundance maps yet; run the Unmix widget first.")

    def show_next(self) -> None:
        """Take the view to the least certain region."""
        with self.runner.guard():
            self.runner.say(self._hint.show_next())

    def _on_classes(self) -> None:
        """Carry the paint's names and colours over to the map on show that was trained on it."""
        self.update_buttons()
        scene, result = self.workspace.scene, self.result
        if not (scene and scene.training and result and _trained_on(result, scene)):
            return
        old: LabelMap = result.content
        names = old.names | {v: name for v, name in self.labelling.names.items() if v in old.names}
        colors = old.colors | {v: c for v, c in self.labelling.colors.items() if v in old.names}
        if (names, colors) != (old.names, old.colors):
            if isinstance(old.model, Classifier):
                old.model.labels.names, old.model.labels.colors = dict(names), dict(colors)
            self.workspace.edit(result, content=old.replace(names=names, colors=colors))

    def _follow(self) -> None:
        """Start a live run, which drops the one before it."""
        self._follow_timer.stop()
        scene, job = self.workspace.scene, self.runner.job
        if not self.live.isChecked() or self.closed or scene is None or self.workspace.together:
            return
        # A stroke must not drop a save, nor throw away a run's pass over the cube.
        reading = self.form.method.name == "classify.auto" and not self._cache[1].filled
        if job is not None and (reading or job is not self._run_job()):
            self._follow_timer.start(_RETRY_MS)
        elif self.blocker():
            self.runner.cancel(quietly=True)
            result = self.result
            if result and result.notes.get("live") and _trained_on(result, scene):
                self.workspace.remove(result)  # its paint has been taken back
        else:
            if job is not None:
                self.runner.cancel(quietly=True)
            with self.runner.guard():
                self.start_run(self.current_run())


def _trained_on(result: Result, scene: Scene) -> bool:
    return scene.training is not None and result.notes.get("training") == scene.training.id


def _live_result(scene: Scene, new: Result) -> Result | None:
    """Return the map that a live run updates: the last of the same cube, paint and method."""
    keys = ("live", "training", "method")
    alike = (x for x in reversed(scene.results) if x.cube is new.cube)
    return next((x for x in alike if all(x.notes.get(k) == new.notes[k] for k in keys)), None)
