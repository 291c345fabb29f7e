"""The frame of every widget, and the widget that runs a family of methods on a cube."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QCheckBox, QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ... import catalog
from ...engine.method import Method
from ...model import Cube, LabelMap
from ..controls.basic import (
    Form,
    LayerChoice,
    align_labels,
    button,
    column,
    row,
    set_tip,
    text_label,
)
from ..controls.export import ExportButton
from ..controls.forms import MethodForm
from ..jobs.runner import Runner
from ..layers.band_view import follow_bands
from ..layers.convert import LayerData, cube_layers, cube_of, is_cube, labels_layer
from ..layers.display import showing
from ..layers.placement import Placement


class Panel(QWidget):
    """A scrolling column of controls above a footer that stays in view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers do not compare identical to the real ones.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        follow_bands(self.viewer)
        self.runner = Runner()
        self.footer = column(self.runner)
        self._body = column()
        self._body.layout().addStretch()
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.scroll_area.setWidget(self._body)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self.scroll_area)
        layout.addWidget(self.footer)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(320)

    def add(self, *widgets: QWidget) -> None:
        """Append controls to the column."""
        layout = self._body.layout()
        for widget in widgets:
            layout.insertWidget(layout.count() - 1, widget)

    def start_showing(
        self,
        work: Callable[[], tuple[Any, list[LayerData]]],
        key: Hashable,
        done: Callable[[Any, list[Any]], object],
    ) -> None:
        """Start work that gives a result and layer data; `done` gets it with the added layers."""
        added: list[Any] = []

        def steps(outcome: tuple[Any, list[LayerData]]) -> Iterator[None]:
            for layer in self.showing(outcome[1], key):
                if layer is not None:
                    added.append(layer)
                yield

        self.runner.start(work, lambda outcome: done(outcome[0], added), steps)

    def showing(self, layers: list[LayerData], key: Hashable) -> Iterator[Any]:
        """Put layers in place of the earlier ones with this key, as `display.showing` does."""
        return showing(self.viewer, layers, key)

    def sizeHint(self) -> QSize:
        return QSize(360, 560)


@dataclass(frozen=True, eq=False)
class Run:
    """All that a worker needs, read from the widgets when Run was pressed."""

    method: Method
    cube: Cube
    arguments: dict[str, Any]
    source_name: str
    placement: Placement
    # Names the layers that this run replaces: those of the same method on the same cube.
    key: tuple[Any, ...]

    @property
    def name(self) -> str:
        """The start of its layers' names, such as "scene: FCLS"."""
        return f"{self.source_name}: {self.method.short}"


class MethodPanel(Panel):
    """Cube, `inputs`, method form and `outputs` above Run. Subclasses override the hooks.

    `blocker`, `arguments` and `finished` run on the GUI thread. `compute` and `result_layers`
    run in the worker, and may touch no widget and no layer.
    """

    family: ClassVar[str]
    # Parameters that the widget supplies in `arguments`, so that the form leaves them out.
    supplied: ClassVar[tuple[str, ...]] = ()

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result: Any = None
        self.cube = LayerChoice(self.viewer, is_cube)
        self.inputs = Form()
        self.inputs.add("Cube", self.cube, "The image to work on: any 3-D image layer.")
        self.form = MethodForm(self.viewer, catalog.methods(self.family), ("cube", *self.supplied))
        self.outputs = column()
        self.add(self.inputs, self.form, self.outputs)

        self.run_button = button("Run", self.run)
        self.run_button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.keep = QCheckBox("Keep")
        set_tip(self.keep, "Keep this method's earlier result instead of replacing it.")
        self.export = ExportButton(self.runner)
        self.reason = text_label()
        self.footer.layout().addWidget(self.reason)
        self.footer.layout().addWidget(row(self.run_button, self.keep, self.export))
        self.cube.changed.connect(self.update_run_button)
        self.form.changed.connect(self.update_run_button)
        self.runner.busy_changed.connect(self.update_run_button)
        self.form.method_changed.connect(self._align_labels)
        # Not the subclass's blocker, whose controls do not exist yet.
        self._show_blocker(MethodPanel.blocker(self))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._align_labels()

    def _align_labels(self) -> None:
        nested = [form for form in self.inputs.findChildren(Form) if form.isVisibleTo(self)]
        align_labels(self.inputs, *nested, self.form.main)

    def blocker(self) -> str:
        """Say what is missing before Run can be pressed, or return ""."""
        if self.cube.layer is None:
            return "Open a cube first: drop a file on the window, or use File > Open Sample."
        return ""

    def arguments(self) -> dict[str, Any]:
        """Return the method's arguments but the cube. May raise HsiError."""
        return self.form.values()

    def compute(self, run: Run) -> Any:
        """Return the result."""
        return run.method.function(run.cube, **run.arguments)

    def result_layers(self, run: Run, result: Any) -> list[LayerData]:
        """Describe the result's layers, from the bottom up."""
        if isinstance(result, LabelMap):
            return [labels_layer(result, run.name, run.placement)]
        return cube_layers(result, run.name, run.placement, composite=False)

    def finished(self, run: Run, result: Any, layers: list[Any]) -> None:
        """Update the widget once the result's layers are in the viewer."""

    def update_run_button(self) -> None:
        """Ask `blocker` again. Subclasses call this when their own inputs change."""
        self._show_blocker(self.blocker())

    def _show_blocker(self, reason: str) -> None:
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        self.run_button.setEnabled(not reason and not self.runner.busy)

    def current_run(self) -> Run:
        """Read the widgets. May raise HsiError."""
        layer, method = self.cube.layer, self.form.method
        key = (layer.unique_id, method.name)
        return Run(method, cube_of(layer), self.arguments(), layer.name, Placement.of(layer), key)

    def run(self) -> None:
        """Start the chosen method."""
        if self.blocker():
            return
        with self.runner.guard():
            self.start_run(self.current_run())

    def start_run(self, run: Run) -> None:
        def work() -> tuple[Any, list[LayerData]]:
            result = self.compute(run)
            return result, self.result_layers(run, result)

        self.start_showing(work, run.key, partial(self.present, run))

    def showing(self, layers: list[LayerData], key: Hashable) -> Iterator[Any]:
        return showing(self.viewer, layers, key, keep=self.keep.isChecked())

    def present(self, run: Run, result: Any, layers: list[Any]) -> None:
        """Make a result the widget's own, once its layers are in the viewer."""
        self.result = result
        self.export.offer(result, run.name)
        self.finished(run, result, layers)
