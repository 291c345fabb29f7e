"""What the Cluster and Segment widgets share: the list of clusters, its edits and its scores."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMenu, QPushButton

from .... import cluster, metrics
from ....engine import Pixels
from ....engine.statistics import class_spectra
from ....model import HsiError, LabelMap, Library
from ...controls.basic import Form, LayerChoice, button, column, listen, row, set_tip
from ...controls.export import save_as
from ...controls.plots import Plot
from ...controls.reports import ReportView
from ...controls.tables import Legend
from ...labelling.edits import add_painted
from ...layers.convert import cube_of, is_cube, is_labels, label_values, labels_of, set_classes
from ...layers.tags import tag_of
from ..panel import MethodPanel, Run

_PLUGIN = "napari-hsi"
_UNDO_STEPS = 10
_AFTER_PAINT_MS = 400


class GroupsPanel(MethodPanel):
    """Runs a family that gives clusters, and edits the latest result in its layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer: Any = None
        self._run: Run | None = None
        self._history: list[LabelMap] = []
        self._curves: list[Any] = []

        self.legend = Legend()
        self.legend.renamed.connect(partial(self._relabel, "names"))
        self.legend.recolored.connect(partial(self._relabel, "colors"))
        self.legend.itemSelectionChanged.connect(self._on_selection)
        tip = "Join the selected clusters. Ctrl-click rows to select several."
        self.merge_button = button("Merge", self.merge, tip)
        self.split_button = button("Split", self.split, "Divide the selected cluster in two.")
        self.undo_button = button("Undo", self.undo, "Take back the last merge or split.")
        self.use_button = QPushButton("Use as")
        set_tip(self.use_button, "Hand on the selected clusters, or all if none is selected.")
        menu = QMenu(self.use_button)
        menu.addAction("Training labels in Classify", self.use_as_training)
        menu.addAction("Endmembers in Unmix", self.use_as_endmembers)
        menu.addAction("A library file of mean spectra…", self.save_spectra)
        self.use_button.setMenu(menu)
        self.use_button.setMinimumWidth(80)
        self.plot = Plot(self.viewer)
        self.plot.getAxis("left").setWidth(48)

        self.reference = LayerChoice(self.viewer, _is_reference, "None")
        self.reference.changed.connect(self.score)
        scoring = Form()
        scoring.add("Reference", self.reference, "Known classes to score the clusters against.")
        self.scores = ReportView(self.viewer, self.runner)
        buttons = row(self.merge_button, self.split_button, self.undo_button, self.use_button)
        self._clusters = column(self.legend, buttons, self.plot, scoring, self.scores)
        self._clusters.hide()
        self.outputs.layout().addWidget(self._clusters)

        self._repainted = QTimer(self, singleShot=True, interval=_AFTER_PAINT_MS)
        self._repainted.timeout.connect(self._adopt_paint)
        self.runner.busy_changed.connect(self._update_buttons)
        listen(self, self.viewer.layers.events.removed, self._on_removed)

    def finished(self, run: Run, result: LabelMap, layers: list[Any]) -> None:
        self.follow(run, layers[-1])
        self.legend.clearSelection()
        self._refresh()
        QTimer.singleShot(0, self._reveal)

    def follow(self, run: Run | None, layer: Any) -> None:
        """Make a result's layer the one that is listed and edited; None lists nothing."""
        if self.layer is not None:
            for emitter in (self.layer.events.paint, self.layer.events.set_data):
                emitter.disconnect(self._on_paint)
            self.layer.events.selected_label.disconnect(self._on_pick)
        self._run, self.layer, self._history = run, layer, []
        self._clusters.setVisible(layer is not None)
        if layer is not None:
            # Painting emits the one, and napari's undo the other.
            for emitter in (layer.events.paint, layer.events.set_data):
                listen(self, emitter, self._on_paint)
            listen(self, layer.events.selected_label, self._on_pick)

    def selected(self) -> list[int]:
        """Return the values of the selected clusters."""
        values = list(self.result.names)
        return [values[index] for index in self.legend.selected_rows()]

    def merge(self) -> None:
        """Join the selected clusters."""
        self._edit(partial(cluster.merge, values=self.selected()))

    def split(self) -> None:
        """Divide the selected cluster in two."""
        assert self._run is not None
        self._edit(partial(cluster.split, self._run.cube, value=self.selected()[0]))

    def undo(self) -> None:
        """Go back to the clusters before the last merge or split."""
        self._adopt(self._history.pop())

    def score(self) -> None:
        """Compare the clusters with the reference layer, if one is chosen."""
        self.scores.set_report(None)
        if self.layer is None or self.reference.layer is None:
            return
        if self.runner.busy:
            self._repainted.start()  # which scores once the job is done
            return
        said = self.runner.message.text(), self.runner.message.styleSheet()
        with self.runner.guard():
            work = partial(metrics.score_clustering, self.result, labels_of(self.reference.layer))
            self.runner.start(work, self.scores.set_report)
            self.runner.say(said[0])  # the run's warnings still hold
            self.runner.message.setStyleSheet(said[1])

    def use_as_training(self) -> None:
        """Copy the clusters to a layer that Classify trains on."""
        with self.runner.guard():
            source, values = self._source_layer(), self.selected() or list(self.result.names)
            labels = LabelMap(
                np.where(np.isin(self.result.data, values), self.result.data, 0),
                {value: self.result.names[value] for value in values},
                {value: self.result.colors[value] for value in values},
            )
            self._bring_up("Classify", source)
            add_painted(self.viewer, source, labels)

    def use_as_endmembers(self) -> None:
        """Give the clusters' mean spectra to Unmix."""
        with self.runner.guard():
            library, name = self._spectra(), self.layer.name
            self._bring_up("Unmix", self._source_layer()).use_library(library, name)

    def save_spectra(self) -> None:
        """Write the clusters' mean spectra to a file."""
        with self.runner.guard():
            save_as(self.runner, self._spectra(), f"{self.layer.name} spectra")

    def _spectra(self) -> Library:
        library: Library = self.result.spectra
        rows = self.legend.selected_rows() or range(len(library))
        filled = [index for index in rows if np.isfinite(library.spectra[index]).any()]
        if not filled:
            raise HsiError("The selected clusters have no pixels; select others.")
        return library.select(filled)

    def _source_layer(self) -> Any:
        assert self._run is not None
        for layer in self.viewer.layers:
            if is_cube(layer) and cube_of(layer) is self._run.cube:
                return layer
        raise HsiError("The cube of these clusters is no longer open; open it and run again.")

    def _bring_up(self, name: str, cube_layer: Any) -> Any:
        dock, widget = self.viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)
        dock.show()
        dock.raise_()
        widget.cube.layer = cube_layer
        return widget

    def _edit(self, change: Callable[[LabelMap], LabelMap]) -> None:
        current, layer = self._snapshot(), self.layer

        def work() -> tuple[LabelMap, LabelMap]:
            before = current()
            return before, change(before)

        def done(outcome: tuple[LabelMap, LabelMap]) -> None:
            if layer is not self.layer:
                return
            if not np.array_equal(layer.data, outcome[0].data):
                raise HsiError("The layer was painted meanwhile, so it was left as it is.")
            self._history = [*self._history[1 - _UNDO_STEPS :], outcome[0]]
            self._adopt(outcome[1])

        self.runner.start(work, done)

    def _snapshot(self) -> Callable[[], LabelMap]:
        """Return a function for the worker that gives the clusters with the user's paint."""
        assert self._run is not None
        result, cube = self.result, self._run.cube
        if np.array_equal(self.layer.data, result.data):
            return lambda: result
        data = self.layer.data.copy()

        def painted() -> LabelMap:
            maps = {name: found for name, found in result.maps.items() if found.ndim == 2}
            labels = LabelMap(data, result.names, result.colors, georef=result.georef, maps=maps)
            bands = np.isfinite(result.spectra.spectra).any(axis=0)
            labels.spectra = class_spectra(Pixels(cube, bands=bands), labels)
            return labels

        return painted

    def _on_pick(self) -> None:
        """Select the cluster that napari's picker took from the image."""
        if self.layer.selected_label in self.result.names:
            self.legend.selectRow(list(self.result.names).index(self.layer.selected_label))

    def _on_paint(self) -> None:
        self._repainted.start()

    def _adopt_paint(self) -> None:
        if self.layer is None:
            return
        if self.runner.busy:
            self._repainted.start()
        elif not np.array_equal(self.layer.data, self.result.data):
            self._history = []  # undoing a merge would now lose the paint
            self.runner.start(self._snapshot(), partial(self._adopt, redraw=False))
        elif self.scores.report is None:
            self.score()

    def _adopt(self, labels: LabelMap, *, redraw: bool = True) -> None:
        """Make `labels` the result, in the same layer."""
        if self._run is None:
            return
        self.result = tag_of(self.layer).content = labels
        if redraw:
            self.layer.data = label_values(labels)
        set_classes(self.layer, labels.names, labels.colors)
        tag_of(self.layer).run = None  # the user's work: no later run replaces it
        self.export.offer(labels, self._run.name)
        self._refresh()

    def _relabel(self, attribute: str, index: int, text: str) -> None:
        labels = self.result
        labels = labels.replace(
            **{attribute: getattr(labels, attribute) | {list(labels.names)[index]: text}}
        )
        names, colors = list(labels.names.values()), list(labels.colors.values())
        labels.spectra = labels.spectra.replace(names=names, colors=colors)
        self._adopt(labels, redraw=False)

    def _refresh(self) -> None:
        labels, sizes = self.result, self.result.counts()
        total = max(1, sum(sizes.values()))
        counts = [sizes.get(value, 0) for value in labels.names]
        details = [f"{count:,} px, {count / total:.0%}" for count in counts]
        self.plot.reset()
        self._curves = self.plot.library(labels.spectra)
        if self.legend.rowCount() != len(counts):
            self.legend.clearSelection()
        self.legend.set_entries(list(labels.names.values()), list(labels.colors.values()), details)
        self._on_selection()
        self.score()

    def _reveal(self) -> None:
        self.scroll_area.ensureWidgetVisible(self.plot, 0, 0)

    def _on_selection(self) -> None:
        rows = self.legend.selected_rows()
        for index, curve in enumerate(self._curves):
            curve.setOpacity(1.0 if not rows or index in rows else 0.2)
        self._update_buttons()

    def _update_buttons(self) -> None:
        idle, chosen = not self.runner.busy, len(self.legend.selected_rows())
        self.merge_button.setEnabled(idle and chosen >= 2)
        self.split_button.setEnabled(idle and chosen == 1)
        self.undo_button.setEnabled(idle and bool(self._history))
        self.use_button.setEnabled(idle)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.follow(None, None)


def _is_reference(layer: Any) -> bool:
    """Accept any labels but a clustering's own."""
    method = getattr(getattr(tag_of(layer).content, "record", None), "method", "")
    return is_labels(layer) and not method.startswith(("cluster.", "segment."))
