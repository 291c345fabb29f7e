"""Where the Detect widget takes its targets from."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from .... import endmembers
from ....model import Library
from ...controls.choices import Remembered
from ...elements.basic import Choice, Form, column
from ...jobs.runner import Runner
from ...labelling.single import Labelling
from ...session.session import Session
from ..unmix.library import LibraryPicker

ANYTHING, PINS, PAINT, LIBRARY = (
    "Anything odd",
    "Pinned spectra",
    "Painted examples",
    "Library file",
)
_TICKED = "detect.ticked"


class _TargetPicker(LibraryPicker):
    """Lists the library that Unmix has too, with ticks of its own."""

    def ticked(self) -> list[int]:
        library, ticked = self._workspace.settings.get(_TICKED, (None, ()))
        return list(ticked) if library is self.library else super().ticked()

    def _set_ticks(self, rows: set[int], ticked: bool) -> None:
        before = set(self.ticked())
        chosen = sorted(before | rows if ticked else before - rows)
        self._workspace.remember(_TICKED, (self.library, chosen))


class TargetSource(QWidget):
    changed = Signal()

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._workspace = session.workspace
        self.choice, form = Choice(), Form()
        self.choice.addItems([ANYTHING, PINS, PAINT, LIBRARY])
        form.add("Look for", self.choice, "Each pin, painted class or ticked spectrum gets a map.")
        self.labelling = Labelling(session, runner, noun="target")
        self.picker = _TargetPicker(session, runner)
        column(form, self.labelling, self.picker, holder=self)
        self.choice.currentIndexChanged.connect(self._show_source)
        self.labelling.changed.connect(self.changed)
        Remembered(session, "detect.source", self.choice)
        self._show_source()

    @property
    def name(self) -> str:
        return str(self.choice.currentText())

    def blocker(self, *, required: bool) -> str:
        """Say what the source still lacks, or return ""."""
        scene = self._workspace.scene
        if self.name == ANYTHING and required:
            return "This method needs a target: choose pins, paint or a library under 'Look for'."
        if self.name == PINS and not (scene and scene.pins):
            return "Pin the target: open the Spectra widget and click on it in the image."
        if self.name == LIBRARY and not self.picker.ticked():
            return "Tick the spectra to look for." if self.picker.library else "Open a library."
        return self.labelling.blocker(classes=1) if self.name == PAINT else ""

    def request(self) -> Callable[[], Library | None]:
        """Return a function that a worker can call for the targets."""
        scene = self._workspace.scene
        assert scene is not None
        if self.name == PAINT:
            mean, labels = (
                partial(endmembers.from_labels, scene.cube.cube),
                self.labelling.snapshot(),
            )
            return lambda: mean(labels())
        library = scene.pin_library() if self.name == PINS else None
        library = self.picker.chosen() if self.name == LIBRARY else library
        return lambda: library

    def _show_source(self, *_: object) -> None:
        self.labelling.setVisible(self.name == PAINT)
        self.picker.setVisible(self.name == LIBRARY)
        self.changed.emit()
