"""The Align widget."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtWidgets import QHeaderView, QLabel

from ....engine import materialize
from ....model import Cube, LabelMap
from ....model.report import Cell
from ...controls.basic import Choice, button, column, listen, row, set_tip, text_label
from ...controls.tables import Table
from ...labelling.widgets import SharedLabelling
from ...layers import stretch
from ...layers.convert import LayerData, composite_layer, cube_layers, cube_of, labels_layer
from ...layers.display import layers_showing
from ...layers.placement import Placement
from ...layers.tags import tag_of
from ..panel import MethodPanel, Run
from .images import ImageList
from .scatter import LatentScatter

if TYPE_CHECKING:
    from ....align import Alignment

_LAYOUT_DEPTH = 6


@dataclass(frozen=True, eq=False)
class AlignRun(Run):
    """A run on several cubes; `ids` are those of their layers."""

    cubes: list[Cube]
    ids: list[Any]
    placements: list[Placement]
    labels: Callable[[], list[LabelMap | None]]


class AlignWidget(MethodPanel):
    """Aligns two or more labelled images, and shows what follows from the alignment."""

    family = "align"
    supplied = ("cubes", "labels", "mask")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._run: AlignRun | None = None
        self._savable: dict[str, Any] = {}
        self.labelling = SharedLabelling(self.viewer, self.runner)
        self.images = ImageList(self.viewer, self.labelling)
        inputs = column(self.images, self.labelling)
        self.inputs.parentWidget().layout().insertWidget(0, inputs)
        self.inputs.hide()  # its one cube gives way to the list

        self.scores, self.scatter = Table(), LatentScatter(self.viewer)
        self.verdict = text_label()
        self.latent_button = button(
            "Show latent cubes", self.show_latent, "Add every image in the shared space."
        )
        self.source, self.target, self.to_save = Choice(), Choice(), Choice()
        self.translate_button = button("Translate", self.translate)
        set_tip(self.translate_button, "Add the first image in the bands of the second.")
        set_tip(self.to_save, "What the Save button writes.")
        for choice in (self.source, self.target):
            choice.setMinimumContentsLength(3)
        self._results = column(
            self.scores,
            self.verdict,
            self.scatter,
            self.latent_button,
            row(self.source, QLabel("as"), self.target, self.translate_button),
            row(QLabel("To save"), self.to_save),
        )
        self._results.hide()
        self.outputs.layout().addWidget(self._results)

        self.to_save.currentIndexChanged.connect(self._offer)
        for signal in (self.images.changed, self.labelling.changed, self.labelling.classes_changed):
            signal.connect(self.update_run_button)
        self.labelling.classes_changed.connect(self._recolor)
        self.runner.busy_changed.connect(self._on_busy)
        listen(self, self.viewer.layers.events.removed, self._on_removed)
        self.update_run_button()

    def blocker(self) -> str:
        layers = self.images.cubes
        if len(layers) < 2:
            return (
                "Open two images and choose them above, or use File > Open Sample > "
                "napari-hsi > Two sensors."
            )
        if reason := self.labelling.blocker():
            return reason
        bare = [layer for layer in layers if self.labelling.layer_of(layer) is None]
        if bare and not self.form.fields["same_ground"].get():
            return (
                f"'{bare[0].name}' has no labels. Click a class and paint on it, or tick "
                "'Same ground' if the images match pixel for pixel."
            )
        return ""

    def current_run(self) -> AlignRun:
        layers, method = self.images.cubes, self.form.method
        cubes = [cube_of(layer).replace(name=layer.name) for layer in layers]
        ids, placements = [x.unique_id for x in layers], [Placement.of(x) for x in layers]
        return AlignRun(
            method,
            cubes[0],
            self.arguments() | {"mask": self.images.masks()},
            cubes[0].name,
            placements[0],
            (frozenset(ids), method.name),
            cubes,
            ids,
            placements,
            self.labelling.snapshot(),
        )

    def compute(self, run: Any) -> Any:
        return run.method.function(run.cubes, run.labels(), **run.arguments)

    def result_layers(self, run: Any, result: "Alignment") -> list[LayerData]:
        return [
            labels_layer(classes, f"{cube.name}: {run.method.short} classes", placement)
            for classes, cube, placement in zip(
                result.classify(), run.cubes, run.placements, strict=True
            )
        ]

    def showing(self, layers: list[LayerData], key: Hashable) -> Iterator[Any]:
        for part in ("latent", "translated"):  # they show the earlier alignment
            yield from super().showing([], (key, part))
        yield from super().showing(layers, key)

    def finished(self, run: Any, result: "Alignment", layers: list[Any]) -> None:
        self._run, self._savable = run, {}
        names, report = [cube.name for cube in run.cubes], result.scores
        rows = [[name, _percent(ours), _percent(alone)] for name, ours, alone, *_ in report.rows]
        self.scores.set_rows(report.columns[:3], rows)
        self.scores.horizontalHeader().setStretchLastSection(False)
        self.scores.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        set_tip(self.scores, report.note)
        self.verdict.setText(_verdict(report.rows))
        self.scatter.set_alignment(result, names)
        for choice, start in ((self.source, 1), (self.target, 0)):
            choice.clear()
            choice.addItems(names)
            choice.setCurrentIndex(start)
        self._savable["Alignment scores"] = report
        self._list(layers)
        self._reveal_results()

    def show_latent(self) -> None:
        """Add each image's latent cube, and a picture in which like classes have like colours."""
        if self._run is not None:
            work = partial(_latent_layers, self.result, self._placements(self._run))
            self._add(work, (self._run.key, "latent"))

    def translate(self) -> None:
        """Add one image in the bands of another."""
        if self._run is None:
            return
        source, target = self.source.currentIndex(), self.target.currentIndex()
        if source == target:
            self.runner.fail("Choose two different images to translate between.")
            return
        alignment, placement = self.result, self._placements(self._run)[source]
        self._add(
            lambda: cube_layers(alignment.translate(source, to=target), placement=placement),
            (self._run.key, "translated"),
        )

    def _placements(self, run: AlignRun) -> list[Placement]:
        """Return where the images lie now, or where they lay if they have been removed."""
        layers = {layer.unique_id: layer for layer in self.viewer.layers}
        pairs = zip(run.ids, run.placements, strict=True)
        return [Placement.of(layers[key]) if key in layers else then for key, then in pairs]

    def _add(self, describe: Callable[[], list[LayerData]], key: Hashable) -> None:
        self.start_showing(lambda: (None, describe()), key, lambda _, layers: self._list(layers))

    def _list(self, layers: list[Any]) -> None:
        """Let the Save button write these layers' contents, the last by default."""
        fresh = {x.name: tag_of(x).content for x in layers if tag_of(x).role != "composite"}
        self._savable |= fresh
        self.to_save.clear()
        self.to_save.addItems(list(self._savable))
        self.to_save.setCurrentIndex(list(self._savable).index(list(fresh)[-1]))
        self.labelling.resume()

    def _on_removed(self, event: Any) -> None:
        """Let go of what no layer shows any more, which may hold a temporary store."""
        gone = tag_of(event.value).content
        if not layers_showing(self.viewer, gone):
            for name in [name for name, content in self._savable.items() if content is gone]:
                del self._savable[name]
                self.to_save.removeItem(self.to_save.findText(name))
        if self._run and not any(layer.unique_id in self._run.ids for layer in self.viewer.layers):
            self._run = self.result = None
            self.scatter.clear()
            self._results.hide()

    def _offer(self, *_: object) -> None:
        name = self.to_save.currentText()
        self.export.offer(self._savable.get(name), name)

    def _recolor(self) -> None:
        self.scatter.recolor(self.labelling.colors)

    def _on_busy(self) -> None:
        # Results are placed where the images lay when the job began.
        for widget in (self.images.side_by_side, self.latent_button, self.translate_button):
            widget.setEnabled(not self.runner.busy)

    def _reveal_results(self) -> None:
        self._results.show()
        # Qt makes room one level of nesting at a time; there must be room before scrolling.
        for _ in range(_LAYOUT_DEPTH):
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.scroll_area.verticalScrollBar().setValue(self.outputs.y())


def _latent_layers(alignment: "Alignment", placements: list[Placement]) -> list[LayerData]:
    cubes = [materialize(alignment.project(index)) for index in range(len(alignment))]
    each = np.array([stretch.band_limits(cube) for cube in cubes])
    limits = np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])
    bands = tuple(min(band, len(limits) - 1) for band in range(3))
    layers = []
    for cube, placement in zip(cubes, placements, strict=True):
        layers += cube_layers(cube, placement=placement, composite=False)
        layers.append(composite_layer(cube, bands, limits, f"{cube.name}: colour", placement))
    return layers


def _percent(share: Cell) -> str:
    return f"{share:.0%}" if np.isfinite(float(share)) else "too few labels"


def _verdict(rows: list[list[Cell]]) -> str:
    worse = [f"'{name}'" for name, ours, alone, *_ in rows if float(ours) < float(alone) - 0.03]
    text = "Accuracy on held-out labels, with the other images and without."
    advice = f" Alignment may not help {', '.join(worse)}: paint more, or try Classify on it."
    return text + advice * bool(worse)
