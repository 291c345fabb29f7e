"""A detector's threshold, the hits that pass it, and what can be made of them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QAbstractItemView, QWidget

from .... import detect, measure
from ....measure.maps import map_names
from ....model import Array, Cube, LabelMap, Report, collect_warnings
from ...controls.camera import bring_into_view
from ...controls.export import save_as
from ...controls.threshold import Threshold
from ...elements.basic import button, column, row, set_tip, text_label
from ...elements.long_table import LongTable
from ...elements.plots import Plot
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import MASKS, LabelsItem, Result

# Keys in a result's notes: each band's threshold, and what to plot under a hit without a target.
_THRESHOLDS, MEAN = "thresholds", "mean spectrum"
# The view of a hit is this many times as wide as the hit.
_HITS_ACROSS = 8


@dataclass(frozen=True, eq=False)
class _Hits:
    result: Result
    band: int
    values: Array
    report: Report
    labels: LabelMap

    @property
    def threshold(self) -> float:
        return float(self.report["Threshold"])

    @property
    def name(self) -> str:
        scores: Cube = self.result.content
        target = f" {map_names(scores)[self.band]}" if scores.shape[0] > 1 else ""
        return f"{self.result.name}{target} hits"


def _search(result: Result, band: int, threshold: float | None) -> _Hits:
    scores: Cube = result.content
    with collect_warnings(lambda _: None):  # the summary says if some hits are not listed
        if threshold is None:  # rounded, so that the number shown is the number used
            usual = float(detect.hits(scores, band=band + 1)["Threshold"])
            threshold = float(f"{usual - 5e-4 * abs(usual):.4g}")
        report = detect.hits(scores, threshold, band=band + 1)
        labels = detect.label_hits(scores, threshold, band=band + 1)
    return _Hits(result, band, np.asarray(scores.source[band]), report, labels)


class HitsView(QWidget):
    """Call `follow` whenever the workspace changes. Saving and new masks go through `runner`."""

    # Another map's hits, or a hit's spectrum, have appeared.
    shown = Signal()

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._session, self._workspace, self._runner = session, session.workspace, runner
        self.hits: _Hits | None = None
        self._followed: tuple[Any, ...] = (None, 0, None)
        self._lit, self._searching = False, Runner()
        self.threshold = Threshold(session.viewer, height=100, lowest_only=True)
        self.summary, self.table = text_label(), LongTable()
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        set_tip(self.table, "Click a hit to go there and see its spectrum. The arrow keys step on.")
        self.plot, self.caption = Plot(session.viewer, height=120), text_label()
        self._uses = row(
            button("Make labels", self.make_labels, "A class for each hit, to edit or measure."),
            button("Make mask", self.make_mask, "All pixels that pass, as any method's Mask."),
            button("Save table…", self.save_table),
        )
        parts = self.summary, self.table, self.plot, self.caption, self._uses, self._searching
        column(self.threshold, *parts, holder=self)
        self.threshold.changed.connect(self._light_up)
        self.threshold.chosen.connect(self._on_threshold)
        self.table.picked.connect(self._on_row)
        self._show(None)

    def follow(self, result: Result | None, band: int, *, lit: bool) -> None:
        """List the hits in a band of a result, and tint them in the image if `lit`."""
        threshold = result and result.notes.get(_THRESHOLDS, {}).get(band)
        was_lit, self._lit = self._lit, lit
        if (followed := (result, band, threshold)) != self._followed:
            before, self._followed = self._followed, followed
            self._searching.cancel(quietly=True)
            if before[:2] != followed[:2]:
                self._show(None)
            if result is not None:
                self._searching.start(partial(_search, result, band, threshold), self._show)
        elif lit != was_lit:
            self._light_up()

    def _show(self, hits: _Hits | None) -> None:
        before, self.hits = self.hits, hits
        for part in (self.threshold, self.summary, self.table, self._uses):
            part.setVisible(hits is not None)
        if hits is not None:
            if before is None:
                name, limits = map_names(hits.result.content)[hits.band], (hits.threshold, None)
                title = name if name.endswith("score") else f"Score for {name}"
                self.threshold.set_values(hits.values, title, limits)
                self.shown.emit()
            self.threshold.set_limits(hits.threshold, None)
            self.table.set_rows(hits.report.columns, hits.report.rows)
            self.summary.setText(_summary(hits.report))
            self._uses.setEnabled(bool(hits.report.rows))
        self._draw(None)
        self._light_up()

    def _on_threshold(self) -> None:
        if (hits := self.hits) is not None:
            if self.threshold.limits[0] is None:  # back to the default, even if that was in use
                self._followed = (*self._followed[:2], "cleared")
            chosen = hits.result.notes.get(_THRESHOLDS, {}) | {hits.band: self.threshold.limits[0]}
            self._workspace.edit(hits.result, notes=hits.result.notes | {_THRESHOLDS: chosen})

    def _light_up(self) -> None:
        """Tint the selected hit, or else all that passes the threshold as it is being dragged."""
        hits, low, rows = self.hits, self.threshold.limits[0], self.table.selected_rows()
        if hits is None or low is None or not self._lit:
            self._workspace.light_up(self)
        elif rows and low == hits.threshold:
            self._workspace.light_up(self, hits.result, hits.labels.data == rows[0] + 1)
        else:
            self._workspace.light_up(self, hits.result, hits.values >= low)

    def _on_row(self) -> None:
        hits, rows = self.hits, self.table.selected_rows()
        scene = None if hits is None else self._workspace.scene_of(hits.result)
        self._light_up()
        if hits is None or scene is None or not rows:
            self._draw(None)
            return
        own = hits.labels.data == rows[0] + 1
        ends = np.array([np.flatnonzero(own.any(axis=axis))[[0, -1]] for axis in (1, 0)])
        size = np.minimum(_HITS_ACROSS * max(np.ptp(ends, axis=1).max() + 1, 4), own.shape)
        start = np.clip(ends.mean(axis=1) - size / 2, 0, own.shape - size).astype(int)
        bring_into_view(self._session, scene, start + hits.result.origin, size, fill=True)
        with self._runner.guard():
            self._draw(rows[0])

    def _draw(self, at: int | None) -> None:
        """Plot a hit's strongest pixel over the target, or else over the image's mean."""
        hits = self.hits
        item = None if hits is None else hits.result.cube
        self.plot.reset()
        for part in (self.plot, self.caption):
            part.setVisible(at is not None and item is not None)
        if hits is None or item is None or at is None:
            return
        cube, metadata = item.cube, hits.result.content.metadata
        y, x = (int(hits.report.column(name)[at]) for name in ("Row", "Column"))
        said = f"Solid: the strongest pixel of hit {at + 1}."
        spectrum = np.where(cube.good_bands, cube.source[:, y, x], np.nan)
        if (targets := metadata.get("targets")) is not None:
            other, name, color = (
                x[hits.band] for x in (targets.spectra, targets.names, targets.colors)
            )
        else:
            other, name, color = hits.result.notes.get(MEAN), "the image's mean", "#4387e8"
        if other is not None:
            spectrum[np.isnan(other)] = np.nan
            other = np.where(cube.good_bands, other, np.nan)
            self.plot.spectrum(cube.axis, other, color, dashed=True, name=name).setZValue(1)
            said += f" Dashed: {name}."
        self.plot.spectrum(cube.axis, spectrum, name=f"Hit {at + 1}")
        self.caption.setText(said)
        self.shown.emit()

    def make_labels(self) -> None:
        if (hits := self.hits) and (scene := self._workspace.scene_of(hits.result)):
            item = LabelsItem.of(hits.labels, hits.name, origin=hits.result.origin)
            self._workspace.add_labels(scene, item)
            self._runner.say(f"The hits are now the labels '{item.name}'.")

    def make_mask(self) -> None:
        if (hits := self.hits) is None:
            return
        scores, origin = hits.result.content, hits.result.origin

        def add(mask: LabelMap) -> None:
            if (scene := self._workspace.scene_of(hits.result)) is not None:
                result = Result(f"{hits.name} mask", mask, MASKS, origin=origin)
                self._workspace.add_result(scene, result, show=False)
                self._runner.say(f"Choose '{result.name}' as any method's Mask, or in Select.")

        name = map_names(scores)[hits.band]
        self._runner.start(partial(measure.threshold, scores, hits.threshold, map=name), add)

    def save_table(self) -> None:
        if self.hits is not None:
            save_as(self._runner, self.hits.report, self.hits.name)


def _summary(report: Report) -> str:
    count, pixels, listed = int(report["Hits"]), int(report["Pixels"]), len(report.rows)
    if not count:
        return "No pixel reaches the threshold; drag it to the left."
    more = f"The strongest {listed:,} are listed." if listed < count else "Click one to see it."
    return (
        f"{count:,} hit{'s' * (count > 1)} of {pixels:,} pixel{'s' * (pixels > 1)} in all. {more}"
    )
