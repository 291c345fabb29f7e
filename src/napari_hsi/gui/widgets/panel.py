"""The widget that runs a family of methods on the current cube."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from napari import Viewer
from qtpy.QtWidgets import QSizePolicy

from ... import catalog
from ...engine import materialize
from ...engine.method import Method
from ...model import Cube, HsiError
from ..controls.choices import cube_choice
from ..controls.export import ExportButton, FigureButton
from ..controls.forms import MethodForm
from ..controls.results import ResultBar
from ..elements.basic import Form, align_labels, button, column, row, text_label
from ..jobs import kernels
from ..workspace.items import CubeItem, Result
from ..workspace.scene import Scene
from .base import Panel


@dataclass(frozen=True, eq=False)
class Run:
    """All that a worker needs, read when Run was pressed."""

    method: Method
    scene: Scene
    item: CubeItem
    cube: Cube
    arguments: dict[str, Any]

    @property
    def name(self) -> str:
        """What its result is called, such as "scene: FCLS"."""
        return f"{self.item.name}: {self.method.short}"

    def result(self, content: Any, **details: Any) -> Result:
        """Return what the method gave as a result on the pixels of its cube."""
        content = materialize(content) if isinstance(content, Cube) else content
        family = self.method.name.partition(".")[0]
        result = Result(
            self.name, content, family, cube=self.item, origin=self.item.origin, **details
        )
        if result.shape not in ((0, 0), self.item.shape):
            sizes = ["{} x {}".format(*shape) for shape in (result.shape, self.item.shape)]
            raise HsiError(
                f"'{self.method.title}' gave {sizes[0]} pixels for a cube of {sizes[1]}."
            )
        return result


class MethodPanel(Panel):
    """Cube, `inputs`, method form, the list of results and `outputs`, above Run.

    Subclasses override the hooks. `compute` runs in the worker, and may touch no widget, layer or
    workspace; the others run on the GUI thread.
    """

    family: str
    # Parameters that the widget supplies in `arguments`, so that the form leaves them out.
    supplied: tuple[str, ...] = ()

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._displayed: tuple[Any, ...] = (False,)
        self._on_show: list[str] = []
        self.cube = cube_choice(self.session)
        self.inputs = Form()
        self.inputs.add("Cube", self.cube, "The cube on show. Choose another to switch to it.")
        methods = catalog.methods(self.family)
        self.form = MethodForm(self.session, methods, ("cube", *self.supplied))
        self.results = ResultBar(self.session, self.family, self.runner, self.put_on_show)
        self.outputs = column()
        self.add(self.inputs, self.form, self.results, self.outputs)

        self.run_button = button("Run", self.run)
        self.run_button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.export = ExportButton(self.runner, self.savable)
        self.figure_button = FigureButton(self.session, self.runner)
        self.reason = text_label()
        self.footer.layout().addWidget(self.reason)
        self.footer.layout().addWidget(row(self.run_button, self.figure_button, self.export))
        self.form.changed.connect(self.update_buttons)
        self.runner.busy_changed.connect(self.update_buttons)
        self.form.method_changed.connect(self._align_labels)

    @property
    def result(self) -> Result | None:
        """The result on show, if it is one of this family."""
        return self.results.result

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._align_labels()

    def _align_labels(self) -> None:
        nested = [form for form in self.inputs.findChildren(Form) if form.isVisibleTo(self)]
        align_labels(self.inputs, *nested, self.form.main)

    def refresh(self) -> None:
        self.results.refresh()
        if (on_show := [scene.id for scene in self.workspace.on_show]) != self._on_show:
            self._on_show = on_show
            self.runner.say("")  # it was about another scene
        result = self.result
        if (displayed := (result, result and result.content)) != self._displayed:
            self._displayed = displayed
            self.display(result)
        self.update_buttons()

    def on_front_changed(self) -> None:
        if self.in_front and self.result is None:  # the user has gone on to another method
            self.workspace.compare([])

    def blocker(self) -> str:
        """Say what is missing before Run can be pressed, or return ""."""
        if self.workspace.scene is None:
            return "Open a cube first: drop a file on the window, or use File > Open Sample."
        return ""

    def arguments(self) -> dict[str, Any]:
        """Return the method's arguments but the cube. May raise HsiError."""
        return self.form.values()

    def compute(self, run: Run) -> Any:
        """Return what `deliver` gets."""
        return run.result(run.method.function(run.cube, **run.arguments))

    def deliver(self, run: Run, outcome: Any) -> None:
        """Put a run's outcome into its scene."""
        self.workspace.add_result(run.scene, outcome)

    def display(self, result: Result | None) -> None:
        """Fill `outputs` for the result that has come on show, or has changed."""

    def savable(self) -> tuple[Any, str] | None:
        """Return what the Save button writes, and its name."""
        return self.result and (self.result.content, self.result.name)

    def put_on_show(self, result: Result | None) -> None:
        if result is not None:
            self.workspace.show(result)
        elif (scene := self.workspace.scene) is not None and self.result is not None:
            self.workspace.hide_result(scene)

    def update_buttons(self) -> None:
        """Ask `blocker` again. Subclasses call this when their own inputs change."""
        reason = self.blocker()
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        self.run_button.setEnabled(not reason and not self.runner.busy)
        self.export.refresh()

    def current_run(self) -> Run:
        """Read the widgets. May raise HsiError."""
        scene = self.workspace.scene
        if scene is None:
            raise HsiError(self.blocker())
        return Run(self.form.method, scene, scene.cube, scene.cube.cube, self.arguments())

    def run(self) -> None:
        """Start the chosen method on the cube on show."""
        if not self.blocker():
            with self.runner.guard():
                run = self.current_run()
                self.before_run(run)
                self.start_run(run)

    def before_run(self, run: Run) -> None:
        """Put on show what is about to be analysed, and that alone."""
        self.workspace.touch(run.scene)
        self.workspace.show_together([])
        self.workspace.compare([])

    def start_run(self, run: Run) -> None:
        def work() -> Any:
            kernels.watch_compiler()
            return self.compute(run)

        self.runner.start(work, partial(self._on_done, run))

    def _on_done(self, run: Run, outcome: Any) -> None:
        if run.item not in self.workspace.cubes:
            raise HsiError(f"'{run.item.name}' was closed meanwhile, so its result was dropped.")
        self.deliver(run, outcome)
        if run.scene not in self.workspace.on_show:
            self.runner.say(f"Finished on '{run.scene.name}'. Switch to it to see the result.")
