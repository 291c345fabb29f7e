"""What the tabs of the Measure widget share."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from qtpy.QtWidgets import QWidget

from ....model import LabelMap, Report
from ....recipe.replay import slim_history
from ...controls.choices import ItemChoice, label_maps, stored_choice
from ...elements.basic import Form, column
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import CubeItem, LabelsItem, Result, cut_window, labels_on
from ...workspace.scene import Scene
from .inputs import within_scene

FAMILY = "measure"


class Page(QWidget):
    """A form, and the list of the tables that it has made in the current scene."""

    title: ClassVar[str]
    # The text of the button that calls `run`.
    action: ClassVar[str] = "Measure"

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self.session, self.workspace, self.runner = session, session.workspace, runner
        self.form = Form()
        self.tables = self.choice(
            "table", self.tables_of, "", default=lambda x: next(reversed(self.tables_of(x)), None)
        )
        column(self.form, holder=self)

    def choice(
        self, key: str, items: Callable[[Scene], Any] = label_maps, nothing: str = "", **more: Any
    ) -> ItemChoice:
        """Return a choice that each scene remembers for this tab."""
        key, label = f"{FAMILY}.{self.title}.{key}", within_scene(self.session)
        return stored_choice(self.session, key, items, nothing, label=label, **more)

    def tables_of(self, scene: Scene) -> list[Result]:
        return [x for x in scene.results if x.family == FAMILY and x.notes.get("tab") == self.title]

    @property
    def table(self) -> Result | None:
        """The chosen table, or the newest if that one has been deleted."""
        listed = self.tables_of(self.workspace.scene) if self.workspace.scene else []
        chosen: Result | None = self.tables.item or next(reversed(listed), None)
        return chosen

    def refresh(self) -> None:
        self.form.show_row(self.tables, self.tables.count() > 0)

    def leave(self) -> None:
        """React to going out of sight."""

    def blocker(self, scene: Scene) -> str:
        """Say what is missing before `run`, or return ""."""
        raise NotImplementedError

    def run(self, scene: Scene, pixel_size: str | None) -> None:
        raise NotImplementedError

    def start(
        self, scene: Scene, name: str, grid: CubeItem | Result, work: Callable[[], Report]
    ) -> None:
        """Make a table of the pixels of `grid` in the background, and add it to the scene."""

        def compute() -> Result:
            report = work()
            slim_history(report)
            return Result(name, report, FAMILY, origin=grid.origin, notes={"tab": self.title})

        self.runner.start(compute, partial(self.deliver, scene))

    def deliver(self, scene: Scene, result: Result) -> None:
        if scene in self.workspace.scenes:
            self.workspace.add_result(scene, result, show=False)
            if scene is self.workspace.scene:
                self.tables.choose(result)


def grid_of(scene: Scene, item: LabelsItem | Result) -> CubeItem | Result:
    """Return what has the pixels on which a map is measured."""
    return item if isinstance(item, Result) else scene.root


def read_later(
    item: LabelsItem | Result | None, grid: CubeItem | Result
) -> Callable[[], LabelMap | Any]:
    """Return a function that a worker can call for a map on the pixels of `grid`, or for None."""
    if item is grid and isinstance(item, Result):
        content = item.content
        return lambda: content
    return (lambda: None) if item is None else labels_on(item, grid)


def is_cropped(scene: Scene, grid: CubeItem | Result) -> bool:
    """Say whether the cube on show leaves out some of the pixels of `grid`."""
    start = np.subtract(grid.origin, scene.cube.origin)
    return bool((start < 0).any() or (start + grid.shape > scene.cube.shape).any())


def area_later(
    scene: Scene, mask: LabelsItem | Result | None, grid: CubeItem | Result
) -> Callable[[], LabelMap | None]:
    """Return a function that gives the pixels to measure: those in the mask and in the crop."""
    read, crop = read_later(mask, grid), scene.cube
    if not is_cropped(scene, grid):
        return read

    def build() -> LabelMap:
        start = np.subtract(grid.origin, crop.origin)
        inside, chosen = cut_window(np.ones(crop.shape, bool), start, grid.shape), read()
        return LabelMap(inside if chosen is None else inside & (chosen.data != 0))

    return build
