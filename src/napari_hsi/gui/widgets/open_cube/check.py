"""Shows the data check of the cube on show, with a button for each remedy."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QWidget

from .... import io
from ....engine.check import Finding, Remedy, check_cube
from ....model import Cube, Record
from ....model.cube import GUESSES
from ...elements.basic import button, column, row, text_label
from ...jobs.runner import Runner
from ...layers.describe import cube_item
from ...session.session import Session
from ...workspace.items import CubeItem
from ...workspace.scene import Scene
from ..docks import show_widget


class DataCheck(QWidget):
    """A remedy gives a prepared cube, so the paint stays and Step back undoes it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._workspace = session, session.workspace
        self._cube: Cube | None = None
        self._rows = column()
        self.findings: list[Finding] = []
        self.heading, self.runner = text_label(), Runner(lambda: session.view.is_settled)
        self.heading.setStyleSheet("font-weight: bold;")
        column(self.heading, self.runner, self._rows, holder=self)

    def refresh(self, *, wanted: bool) -> None:
        """Check the current cube, if it is another and the user is looking."""
        item = self._workspace.scene and self._workspace.scene.cube
        cube = item.cube if item and wanted else None
        self.heading.setText(f"Data check of '{item.name}'" if item else "")
        if cube is not self._cube:
            self._cube = cube
            self.runner.cancel(quietly=True)
            self._show([])
            if cube is not None:
                self.runner.start(partial(check_cube, cube), self._show)

    def _show(self, findings: list[Finding]) -> None:
        self.findings, rows, cube = findings, column(), self._cube
        self.layout().replaceWidget(self._rows, rows)
        self._rows.hide()
        self._rows.deleteLater()
        self._rows = rows
        if cube is None or not findings:
            return
        add = rows.layout().addWidget
        if "white_reference" in cube.metadata:
            add(text_label("A white reference lies beside this scan."))
            add(button("Convert to reflectance", self._calibrate))
        if not any(finding.is_fault for finding in findings):
            add(text_label("Nothing amiss was found."))
        for finding in findings:
            add(text_label(finding.text))
            if buttons := [button(text, action) for text, action in self._actions(finding, cube)]:
                add(row(*buttons))

    def _actions(self, finding: Finding, cube: Cube) -> list[tuple[str, Callable[[], None]]]:
        actions: list[tuple[str, Callable[[], None]]] = []
        if (remedy := finding.remedy) and (not remedy.options or _opening_step(cube)):
            actions.append((remedy.text, partial(self._apply, remedy)))
        if finding.kind in GUESSES:
            actions.append(("Keep as data", partial(self._trust, finding.kind)))
        return actions

    def _apply(self, remedy: Remedy) -> None:
        scene = self._workspace.scene
        assert scene is not None
        item, cube = scene.cube, scene.cube.cube
        if not remedy.options:
            good = cube.band_flags().copy()
            good[list(remedy.bad_bands)] = False
            with self.runner.guard():
                self._workspace.flag_bands(scene, good)
            return
        step = _opening_step(cube)
        assert step is not None

        def work() -> CubeItem:
            fresh = io.open_cube(**{**step.arguments, **remedy.options})
            fresh = fresh.replace(flagged_good=cube.flagged_good, trusted=cube.trusted)
            return cube_item(fresh, f"{scene.name}: corrected", parent=item)

        self.runner.start(work, partial(self._add, scene))

    def _add(self, scene: Scene, item: CubeItem) -> None:
        if scene in self._workspace.scenes:
            self._workspace.add_cube(scene, item)

    def _trust(self, kind: str) -> None:
        if (scene := self._workspace.scene) is not None:
            cube = scene.cube.cube
            self._workspace.amend(scene, cube.replace(trusted=(*cube.trusted, kind)))

    def _calibrate(self) -> None:
        prepare = show_widget(self._session.viewer, "Prepare")
        prepare.form.choose("calibrate")
        prepare.run()


def _opening_step(cube: Cube) -> Record | None:
    """Return the step that read a cube from its file, unless its values were changed since."""
    step = cube.record
    while step is not None and step.method == "replace":
        step = step.arguments["cube"]
    return step if step is not None and step.method == "open_cube" else None
