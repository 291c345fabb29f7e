"""The Select widget."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QMenu, QPushButton, QWidget

from .... import catalog, measure
from ....model import Cube, LabelMap
from ...controls.choices import cube_choice, label_maps
from ...controls.export import ExportButton, FigureButton
from ...controls.results import ResultBar
from ...elements.basic import Form, button, row, set_tip, text_label
from ...jobs.runner import Runner
from ...labelling.single import Labelling
from ...workspace.items import MASKS, Item, LabelsItem, Result, labels_on
from ..base import Panel
from .regions import ClassesTool, ShapesTool, WandTool
from .scatter import ScatterTool
from .threshold import FormulaTool, ThresholdTool
from .tool import Picked, Tool

_TOOLS = (ThresholdTool, FormulaTool, ScatterTool, WandTool, ClassesTool, ShapesTool)
_TOOL_KEY, _TOOLS_IN_A_ROW = "select.tool", 3
_COMBINATIONS: dict[Any, str] = {
    "and": "Only where also in",
    "or": "Together with",
    "without": "Without",
}


class SelectWidget(Panel):
    """Lights up pixels by one of several tools, and turns them into a mask, class or endmember."""

    title = "Select"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picked: Picked | None = None
        self._in_use: tuple[Tool | None, Item | None] = None, None
        self._shown: tuple[object, ...] = ()
        self.reading, self.cube = Runner(), cube_choice(self.session)
        self.tools: list[Tool] = [kind(self.session, self.reading) for kind in _TOOLS]
        self._tool_buttons, chooser, form = QButtonGroup(self), QWidget(), Form()
        form.add("Cube", self.cube, "The cube on show. Choose another to switch to it.")
        grid = QGridLayout(chooser)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        for at, tool in enumerate(self.tools):
            choose = button(tool.title, partial(self._choose, tool))
            choose.setCheckable(True)
            self._tool_buttons.addButton(choose, at)
            grid.addWidget(choose, *divmod(at, _TOOLS_IN_A_ROW))
            tool.picked.connect(self._on_picked)
            tool.hide()
        self.hint, self.count = text_label(), text_label()
        # It paints for this widget, and is never seen.
        self.labelling = Labelling(self.session, self.runner)
        self.labelling.setParent(self)
        self.labelling.hide()

        self.keep_button = button("Make mask", self.keep, "Every method can then work within it.")
        self.class_button = self._menu_button("Paint class", self._list_classes)
        set_tip(self.class_button, "Paint the selection into the labels that Classify learns from.")
        tip = "Paint it as a new material; Unmix then takes its endmembers from the paint."
        self.endmember_button = button("Endmember", self.make_endmember, tip)
        self.results = ResultBar(self.session, MASKS, self.runner, self._put_on_show)
        self.invert_button = button("Invert", self.invert, "Make a mask of all other pixels.")
        self.combine_button = self._menu_button("Combine", self._list_combinations)
        self.export = ExportButton(self.runner, self._savable)
        self._mask_row = row(self.invert_button, self.combine_button, self.export)
        uses = row(self.keep_button, self.class_button, self.endmember_button)
        self.add(form, chooser, self.hint, *self.tools, self.reading, self.count, uses)
        self.add(self.results, self._mask_row)
        self.footer.layout().addWidget(FigureButton(self.session, self.runner))
        self.runner.busy_changed.connect(self._update_buttons)
        self.refresh()

    def _menu_button(self, text: str, fill: Callable[[], None]) -> QPushButton:
        made = QPushButton(text)
        made.setMenu(QMenu(self))
        made.menu().aboutToShow.connect(fill)
        return made

    @property
    def tool(self) -> Tool:
        """The chosen tool."""
        title = self.workspace.settings.get(_TOOL_KEY)
        return next((tool for tool in self.tools if tool.title == title), self.tools[0])

    def _choose(self, tool: Tool) -> None:
        self.workspace.remember(_TOOL_KEY, tool.title)
        tool.take_keys()

    def on_front_changed(self) -> None:
        self.refresh()

    def refresh(self) -> None:
        scene, tool = self.workspace.scene, self.tool
        in_use = (tool, scene.cube) if self.in_front and scene is not None else (None, None)
        if in_use != self._in_use:
            (before, _), self._in_use = self._in_use, in_use
            self.reading.cancel(quietly=True)
            self.reading.say("")
            if before is not None:
                before.set_in_use(False)
            if in_use[0] is not None:
                tool.set_in_use(True)
            self._light_up(None)
        self._tool_buttons.button(self.tools.index(tool)).setChecked(True)
        self.hint.setText(tool.hint if scene else "Open a cube first: drop a file on the window.")
        for other in self.tools:
            other.setVisible(other is tool and scene is not None)
        if self._in_use[0] is not None:
            tool.refresh()
        if (shown := (scene, scene and scene.shown)) != self._shown:
            self._shown = shown
            self.runner.say("")  # it was about another mask
        if self.picked is not None and (scene is None or self.picked.item not in scene.items):
            self._light_up(None)
        self.results.refresh()
        self._update_buttons()

    def _on_picked(self, picked: Picked | None) -> None:
        if self.sender() is self._in_use[0]:
            self._light_up(picked)

    def _light_up(self, picked: Picked | None) -> None:
        self.picked, said = picked, "Nothing is selected."
        if picked is not None:
            count = np.count_nonzero(picked.flags)
            said = f"Selected: {count:,} pixels, {count / picked.flags.size:.1%} of the image."
        self.count.setText(said)
        self._update_buttons()
        self.workspace.light_up(self, picked and picked.item, picked and picked.flags)

    def _update_buttons(self) -> None:
        for use in (self.keep_button, self.class_button, self.endmember_button):
            use.setEnabled(self.picked is not None and not self.runner.busy)
        self._mask_row.setVisible(self.results.isVisibleTo(self))
        for change in (self.invert_button, self.combine_button):
            change.setEnabled(self.results.result is not None and not self.runner.busy)
        self.export.refresh()

    def _savable(self) -> tuple[LabelMap, str] | None:
        result = self.results.result
        return result and (result.content, result.name)

    def _put_on_show(self, result: Result | None) -> None:
        self.workspace.light_up(self)
        if result is not None:
            self.workspace.show(result)
        elif (scene := self.workspace.scene) is not None and self.results.result is not None:
            self.workspace.hide_result(scene)

    def keep(self) -> None:
        """Add the selection to the scene as a mask."""
        if (picked := self.picked) is not None:
            self._add_mask(picked.item, picked.make)

    def _add_mask(self, grid: Item, make: Callable[[], LabelMap], title: str = "") -> None:
        scene = self.workspace.scene_of(grid)

        def add(mask: LabelMap) -> None:
            if scene in self.workspace.scenes and scene is not None:
                name = f"{scene.name}: {title or mask.names[1]}"
                self.workspace.light_up(self)
                self.workspace.add_result(scene, Result(name, mask, MASKS, origin=grid.origin))
                pixels = mask.counts().get(1, 0)
                self.runner.say(f"The mask has {pixels:,} pixels. Choose it as any method's Mask.")

        self.runner.start(make, add)

    def invert(self) -> None:
        """Add the inverse of the mask on show, without the pixels that have no data."""
        scene, result = self.workspace.scene, self.results.result
        if scene is not None and result is not None:
            place, mask = (result.origin, result.shape), result.content
            fitting = [x.cube for x in (scene.cube, *scene.cubes) if (x.origin, x.shape) == place]
            cube: Cube | None = next(iter(fitting), None)
            self._add_mask(
                result, partial(measure.invert, mask, cube), f"not ({scene.name_within(result)})"
            )

    def combine(self, how: Literal["and", "or", "without"], other: LabelsItem | Result) -> None:
        """Add the mask on show, combined with another."""
        scene, result = self.workspace.scene, self.results.result
        if scene is None or result is None:
            return
        # The union of masks on different crops needs the whole scene.
        alike = (other.origin, other.shape) == (result.origin, result.shape)
        grid = result if alike else scene.root
        first, second = labels_on(result, grid), labels_on(other, grid)
        title = f"({scene.name_within(result)}) {how} ({scene.name_within(other)})"
        self._add_mask(grid, lambda: measure.combine(first(), second(), how), title)

    def _list_combinations(self) -> None:
        menu, scene = self.combine_button.menu(), self.workspace.scene
        menu.clear()
        if scene is None:
            return
        others = [x for x in label_maps(scene) if x is not scene.shown]
        for how, words in _COMBINATIONS.items():
            for other in others:
                name = scene.name_within(other).replace("&", "&&")
                menu.addAction(f"{words} '{name}'", partial(self.combine, how, other))
            menu.addSeparator()
        if not others:
            menu.addAction("Make a second mask first").setEnabled(False)

    def _list_classes(self) -> None:
        menu = self.class_button.menu()
        menu.clear()
        menu.addAction("As a new class", partial(self.paint, 0))
        for value, name in list(self.labelling.names.items())[:40]:
            menu.addAction(f"Into '{name.replace('&', '&&')}'", partial(self.paint, value))

    def paint(self, value: int, noun: str = "class") -> str:
        """Paint the selection into a class, or for 0 into a new one; return its name."""
        if (picked := self.picked) is not None:
            with self.runner.guard():
                self.labelling.noun = noun
                value = self.labelling.paint_pixels(picked.item, picked.flags, value)
                self.workspace.light_up(self)
                self.runner.say(f"Painted as '{self.labelling.names[value]}'.")
                return self.labelling.names[value]
        return ""

    def make_endmember(self) -> None:
        """Paint the selection as a material, so that its spectrum is read from any later cube."""
        if name := self.paint(0, "material"):
            self.workspace.remember("unmix.source", catalog.get("endmembers.from_labels").title)
            self.runner.say(f"Painted as '{name}'. Unmix now takes its endmembers from the paint.")
