"""Does what a user might, at random, and checks after each action that nothing has gone wrong.

    python tests/random_walk.py SEED [ACTIONS]

It needs a screen or xvfb-run. QT_API chooses the Qt binding. Even seeds use the `napari-hsi`
window, and odd ones plain napari.
"""

import faulthandler
import gc
import logging
import os
import random
import sys
import tempfile
import threading
import traceback
import warnings
from pathlib import Path

import napari
import numpy as np
from gui_user import User, pause, until
from napari._app_model import get_app_model
from napari.layers import Image, Labels, Shapes
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QApplication
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.canvas.figure import figure_on_show
from napari_hsi.gui.canvas.shown import stacks_of
from napari_hsi.gui.plugin.launch import open_viewer
from napari_hsi.gui.session import projects
from napari_hsi.gui.widgets.docks import dock_of, show_widget
from napari_hsi.gui.workspace.ground import PIXEL_SIZE
from napari_hsi.gui.workspace.maps import maps_of
from napari_hsi.io.probe import save_figure

WIDGETS = (
    "Scenes", "Prepare", "Unmix", "Cluster", "Segment", "Classify", "Align", "Spectra", "Select",
    "Measure", "Detect", "Regress",
)  # fmt: skip
METHODS = {
    "Prepare": [("pca", {"count": 3}), ("subset", {"top": 2, "left": 3}), ("normalize", {})],
    "Unmix": [("fcls", {})],
    "Cluster": [("kmeans", {"count": 3})],
    "Segment": [("superpixels", {})],
    "Classify": [("nearest_mean", {})],
    "Detect": [("rx", {})],
    "Align": [("ssma", {})],
}
ACTIONS = {
    "open": 3, "close": 1, "reopen": 1, "switch": 3, "select_layer": 2, "paint": 6, "undo": 2,
    "run": 5, "cancel": 1, "show_result": 2, "compare": 1, "live": 0.5, "pin": 1, "slide": 1,
    "rename": 1, "reorder": 1, "hide": 1, "delete": 2, "close_widget": 2, "open_widget": 2,
    "grid": 1, "three_d": 0.5, "plain_view": 4, "save_project": 1, "open_project": 0.7,
    "select": 1.5, "use_selection": 1, "wand": 0.7, "measure": 1, "figure": 0.7,
}  # fmt: skip


