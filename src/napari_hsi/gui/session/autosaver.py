"""Writes changed scenes in the background, and offers earlier unsaved work back."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

from napari.utils.notifications import show_warning
from qtpy.QtCore import QCoreApplication, QObject, Signal

from ...model.errors import explain
from ..compat.qt import listen, timer
from ..jobs.job import Job
from ..layers.view import LayerView
from ..workspace.autosave import SavedScene, SceneWriter, prune, saved_scenes, source_key
from ..workspace.autosaved_labels import Leftover, leftovers, scene_folder
from ..workspace.items import CubeItem, new_id
from ..workspace.scene import Scene
from .offer import Offer
from .projects import reopen

_DELAY_MS = 1000


class Autosaver(QObject):
    _failed = Signal(str)
    _all: ClassVar[WeakSet["Autosaver"]] = WeakSet()

    def __init__(self, view: LayerView) -> None:
        super().__init__()
        self._view, self._workspace, self._window = view, view.workspace, new_id()
        self._writers: dict[Scene, SceneWriter] = {}
        # What is due: the scenes that were on show since the last write, and any that were edited.
        self._due: set[Scene] = set()
        self._written: dict[Scene, tuple[int, int]] = {}
        self._asked: set[str] = set()
        self._job: Job | None = None
        self._warned = False
        self.offer: Offer | None = None
        self._timer = timer(self, self._on_timer, _DELAY_MS)
        self._failed.connect(self._warn)
        listen(self._workspace.changed, self._on_change)
        listen(self._workspace.touched, self._on_change)
        listen(self._workspace.closing, self._on_closing)
        view.settled.connect(self._look_for_work)
        if (application := QCoreApplication.instance()) is not None:
            application.aboutToQuit.connect(self.flush)
        self._all.add(self)

    def recent(self) -> list[SavedScene]:
        """List the scenes that were closed, here or in an earlier window, newest first."""
        return saved_scenes(self._in_use())

    def flush(self) -> None:
        """Start writing what is due. Python waits for that before it exits."""
        self._timer.stop()
        due, self._due = self._due, set()
        for scene in self._workspace.scenes:
            if scene in due or self._written.get(scene) != (scene.edits, scene.saved_edits):
                self._write(scene, closed=False)

    def wait(self) -> None:
        """Write all that is due, now."""
        self.flush()
        if self._job is not None:
            self._job.join()

    def offer_last_window(self) -> None:
        """Offer the unsaved scenes of the window that was open last."""
        recent = self.recent()
        last = [x for x in recent if x.unsaved and x.reopens and x.window == recent[0].window]
        if last:
            self._show_offer(None, last, partial(reopen, self._view, last[::-1]))

    def _in_use(self) -> set[str]:
        return {scene.id for saver in self._all for scene in saver._workspace.scenes}

    def _on_change(self) -> None:
        self._due.update(self._workspace.on_show)
        if not self._timer.isActive():  # not restarted, or steady painting would never be saved
            self._timer.start()

    def _on_timer(self) -> None:
        self._timer.start() if self._job is not None and self._job.is_alive() else self.flush()

    def _on_closing(self, scene: Scene) -> None:
        for item in scene.labels:  # napari does not report an undo on a hidden layer
            item.revision += bool(item.revision)
        self._write(scene, closed=True)
        for kept in (self._writers, self._written):
            kept.pop(scene, None)
        self._due.discard(scene)
        if self.offer is not None and self.offer.about in scene.cubes:
            self._withdraw()

    def _write(
        self, scene: Scene, *, closed: bool, then: Sequence[Callable[[], None]] = ()
    ) -> None:
        self._written[scene] = scene.edits, scene.saved_edits
        if scene.edits or not (scene.sample or scene.root.foreign):
            if scene not in self._writers:
                self._writers[scene] = SceneWriter(scene, self._window)
                self._queue(partial(prune, self._in_use()))
            writer = self._writers[scene]
            settings = dict(self._workspace.settings)
            self._queue(partial(writer.write, scene.snapshot(), settings, closed=closed), *then)

    def _queue(self, *steps: Callable[[], object]) -> None:
        """Take steps after all earlier ones, up to the first that fails."""
        earlier, failed = self._job, self._failed

        def in_turn() -> None:
            if earlier is not None:
                earlier.join()
            try:
                for step in steps:
                    step()
            except Exception as error:
                failed.emit(explain(error))

        self._job = Job(in_turn, daemon=False)
        self._job.start()

    def _warn(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            show_warning(f"Your work cannot be autosaved, so save a project yourself. {reason}")

    def _look_for_work(self) -> None:
        """When a cube first comes on show, offer what was left unsaved on it."""
        scene = self._workspace.scene
        if scene is None or (item := scene.cube).id in self._asked:
            return
        self._asked.add(item.id)
        if scene.sample and self.offer is not None:  # the start window's offer covers it
            return
        found = []
        if item is scene.root and not scene.edits:
            if self._job is not None:
                self._job.join(1)  # the same scene may just have been closed
            key = source_key(item.cube)
            found = [saved for saved in self.recent() if saved.unsaved and saved.source == key]
        if found:
            self._show_offer(item, found[:1], partial(reopen, self._view, found[:1], item.cube))
        elif labels := leftovers(scene_folder(item.cube)):
            latest = [x for x in labels if x.notes.get("window") == labels[0].notes.get("window")]
            self._show_offer(item, latest, partial(self._restore_labels, scene, item, latest))

    def _restore_labels(self, scene: Scene, item: CubeItem, found: list[Leftover]) -> None:
        """Move labels that version 0.1 autosaved into their scene."""
        for leftover, labels in [(leftover, leftover.read()) for leftover in reversed(found)]:
            self._workspace.new_labels(
                scene, labels, name=leftover.name, origin=item.origin
            ).revision = 1
        # Only once they are safe in the scene's autosave.
        self._write(scene, closed=False, then=[leftover.discard for leftover in found])

    def _show_offer(
        self, about: CubeItem | None, found: list[Any], restore: Callable[[], object]
    ) -> None:
        self._withdraw()
        if hasattr(self._view.viewer, "window"):
            self.offer = Offer(self._view.viewer, about, found, restore)
            self.offer.answered.connect(self._withdraw)

    def _withdraw(self) -> None:
        offer, self.offer = self.offer, None
        if offer is not None and self._view.is_open:
            offer.withdraw(self._view.viewer)
