"""Chooses the result that is on show, and the map that it is seen through."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QCheckBox, QMenu, QPushButton, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from ...model import Cube, LabelMap, Unmixing
from ..canvas.overlays import COORDINATES, LEGEND, SCALE_BAR
from ..compat.qt import listen
from ..elements.basic import Choice, Form, button, row, set_tip
from ..jobs.runner import Runner
from ..layers.describe import cube_item
from ..session.session import Session
from ..workspace.items import Item, Result
from ..workspace.maps import chosen_map, maps_of, outlined_regions, panels_of
from .choices import ItemChoice, Remembered
from .tidy import tidy

# More panels than this would be too small to read, and slow to draw.
_MOST_PANELS = 20


class OverlaySwitches(QWidget):
    """Turns the legend, the scale bar and the coordinates on the canvas off and on."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        needs = "It needs georeferencing, or a pixel size typed in the Measure widget."
        boxes = []
        for key, text, tip in (
            (LEGEND, "Legend", "Show on the image what its colours mean."),
            (SCALE_BAR, "Scale bar", f"Show a scale bar on the image. {needs}"),
            (COORDINATES, "Coordinates", f"Show where the cursor is. {needs}"),
        ):
            boxes.append(box := QCheckBox(text, checked=True))
            set_tip(box, tip)
            Remembered(session, key, box)
        row(*boxes, holder=self)


class ResultBar(QWidget):
    """Lists a family's results in the scenes on show. `show` puts one on show, or none."""

    def __init__(
        self, session: Session, family: str, runner: Runner, show: Callable[[Result | None], object]
    ) -> None:
        super().__init__()
        self._session = session
        self._workspace, self._family, self._runner = session.workspace, family, runner
        self.choice = ItemChoice(
            session, self._results, lambda: self.result, show, "None on show", self._label
        )
        self.more_button = QPushButton("More")
        self.more_button.setMinimumWidth(64)
        self.more_button.setMenu(QMenu(self))
        self.more_button.menu().aboutToShow.connect(self._fill_menu)
        self.form = Form()
        self.form.add("Result", row(self.choice, self.more_button), "This scene's results so far.")
        self.maps = Choice()
        self.maps.setMinimumContentsLength(4)
        set_tip(self.maps, "The map to show.")
        self.back_button = button("<", lambda: self._step(-1), "The map before.")
        self.next_button = button(">", lambda: self._step(1), "The next map.")
        self.grid, self.outlines = QCheckBox("Side by side"), QCheckBox("Outlines")
        set_tip(self.grid, "Show every material's map at once.")
        set_tip(self.outlines, "Outline the superpixels or painted strokes that the map rests on.")
        self.layers_button = button(
            "Layers", self._expand, "Give each material a layer of its own."
        )
        self.layers_button.setCheckable(True)
        for arrow in (self.back_button, self.next_button):
            arrow.setFixedWidth(24)
        self._map_row = row(
            self.back_button,
            self.maps,
            self.next_button,
            self.grid,
            self.layers_button,
            self.outlines,
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.form)
        layout.addWidget(self._map_row)
        self.maps.currentIndexChanged.connect(self._show_map)
        self.grid.clicked.connect(self._on_grid)
        self.outlines.clicked.connect(self._on_outlines)
        listen(session.changed, self.refresh)
        self.hide()

    @property
    def result(self) -> Result | None:
        """The result on show, if it is one of this family."""
        shown = self._workspace.scene and self._workspace.scene.shown
        return shown if shown and shown.family == self._family else None

    def _results(self) -> list[Result]:
        shown = self._workspace.on_show
        return [x for scene in shown for x in scene.results if x.family == self._family]

    def _label(self, result: Item) -> str:
        """Leave out the scene's name where it is clear; the list is narrow."""
        scenes = self._workspace.on_show
        return scenes[0].name_within(result) if len(scenes) == 1 else result.short_name

    def refresh(self) -> None:
        result = self.result
        maps = maps_of(result.content) if result else []
        self.setVisible(bool(self._results()))
        self.more_button.setEnabled(result is not None)
        self._map_row.setVisible(bool(maps))
        if result is None or not maps:
            return
        titles = [x.title[:1].upper() + x.title[1:] if x.own_layer else x.title for x in maps]
        chosen, panels = chosen_map(result), 1 < len(panels_of(result.content)) <= _MOST_PANELS
        with signals_blocked(self.maps):
            if [self.maps.itemText(at) for at in range(self.maps.count() - 1)] != titles:
                self.maps.clear()
                self.maps.addItems([*titles, "Image alone"])
            self.maps.setCurrentIndex(maps.index(chosen) if chosen else len(maps))
        self.grid.setChecked(bool(self._workspace.compared))
        self.grid.setVisible(panels or self.grid.isChecked())
        self.layers_button.setVisible(panels)
        self.layers_button.setChecked(result.expanded)
        self.outlines.setVisible(outlined_regions(result) is not None)
        self.outlines.setChecked(result.outlined)

    def _step(self, step: int) -> None:
        self.maps.setCurrentIndex((self.maps.currentIndex() + step) % self.maps.count())

    def _show_map(self, index: int) -> None:
        if (result := self.result) is not None:
            self._workspace.show(result, [*(x.key for x in maps_of(result.content)), None][index])

    def _on_grid(self, checked: bool) -> None:
        result = self.result
        panels = [(result, x.key) for x in panels_of(result.content)] if result and checked else []
        self._workspace.compare(panels)

    def _on_outlines(self, checked: bool) -> None:
        if (result := self.result) is not None:
            self._workspace.adjust(result, outlined=checked)

    def _expand(self) -> None:
        if (result := self.result) is not None:
            self._workspace.compare([])
            self._workspace.adjust(result, expanded=not result.expanded)

    def _fill_menu(self) -> None:
        menu, result, scene = self.more_button.menu(), self.result, self._workspace.scene
        menu.clear()
        if result is None or scene is None:
            return
        others = [
            other for other in scene.results if other is not result and maps_of(other.content)
        ]
        for other in others if maps_of(result.content) else ():
            compare = partial(self._workspace.compare_results, [result, other])
            menu.addAction(f"Side by side with '{self._label(other).replace('&', '&&')}'", compare)
        menu.addSeparator()
        if isinstance(result.content, LabelMap):
            copy = partial(self._workspace.new_labels, scene, result.content, origin=result.origin)
            menu.addAction("Copy to training labels", copy)
            menu.addAction("Tidy…", partial(tidy, self._session, self._runner, result))
        if isinstance(result.content, Unmixing | Cube):
            menu.addAction("Use as a cube", partial(self.use_as_cube, result))
        listed = self._workspace.settings.get(LEGEND, True)
        switch = partial(self._workspace.remember, LEGEND, not listed)
        menu.addAction(f"{'Hide' if listed else 'Show'} the legend on the image", switch)
        menu.addAction("Delete this result", partial(self._workspace.remove, result))

    def use_as_cube(self, result: Result) -> None:
        """Make a result's maps the scene's current cube, to classify or cluster them."""
        content, scene = result.content, self._workspace.scene_of(result)
        details: dict[str, Any] = {"origin": result.origin, "parent": result.cube, "colour": False}

        def work() -> object:
            cube = content.as_cube() if isinstance(content, Unmixing) else content
            return cube_item(cube, f"{result.name} as cube", **details)

        if scene is not None:
            self._runner.start(work, partial(self._workspace.add_cube, scene))
