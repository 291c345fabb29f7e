"""The Align widget."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QLabel, QSizePolicy

from ....engine import materialize
from ....engine.history import recorded
from ....figures import stretch
from ....model import Cube, HsiError, LabelMap
from ....recipe.replay import can_replay, replay
from ...controls.export import save_as
from ...elements.basic import Choice, button, row, set_tip
from ...labelling.shared import SharedLabelling
from ...workspace.items import CubeItem, Result, new_id
from ...workspace.scene import Scene
from ..panel import MethodPanel, Run
from .images import ImageList
from .scatter import LatentScatter
from .scores import ScoresView

if TYPE_CHECKING:
    from ....align import Alignment


@dataclass(frozen=True, eq=False)
class AlignRun(Run):
    """A run on the current cubes of several scenes."""

    items: list[CubeItem]
    labels: Callable[[], list[LabelMap | None]]
    paint_ids: list[str | None]


class AlignWidget(MethodPanel):
    """Aligns two or more labelled scenes, which lie side by side while it is in front.

    Each scene gets a result of its own. Those that belong together share `notes["group"]`.
    """

    title, family = "Align", "align"
    supplied = ("cubes", "labels", "mask")

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._listed: list[Scene] = []
        self._scores_shown: object = None
        self.images = ImageList(self.session)
        # Listed scenes share their classes, which must not happen behind the user's back.
        self.labelling = SharedLabelling(self.session, self.runner, lambda: self._listed)
        # The scroll area allows for the list's least height, and would take the rest from the plot.
        self.labelling.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
        for place, part in enumerate((self.images, self.labelling)):
            self.inputs.parentWidget().layout().insertWidget(place, part)
        self.inputs.hide()  # its one cube gives way to the list

        self.scores, self.scatter = ScoresView(), LatentScatter(self.viewer)
        self.latent_button = button(
            "Show latent cubes", self.show_latent, "Show every image in the shared space."
        )
        self.scores_button = button("Export scores…", self._export_scores)
        self.source, self.target = Choice(), Choice()
        self.translate_button = button("Translate", self.translate)
        set_tip(self.translate_button, "Show the first image in the bands of the second.")
        for choice in (self.source, self.target):
            choice.setMinimumContentsLength(3)
        for widget in (
            self.scores,
            self.scatter,
            row(self.latent_button, self.scores_button),
            row(self.source, QLabel("as"), self.target, self.translate_button),
        ):
            self.outputs.layout().addWidget(widget)
        self.labelling.changed.connect(self.update_buttons)
        self.refresh()

    def refresh(self) -> None:
        listed = self.images.scenes if self.in_front else []
        if listed != self._listed:
            self._listed = listed
            if self.workspace.scene in listed:
                self.workspace.show_together(listed)
            self.labelling.refresh()
        super().refresh()

    def on_front_changed(self) -> None:
        super().on_front_changed()
        if self.in_front:
            self.workspace.show_together(self.images.scenes)
            for scene in self.workspace.together:  # clear the images for painting
                if scene.shown is not None and scene.shown.family != self.family:
                    self.workspace.hide_result(scene)
                    if scene.training is not None:
                        self.workspace.train_on(scene, scene.training)
        elif self.workspace.together == self._listed:
            self._listed = []
            self.workspace.show_together([])
        self.refresh()

    def blocker(self) -> str:
        scenes = self.images.scenes
        if len(scenes) < 2:
            return (
                "Open two images and choose them above, or use File > Open Sample > "
                "Hyperspectral > Two sensors."
            )
        if reason := self.labelling.blocker():
            return reason
        bare, same_ground = (
            [x for x in scenes if not x.training],
            self.form.fields.get("same_ground"),
        )
        # Whether `auto` finds a link to an image without labels shows only when it runs.
        needs_labels = self.form.method.name == "align.ssma"
        if bare and needs_labels and same_ground is not None and not same_ground.get():
            return (
                f"'{bare[0].name}' has no labels. Press 'Add class' or choose labels for it, or "
                "tick 'Same ground' if the images cover the same area."
            )
        return ""

    def current_run(self) -> AlignRun:
        scenes, method = self.images.scenes, self.form.method
        masks = {"mask": self.images.masks()} if "mask" in method.parameters else {}
        return AlignRun(
            method,
            scenes[0],
            scenes[0].cube,
            scenes[0].cube.cube,
            self.arguments() | masks,
            [scene.cube for scene in scenes],
            self.labelling.snapshot(),
            [scene.training and scene.training.id for scene in scenes],
        )

    def before_run(self, run: Run) -> None:
        for scene in self.images.scenes:
            self.workspace.touch(scene)
        self.workspace.show_together(self.images.scenes)

    def compute(self, run: Any) -> list[Result]:
        cubes = [x.cube.replace(name=x.name, record=recorded(x.cube)) for x in run.items]
        labels = run.labels()
        alignment = run.method.function(cubes, labels, **run.arguments)
        notes = {
            "group": new_id(),
            "alignment": alignment.record,
            "images": [(item.id, item.name) for item in run.items],
            "scores": alignment.scores,
            "points": [alignment.labelled_points(index) for index in range(len(cubes))],
            "colors": alignment.colors,
            "names": alignment.names,
        }
        results = []
        for item, classes, strokes, paint in zip(
            run.items, alignment.classify(), labels, run.paint_ids, strict=True
        ):
            own = notes | {"training": paint, "regions": strokes and strokes.data}
            results.append(_result(item, f"{run.method.short} classes", classes, own, alignment))
            results[-1].outlined = strokes is not None
        return results

    def deliver(self, run: Run, outcome: list[Result]) -> None:
        self._add(outcome)

    def put_on_show(self, result: Result | None) -> None:
        """Show the other scenes' parts of the same result too."""
        group = result and result.notes.get("group")
        for scene in self.workspace.on_show:
            partners = [x for x in scene.results if group and x.notes.get("group") == group]
            if partners:
                self.workspace.show(partners[0])
            elif result is None:
                self.workspace.hide_result(scene)
        super().put_on_show(result)

    def display(self, result: Result | None) -> None:
        notes = result.notes if result else {}
        self.outputs.setVisible("scores" in notes)
        if "scores" not in notes or (key := notes["group"]) == self._scores_shown:
            return
        self._scores_shown = key
        names = [name for _, name in notes["images"]]
        self.scores.set_report(notes["scores"], names)
        self.scatter.set_points(notes["points"], notes["colors"], notes.get("names", {}), names)
        for choice, start in ((self.source, 1), (self.target, 0)):
            if [choice.itemText(at) for at in range(choice.count())] != names:
                choice.clear()
                choice.addItems(names)
                choice.setCurrentIndex(start)

    def update_buttons(self) -> None:
        super().update_buttons()
        for widget in (self.latent_button, self.translate_button, self.scores_button):
            widget.setEnabled(not self.runner.busy)

    def show_latent(self) -> None:
        """Show each image in the latent space, where like classes have like colours."""
        self._derive(_latent_results)

    def translate(self) -> None:
        """Show one image in the bands of another."""
        source, target = self.source.currentIndex(), self.target.currentIndex()
        if source == target:
            self.runner.fail("Choose two different images to translate between.")
        else:
            self._derive(partial(_translated, source, target))

    def _derive(self, make: Callable[..., list[Result]]) -> None:
        """Make further results from the alignment on show."""
        if (result := self.result) is None:
            return
        by_id = {item.id: item for item in self.workspace.cubes}
        items = [by_id.get(key) for key, _ in result.notes["images"]]
        notes = result.notes | {"group": new_id(), "training": None, "regions": None}
        self.runner.start(lambda: make(_alignment_of(result, items), items, notes), self._add)

    def _add(self, results: list[Result]) -> None:
        placed = [(x.cube and self.workspace.scene_of(x.cube), x) for x in results]
        if not any(scene for scene, _ in placed):
            raise HsiError("That image is no longer open.")
        for scene, result in placed:
            if scene is not None:
                self.workspace.add_result(scene, result)
        if len(results) == 1 and self.in_front:
            self.workspace.show(results[0])
        self.reveal(self.outputs)

    def _export_scores(self) -> None:
        if self.result is not None:
            save_as(self.runner, self.result.notes["scores"], "Alignment scores")