class Walk:
    def __init__(self, seed, folder):
        self.random, self.folder, self.faults = random.Random(seed), folder, []
        # Two have the same size, so that only their values tell them apart.
        layouts = [((24, 30), 12), ((24, 30), 12), ((20, 16), 7)]
        self.files = [folder / f"{name}.hdr" for name in "abc"]
        for number, (path, (shape, bands)) in enumerate(zip(self.files, layouts, strict=True)):
            hsi.save(striped_scene(3 + number, bands, shape, seed=number)[0], path)
        self.viewer = napari.Viewer() if seed % 2 else open_viewer([])
        self.viewer.window._qt_window.showNormal()
        self.viewer.window.resize(800, 560)
        self.user = User(self.viewer)
        self.workspace, self.view = self.user.session.workspace, self.user.session.view
        # (scene id, labels id) -> the paint as it was last seen on the screen.
        self.paint_seen, self.in_autosave, self.project = {}, set(), None
        sys.excepthook = lambda *info: self.faults.append(
            "".join(traceback.format_exception(*info))
        )
        threading.excepthook = lambda info: sys.excepthook(*info[:3])
        notification_manager.notification_ready.connect(self.on_notification)
        logging.getLogger("napari_hsi").addFilter(self.on_log)

    def on_notification(self, note):
        if str(note.severity) == "error":
            error = getattr(note, "exception", None)
            self.faults.append(
                "".join(traceback.format_exception(error)) if error else note.message
            )

    def on_log(self, record):
        sys.excepthook(*record.exc_info)

    def pick(self, options):
        options = list(options)
        return self.random.choice(options) if options else None

    def front(self, title):
        widget = show_widget(self.viewer, title)
        self.user.wait()
        return widget

    def cubes_on_screen(self):
        return [x for x in self.viewer.layers if isinstance(x, Image) and x.ndim == 3 and x.visible]

    def open(self):
        if len(self.workspace.scenes) < 3:
            self.viewer.open(path := self.pick(self.files), plugin="napari-hsi")
            self.user.wait()
            layer = self.view.layer(self.workspace.scene.cube, "bands")
            assert layer.visible
            np.testing.assert_array_equal(layer.data, hsi.open_cube(path))

    def close(self):
        scenes = self.front("Scenes")
        scenes.tree.clearSelection()
        scenes.remove_button.click()

    def reopen(self):
        self.user.session.autosaver.wait()
        saved = self.pick(self.user.session.autosaver.recent())
        if saved and len(self.workspace.scenes) < 3:
            self.front("Scenes").reopen(saved)

    def switch(self):
        choice = self.front(self.pick(["Cluster", "Spectra", "Prepare"])).cube
        if choice.count():
            choice.setCurrentIndex(self.random.randrange(choice.count()))

    def select_layer(self):
        self.viewer.layers.selection.active = self.pick(self.viewer.layers)

    def paint(self):
        labelling = self.front(self.pick(["Classify", "Classify", "Align"])).labelling
        if self.workspace.scene is None or self.viewer.dims.ndisplay == 3:
            return
        if len(labelling.names) < 3:
            labelling.add_button.click()
        else:
            labelling.select(self.pick(labelling.names))
        self.user.wait()
        layer = self.viewer.layers.selection.active
        if isinstance(layer, Labels) and layer.mode == "paint":
            assert layer.visible
            # Within the cube on show: beside a crop may lie another scene, which takes the brush.
            cube = self.view.tags[layer].scene.cube
            inside = [self.random.randrange(max(1, size - 4)) for size in cube.shape]
            start = np.add(cube.origin, inside)
            if self.viewer.canvas.grid.enabled:
                layer.paint(start, layer.selected_label)
            else:
                self.user.drag(*(layer.data_to_world(start + step) for step in (0, 3)))
            assert layer.data[tuple(start)] == layer.selected_label
            self.note_paint()

    def on_plain_canvas(self):
        """Return a world position on the current cube, if the mouse can reach one."""
        scene, viewer = self.workspace.scene, self.viewer
        if scene and viewer.dims.ndisplay == 2 and not viewer.canvas.grid.enabled:
            pixel = [self.random.randrange(size) for size in scene.cube.shape]
            return self.user.session.placement(scene.cube).world(pixel)
        return None

    def select(self):
        widget = self.front("Select")
        self.workspace.remember("select.tool", self.pick(widget.tools).title)
        self.user.wait()
        tool, place = widget.tool, self.on_plain_canvas()
        if not widget.in_front or self.workspace.scene is None:
            return
        if tool.title == "Threshold" and tool.threshold.isEnabled():
            tool.threshold.region.lines[0].setValue(np.mean(tool.threshold.region.getRegion()))
            # What is lit comes from the map that the widget names.
            values, (low, high) = tool.choice.chosen.read(), tool.threshold.limits
            inside = (values >= (-np.inf if low is None else low)) & (values <= (high or np.inf))
            np.testing.assert_array_equal(widget.picked.flags, inside)
        elif tool.title == "Formula":
            tool.edit.setText("b2 > b1")
            tool.edit.returnPressed.emit()
        elif tool.title == "Scatter plot":
            (left, right), (bottom, top) = tool.plot.getViewBox().viewRange()
            tool.plot.lassoed.emit(np.array([(left, bottom), (left, top), (right, top)]))
        elif tool.title == "Classes":
            tool.legend.selectRow(0)
        elif place is not None:
            if tool.title == "Shapes":
                self.user.press(tool, "Rectangle")
            self.user.drag(place, place + 2, place + 4)

    def use_selection(self):
        widget = self.front("Select")
        if widget.picked is None:
            self.select()
            self.user.wait()
        self.pick(
            [widget.keep_button] * 2 + [widget.endmember_button, widget.invert_button]
        ).click()
        self.note_paint()

    def wand(self):
        labelling = self.front("Classify").labelling
        if (place := self.on_plain_canvas()) is not None:
            labelling.wand_button.click()
            self.user.drag(place)
            self.user.wait()
            labelling.wand_button.click()
            self.note_paint()

    def measure(self):
        widget = self.front("Measure")
        widget.tabs.setCurrentIndex(self.random.randrange(len(widget.pages)))
        widget.run_button.click()
        self.user.wait()
        if widget.page is widget.check:
            for _ in range(2):  # the check is then left under way
                widget.check.questions.answer(1)
        else:
            widget.page.view.table.selectRow(0)

    def undo(self):
        self.front("Classify").labelling.undo_button.click()
        self.note_paint()

    def start(self, title):
        widget = self.front(title)
        name, options = self.pick(METHODS[title])
        widget.form.choose(name, **options)
        if title == "Unmix":
            widget.source.choose("atgp", count=3)
        self.user.wait()
        widget.run_button.click()
        return widget

    def run(self):
        title, before = self.pick(METHODS), {x for s in self.workspace.scenes for x in s.results}
        widget = self.start(title)
        on_screen, started = self.cubes_on_screen(), widget.runner.busy
        if self.random.random() < 0.3:  # while it runs
            getattr(self, self.pick(["close_widget", "select_layer", "delete", "open"]))()
        self.user.wait()
        new = [x for scene in self.workspace.scenes for x in scene.results if x not in before]
        if (
            started
            and title == "Cluster"
            and on_screen
            and (new := [x for x in new if x.family == "cluster"])
        ):
            (layer,) = on_screen
            expected = hsi.cluster.kmeans(hsi.Cube.from_array(np.asarray(layer.data), 0), 3)
            np.testing.assert_array_equal(new[0].content, expected)

    def cancel(self):
        self.start(self.pick(METHODS)).runner.cancel_button.click()

    def show_result(self):
        bar = self.front(self.pick(["Unmix", "Cluster", "Classify"])).results
        bar.choice.setCurrentIndex(self.random.randrange(bar.choice.count()))
        if bar.result is not None:
            self.pick([bar.next_button, bar.back_button, bar.layers_button]).click()

    def compare(self):
        results = self.workspace.scene.results if self.workspace.scene else []
        if len(results := [x for x in results if maps_of(x.content)]) > 1:
            self.workspace.compare_results(self.random.sample(results, 2))

    def live(self):
        widget = self.front("Classify")
        widget.form.choose("nearest_mean")
        widget.live.click()

    def pin(self):
        if self.workspace.scene is not None:
            self.workspace.pin(
                self.workspace.scene, self.random.randrange(9), self.random.randrange(9)
            )

    def slide(self):
        if self.viewer.dims.ndim == 3:
            self.viewer.dims.set_current_step(0, self.random.randrange(self.viewer.dims.nsteps[0]))

    def rename(self):
        if layer := self.pick(self.viewer.layers):
            layer.name = self.pick(["<b>x</b>", "a", "Łódź & co", "b: labels"])

    def reorder(self):
        if count := len(self.viewer.layers):
            self.viewer.layers.move(self.random.randrange(count), self.random.randrange(count + 1))

    def hide(self):
        if layer := self.pick(self.viewer.layers):
            layer.visible = not layer.visible

    def delete(self):
        self.select_layer()
        self.viewer.layers.remove_selected()

    def close_widget(self):
        if widget := self.user.widget(self.pick(WIDGETS)):
            dock_of(widget).title.close_button.click()
            pause(0.12)

    def open_widget(self):
        title = self.pick(WIDGETS)
        get_app_model().commands.execute_command(f"napari-hsi.{title.lower()}").result()
        titles = [getattr(x, "title", "") for x in self.viewer.window.dock_widgets.values()]
        assert titles.count(title) == 1

    def figure(self):
        if (scene := self.workspace.scene) is not None:
            self.workspace.remember(PIXEL_SIZE, self.pick(["", "2 mm"]), scene)
            self.user.wait()
            self.user.session.overlays.refresh()
            if stacks_of(self.view, scene):
                save_figure(figure_on_show(self.view)[1](), self.folder / "figure.svg")

    def grid(self):
        self.viewer.canvas.grid.enabled = not self.viewer.canvas.grid.enabled

    def three_d(self):
        self.viewer.dims.ndisplay = 3

    def plain_view(self):
        self.viewer.dims.ndisplay, self.viewer.canvas.grid.enabled = 2, False

    def contents(self):
        def values(item):
            content = getattr(item, "data", getattr(item, "content", 0))
            if isinstance(content, hsi.Report):
                return str(content)
            return np.nan_to_num(np.asarray(content)).tolist()

        return [
            (x.name, item.name, values(item)) for x in self.workspace.scenes for item in x.items
        ]

    def save_project(self):
        if self.workspace.scenes:
            self.project = projects.save_project(self.view, self.folder / "walk"), self.contents()

    def open_project(self):
        if self.project is not None:
            self.viewer.open(self.project[0], plugin="napari-hsi")
            assert [entry[1:] for entry in self.contents()] == [x[1:] for x in self.project[1]]

    def note_paint(self):
        for layer, tag in self.view.tags.items():
            if tag.part == "labels" and layer.data.any():
                self.paint_seen[tag.scene.id, tag.item.id] = layer.data.copy()
            else:
                self.paint_seen.pop((tag.scene.id, tag.item.id), None)

    def check_paint(self):
        """Paint is in an open scene, or else in the autosave of a closed one."""
        scenes = {scene.id: scene for scene in self.workspace.scenes}
        self.in_autosave -= scenes.keys()
        if gone := {key for key, _ in self.paint_seen} - scenes.keys() - self.in_autosave:
            self.user.session.autosaver.wait()
            for saved in self.user.session.autosaver.recent():
                if saved.folder.name in gone:
                    scenes[saved.folder.name] = saved.read().scenes[0]
            self.in_autosave |= gone
            # Paint that is in the project file needs no autosave.
            if not gone <= scenes.keys():
                kept = [entry[2] for entry in self.project[1]]
                for key in [key for key in self.paint_seen if key[0] in gone - scenes.keys()]:
                    assert self.paint_seen.pop(key).tolist() in kept
        for (scene_id, item_id), paint in self.paint_seen.items():
            if scene_id in scenes:
                (item,) = (x for x in scenes[scene_id].labels if x.id == item_id)
                np.testing.assert_array_equal(item.data, paint)

    def check_screen(self):
        """Only the cube that the widgets name is drawn, with nothing of another scene."""
        on_show, cubes = self.workspace.on_show, self.cubes_on_screen()
        assert len(cubes) <= len(on_show)
        shown = [
            self.view.tags[x] for x in self.viewer.layers if x.visible and not isinstance(x, Shapes)
        ]
        assert all(tag.scene in on_show for tag in shown)
        if not self.workspace.compared:
            assert len({tag.item for tag in shown if hasattr(tag.item, "content")}) <= len(on_show)
        if len(on_show) == 1 and cubes:
            assert self.viewer.dims.nsteps[0] == len(cubes[0].data)
            widgets = [x for x in self.viewer.window.dock_widgets.values() if hasattr(x, "cube")]
            assert all(
                widget.cube.currentText() == widget.cube.item.short_name for widget in widgets
            )
            for item in {widget.cube.item for widget in widgets}:
                np.testing.assert_array_equal(item.cube.source[0], cubes[0].data[0])

    def take(self, count):
        # Loads the methods ahead of the first `gc.freeze`.
        cube, labels = striped_scene()
        hsi.cluster.kmeans(cube, 2), hsi.unmix.fcls(cube, hsi.endmembers.atgp(cube, 2))
        hsi.align.ssma([cube, cube], [labels, labels]), hsi.segment.superpixels(cube)
        self.open()
        for step in range(count):
            (action,) = self.random.choices(list(ACTIONS), list(ACTIONS.values()))
            action = action if self.workspace.scenes else "open"
            print(step, action, flush=True)
            getattr(self, action)()
            # A collection of all objects takes 0.4 s, so most look at the recent ones only.
            if step % 100 == 99:
                gc.unfreeze()
            gc.collect()
            if step % 20 == 19 or step == 0:
                gc.freeze()
            self.user.wait()
            assert not self.faults, self.faults[0]
            self.check_paint()
            self.check_screen()
        self.viewer.close()
        until(lambda: not any(thread.name == "napari-hsi job" for thread in threading.enumerate()))
        gc.unfreeze()
        gc.collect()
        pause(0.2)
        assert not self.faults, self.faults[0]


def main(seed, count=300):
    faulthandler.enable()
    warnings.simplefilter("ignore", hsi.HsiWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"NAPARI_HSI_HOME": folder, "NAPARI_HSI_PRECOMPILE": "0"}
        try:
            Walk(seed, Path(folder)).take(count)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    print(f"seed {seed}: {count} actions under {type(QApplication.instance()).__module__}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
