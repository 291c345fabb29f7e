"""The Cluster widget: the list of clusters, its edits and its scores. Segment builds on it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtCore import QItemSelectionModel
from qtpy.QtWidgets import QMenu, QPushButton

from .... import cluster, metrics
from ....engine import Pixels
from ....engine.statistics import class_spectra
from ....model import Cube, HsiError, LabelMap, Library, Report
from ...controls.choices import label_maps, stored_choice
from ...controls.export import save_as
from ...controls.hover import Hover
from ...controls.reports import ReportView
from ...elements.basic import Form, button, column, row, set_tip
from ...elements.plots import Plot
from ...elements.tables import Legend, class_shares
from ...jobs.runner import Runner
from ...workspace.items import Item, Result, labels_on
from ...workspace.maps import clusters_on_show
from ...workspace.scene import Scene
from ..docks import show_widget
from ..panel import MethodPanel, Run

_UNDO_STEPS = 10
# More clusters, such as superpixels, are mapped but not listed or plotted.
_MOST_LISTED, _MOST_CURVES = 256, 64


class ClusterWidget(MethodPanel):
    """Groups pixels by their spectra alone."""

    title, family = "Cluster", "cluster"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._curves: list[Any] = []
        self._listed: Result | None = None
        self.legend = Legend()
        self.legend.renamed.connect(partial(self._relabel, "names"))
        self.legend.recolored.connect(partial(self._relabel, "colors"))
        self.legend.itemSelectionChanged.connect(self._on_selection)
        tip = "Join the selected clusters. Ctrl-click rows, or the map, to select several."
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
        self.plot = Plot(self.viewer, height=130)
        self.plot.getAxis("left").setWidth(48)

        # Its own, so that scoring neither drops a run nor clears its warnings.
        self.scoring = Runner()
        self.reference = stored_choice(
            self.session, f"{self.family}.reference", self._known, "None"
        )
        self.reference.changed.connect(self._measure)
        form = Form()
        form.add("Reference", self.reference, "Known classes to score the clusters against.")
        self.scores = ReportView(self.viewer, self.runner)
        buttons = row(self.merge_button, self.split_button, self.undo_button, self.use_button)
        self._clusters = column(self.legend, buttons, self.plot, form, self.scoring, self.scores)
        self.outputs.layout().addWidget(self._clusters)
        self.hover = Hover(self, self.session, lambda: clusters_on_show(self.workspace.scene))
        self.hover.clicked.connect(self._on_click)
        self.refresh()

    def _known(self, scene: Scene) -> list[Item]:
        return [item for item in label_maps(scene) if item is not scene.shown]

    def deliver(self, run: Run, outcome: Result) -> None:
        super().deliver(run, outcome)
        if (count := len(outcome.content.names)) > _MOST_LISTED:
            self.runner.say(f"Made {count:,} regions, too many to list.")
        self.reveal(self.results)

    def display(self, result: Result | None) -> None:
        listed = result if result and len(result.content.names) <= _MOST_LISTED else None
        before, self._listed = self._listed, listed
        self._clusters.setVisible(listed is not None)
        if listed is not None:
            labels: LabelMap = listed.content
            if listed is not before or self.legend.rowCount() != len(labels.names):
                self.legend.clearSelection()
            entries = list(labels.names.values()), list(labels.colors.values())
            self.legend.set_entries(*entries, class_shares(labels))
        self._plot_spectra()
        self._measure()

    def update_buttons(self) -> None:
        super().update_buttons()
        idle, chosen = not self.runner.busy, len(self.legend.selected_rows())
        self.merge_button.setEnabled(idle and chosen >= 2)
        self.split_button.setEnabled(idle and chosen == 1)
        self.undo_button.setEnabled(idle and bool(self._listed and self._listed.earlier))
        self.use_button.setEnabled(idle)

    def selected(self) -> list[int]:
        """Return the values of the selected clusters."""
        values = list(self._shown().content.names)
        return [values[index] for index in self.legend.selected_rows()]

    def merge(self) -> None:
        """Join the selected clusters."""
        self._edit(partial(cluster.merge, values=self.selected()))

    def split(self) -> None:
        """Divide the selected cluster in two."""
        with self.runner.guard():
            self._edit(partial(cluster.split, _cube_of(self._shown()), value=self.selected()[0]))

    def undo(self) -> None:
        """Go back to the clusters before the last merge or split."""
        result = self._shown()
        self.workspace.edit(result, content=result.earlier[-1], earlier=result.earlier[:-1])

    def use_as_training(self) -> None:
        """Copy the clusters to labels that Classify trains on."""
        result, scene = self._shown(), self.workspace.scene
        clusters, values = result.content, self.selected() or list(result.content.names)
        labels = LabelMap(
            np.where(np.isin(clusters.data, values), clusters.data, 0),
            {value: clusters.names[value] for value in values},
            {value: clusters.colors[value] for value in values},
        )
        assert scene is not None
        self.workspace.hide_result(scene)
        self.workspace.new_labels(scene, labels, origin=result.origin)
        show_widget(self.viewer, "Classify")

    def use_as_endmembers(self) -> None:
        """Give the clusters' mean spectra to Unmix."""
        with self.runner.guard():
            library, name = self._spectra(), self._shown().name
            show_widget(self.viewer, "Unmix").use_library(library, name)

    def save_spectra(self) -> None:
        """Write the clusters' mean spectra to a file."""
        with self.runner.guard():
            save_as(self.runner, self._spectra(), f"{self._shown().name} spectra")

    def _shown(self) -> Result:
        assert self._listed is not None
        return self._listed

    def _spectra(self) -> Library:
        library: Library | None = self._shown().content.spectra
        if library is None:
            _cube_of(self._shown())
            raise HsiError("The mean spectra are still being measured; try again in a moment.")
        rows = self.legend.selected_rows() or range(len(library))
        filled = [index for index in rows if np.isfinite(library.spectra[index]).any()]
        if not filled:
            raise HsiError("The selected clusters have no pixels; select others.")
        return library.select(filled)

    def _edit(self, change: Callable[[LabelMap], LabelMap]) -> None:
        result = self._shown()
        before: LabelMap = result.content

        def done(after: LabelMap) -> None:
            if result.content is not before:
                raise HsiError(
                    "The clusters were changed meanwhile, so they were left as they are."
                )
            earlier = [*result.earlier[1 - _UNDO_STEPS :], before]
            self.workspace.edit(result, content=after, earlier=earlier)

        self.runner.start(partial(change, before), done)

    def _relabel(self, attribute: str, index: int, text: str) -> None:
        labels = self._shown().content
        changed = getattr(labels, attribute) | {list(labels.names)[index]: text}
        labels = labels.replace(**{attribute: changed})
        if labels.spectra is not None:
            names, colors = list(labels.names.values()), list(labels.colors.values())
            labels.spectra = labels.spectra.replace(names=names, colors=colors)
        self.workspace.edit(self._shown(), content=labels)

    def _measure(self) -> None:
        """Score the clusters, and find the mean spectra of ones that came without."""
        self.scoring.cancel(quietly=True)
        self.scoring.say("")
        self.scores.set_report(None)
        if (result := self._listed) is None or result is not self.result:
            return
        labels: LabelMap = result.content
        known = self.reference.item and labels_on(self.reference.item, result)
        cube = result.cube and result.cube.cube
        if not known and (labels.spectra is not None or cube is None):
            return

        def work() -> Any:
            if labels.spectra is None and cube is not None and labels.names:
                labels.spectra = class_spectra(Pixels(cube), labels)
            return known and metrics.score_clustering(labels, known())

        def done(report: Report | None) -> None:
            self.scores.set_report(report)
            self._plot_spectra()

        self.scoring.start(work, done)

    def _plot_spectra(self) -> None:
        spectra = self._listed and self._listed.content.spectra
        spectra = spectra if spectra is not None and len(spectra) <= _MOST_CURVES else None
        self.plot.reset()
        self._curves = [] if spectra is None else self.plot.library(spectra)
        self.plot.setVisible(spectra is not None)
        self._on_selection()

    def _on_click(self, row: int, column: int, extending: bool) -> None:
        """Select the cluster that was clicked on the map."""
        values = list(self._listed.content.names) if self._listed else []
        if values and (value := self._shown().content.data[row, column]) in values:
            flags, index = QItemSelectionModel.SelectionFlag, self.legend.model().index
            action = flags.Toggle if extending else flags.ClearAndSelect
            cell = index(values.index(value), 1)
            self.legend.selectionModel().setCurrentIndex(cell, action | flags.Rows)
            self.legend.scrollTo(cell)

    def _on_selection(self) -> None:
        rows = self.legend.selected_rows()
        for index, curve in enumerate(self._curves):
            curve.setOpacity(1.0 if not rows or index in rows else 0.2)
        self.update_buttons()


def _cube_of(result: Result) -> Cube:
    if result.cube is None:
        raise HsiError("The cube of these clusters is no longer open; run the method again.")
    return result.cube.cube