def _result(
    item: CubeItem, title: str, content: Any, notes: dict[str, Any], alignment: "Alignment"
) -> Result:
    name = f"{item.name}: {title}"
    return Result(
        name, content, "align", cube=item, origin=item.origin, notes=notes, source=alignment
    )


def _alignment_of(result: Result, items: list[CubeItem | None]) -> "Alignment":
    """Return a result's alignment, fitting it again for one from a project file."""
    if result.source is None:
        known = {recorded(item.cube): item.cube for item in items if item is not None}
        if not can_replay(record := result.notes["alignment"], known):
            raise HsiError("An aligned image is no longer open. Open it, and run again.")
        result.source = replay(record, known)
    alignment: Alignment = result.source
    return alignment


def _latent_results(
    alignment: "Alignment", items: list[CubeItem | None], notes: dict[str, Any]
) -> list[Result]:
    cubes = {item: materialize(alignment.project(at)) for at, item in enumerate(items) if item}
    each = np.array([stretch.band_limits(cube) for cube in cubes.values()])
    notes = notes | {
        "limits": np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])
    }
    return [_result(item, "latent", cube, notes, alignment) for item, cube in cubes.items()]


def _translated(
    source: int,
    target: int,
    alignment: "Alignment",
    items: list[CubeItem | None],
    notes: dict[str, Any],
) -> list[Result]:
    if (item := items[source]) is None:
        return []
    cube: Cube = materialize(alignment.translate(source, to=target))
    title = f"as {notes['images'][target][1]}"
    return [_result(item, title, cube, notes | {"limits": None}, alignment)]
