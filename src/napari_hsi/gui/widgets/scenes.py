"""The Scenes widget: all that is open, the recent scenes, and the project file."""

import time
from functools import partial
from typing import Any

from napari import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QMenu,
    QMessageBox,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
)

from ..controls.export import ExportButton, FigureButton
from ..controls.results import OverlaySwitches
from ..elements.basic import button, row, set_tip, text_label
from ..session import projects
from ..workspace.autosave import SavedScene
from ..workspace.items import LABELS, CubeItem, Item, LabelsItem, Result, labels_on
from ..workspace.maps import maps_of
from ..workspace.scene import Scene
from .base import Panel

_ID = Qt.ItemDataRole.UserRole
_YES = QMessageBox.StandardButton.Yes
_EVERY_ROW = Qt.MatchFlag.MatchWildcard | Qt.MatchFlag.MatchRecursive


class ScenesWidget(Panel):
    title = "Scenes"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._rows: list[tuple[Item, int, str, str, bool]] = []
        self.tree = QTreeWidget()
        self.tree.setColumnCount(2)
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setItemsExpandable(False)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.hint = text_label()
        self.compare_button = button(
            "Side by side", self.compare, "Ctrl-click two or more results of a scene, or scenes."
        )
        self.remove_button = button("Close", self.remove, "A closed scene stays under Recent.")
        self.export = ExportButton(self.runner, self._savable)
        self.recent_button = QPushButton("Recent")
        set_tip(self.recent_button, "Open a closed scene again, with its paint and results.")
        self.recent_button.setMenu(QMenu(self))
        self.recent_button.menu().aboutToShow.connect(self._fill_recent)
        self.open_button = button("Open project…", self.open_project)
        self.save_button = button(
            "Save project…", self.save_project, "All scenes with their paint, results and settings."
        )
        self.figure_button = FigureButton(self.session, self.runner)
        self.switches = OverlaySwitches(self.session)
        buttons = self.compare_button, self.remove_button, self.figure_button, self.export
        self.add(self.hint, self.tree, row(*buttons), self.switches)
        self.footer.layout().addWidget(row(self.recent_button, self.open_button, self.save_button))
        self.tree.itemClicked.connect(self._on_click)
        self.tree.itemActivated.connect(self._on_click)
        self.tree.itemSelectionChanged.connect(self._update_buttons)
        self.refresh()

    def selected(self) -> list[Item]:
        return [self._rows[entry.data(0, _ID)][0] for entry in self.tree.selectedItems()]

    def refresh(self) -> None:
        rows = [row for scene in self.workspace.scenes for row in self._rows_of(scene)]
        same = [row[:2] for row in rows] == [row[:2] for row in self._rows]
        if not same:
            self.tree.clear()
        if rows != self._rows:
            self._rows = rows
            self._fill(self.tree.findItems("*", _EVERY_ROW) if same else None)
        self.hint.setText(
            "Click to show. What is in bold is on show, and is what every widget works on."
            if rows
            else "No scene is open. Drop a cube on the window, or use File > Open Sample."
        )
        self._update_buttons()

    def _rows_of(self, scene: Scene) -> list[tuple[Item, int, str, str, bool]]:
        shown = scene in self.workspace.on_show
        compared = [result for result, _ in self.workspace.compared]
        rows = []
        for item in scene.items:
            if isinstance(item, CubeItem):
                bands = item.cube.shape[0]
                detail, bold = f"{bands} band{'s' * (bands > 1)}", item is scene.cube
            elif isinstance(item, LabelsItem):
                detail = "training" if item is scene.training else "labels"
                bold = item.listed and bool(item.visible) and not compared
            else:
                detail, bold = "result", item in compared if compared else item is scene.shown
            rows.append(
                (item, int(item is not scene.root), scene.name_within(item), detail, shown and bold)
            )
        return rows

    def _fill(self, entries: list[Any] | None) -> None:
        parent = self.tree
        for number, (_, depth, name, detail, bold) in enumerate(self._rows):
            entry = entries[number] if entries else QTreeWidgetItem(parent if depth else self.tree)
            parent = parent if depth else entry
            font = entry.font(0)
            font.setBold(bold)
            entry.setFont(0, font)
            entry.setText(0, name)
            entry.setText(1, detail)
            entry.setData(0, _ID, number)
        self.tree.expandAll()

    def _on_click(self, *_: object) -> None:
        if (
            len(chosen := self.selected()) != 1
            or (scene := self.workspace.scene_of(chosen[0])) is None
        ):
            return
        self.workspace.show_together([])
        if isinstance(item := chosen[0], CubeItem):
            # The first click on another scene brings it back as it was left.
            returning = item is scene.root and scene is not self.workspace.scene
            if not returning:
                self.workspace.hide_result(scene)
            self.workspace.switch(scene) if returning else self.workspace.use_cube(item)
            if scene.root.foreign:
                self.workspace.touch(scene)
        elif isinstance(item, Result):
            self.workspace.show(item)
        else:
            self.workspace.adjust(item, listed=True, visible={LABELS})
            self.workspace.switch(scene)

    def _comparable(self) -> list[Any]:
        """Return the selected results of one scene, or the selected scenes."""
        chosen = self.selected()
        scenes = list(dict.fromkeys(map(self.workspace.scene_of, chosen)))
        if len(scenes) > 1:
            return scenes
        results = [x for x in chosen if isinstance(x, Result) and maps_of(x.content)]
        return results if len(results) > 1 else []

    def compare(self) -> None:
        chosen = self._comparable()
        if chosen and isinstance(chosen[0], Scene):
            self.workspace.show_together(chosen)
        elif chosen:
            self.workspace.compare_results(chosen)

    def remove(self) -> None:
        """Close the selected scenes, or delete the selected items after asking."""
        chosen = self.selected() or [scene.root for scene in self.workspace.on_show[:1]]
        roots = [scene.root for scene in self.workspace.scenes]
        doomed = [item for item in chosen if item not in roots]
        if doomed:
            question = QMessageBox(QMessageBox.Icon.Question, "Delete", "", parent=self)
            question.setTextFormat(Qt.TextFormat.PlainText)
            question.setText(f"Delete {', '.join(repr(item.name) for item in doomed)} for good?")
            question.setStandardButtons(_YES | QMessageBox.StandardButton.No)
            if question.exec() != _YES:
                return
        for item in chosen:
            item.foreign = False  # its layer goes too, since the user has asked for that
            self.workspace.remove(item)

    def _savable(self) -> tuple[Any, str] | None:
        if len(chosen := self.selected()) != 1:
            return None
        item, scene = chosen[0], self.workspace.scene_of(chosen[0])
        if isinstance(item, LabelsItem):
            return scene and (labels_on(item, scene.root), item.name)
        return (
            item.cube if isinstance(item, CubeItem) else getattr(item, "content", None)
        ), item.name

    def _update_buttons(self) -> None:
        roots = [scene.root for scene in self.workspace.scenes]
        closing = all(item in roots for item in self.selected())
        self.remove_button.setText("Close" if closing else "Delete")
        self.remove_button.setEnabled(bool(roots))
        self.compare_button.setEnabled(bool(self._comparable()))
        self.save_button.setEnabled(bool(roots))
        self.export.refresh()

    def _fill_recent(self) -> None:
        menu = self.recent_button.menu()
        menu.clear()
        self.session.autosaver.wait()
        for saved in [saved for saved in self.session.autosaver.recent() if saved.reopens]:
            when = time.strftime("%d %b, %H:%M", time.localtime(saved.modified))
            text = f"{saved.name.replace('&', '&&')} ({when}{', unsaved work' * saved.unsaved})"
            menu.addAction(text, partial(self.reopen, saved))
        if menu.isEmpty():
            menu.addAction("No closed scenes").setEnabled(False)

    def reopen(self, saved: SavedScene) -> None:
        self.runner.say("")
        with self.runner.guard():
            projects.reopen(self.session.view, [saved])

    def open_project(self) -> None:
        self.runner.say("")
        with self.runner.guard():
            if path := projects.open_project(self.session.view):
                self.runner.say(f"Opened {path.name}.")

    def save_project(self) -> None:
        self.runner.say("")
        with self.runner.guard():
            if path := projects.save_project(self.session.view):
                self.runner.say(f"Saved {path.name}.")
