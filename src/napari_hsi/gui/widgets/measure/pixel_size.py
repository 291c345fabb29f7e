"""The field in which a user types the size of a scene's pixels."""

from qtpy.QtWidgets import QLineEdit, QSizePolicy, QWidget
from superqt.utils import signals_blocked

from ....engine.ground import METRES, parse_pixel_size
from ...elements.basic import Choice, row
from ...jobs.runner import Runner
from ...workspace.ground import PIXEL_SIZE, ground_of, typed_pixel_size
from ...workspace.scene import Scene
from ...workspace.workspace import Workspace


class PixelSizeField(QWidget):
    """A number and its unit. While it is empty, it shows the size that the file gives."""

    def __init__(self, workspace: Workspace, runner: Runner) -> None:
        super().__init__()
        self._workspace, self._runner = workspace, runner
        self._shown: tuple[Scene | None, str | None] | None = None
        self.number, self.unit = QLineEdit(), Choice()
        self.unit.addItems(METRES)
        self.unit.setCurrentText("mm")
        self.unit.setMinimumContentsLength(2)
        self.unit.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        row(self.number, self.unit, holder=self)
        self.number.editingFinished.connect(self.commit)
        self.unit.currentIndexChanged.connect(self.commit)

    def refresh(self) -> None:
        scene = self._workspace.scene
        typed = scene and typed_pixel_size(scene)
        self.setEnabled(scene is not None)
        if (scene, typed) == self._shown:
            return
        self._shown = scene, typed
        number, _, unit = (typed or "").rpartition(" ")
        size = ground_of(scene).pixel_size() if scene and not typed else None
        sides = dict.fromkeys(f"{side:.4g}" for side in reversed(size or ()))
        self.number.setPlaceholderText(
            f"{' x '.join(sides)} m, from the file" if size else "unknown"
        )
        self.number.setText(number)
        with signals_blocked(self.unit):
            self.unit.setCurrentText(unit or ("m" if size else self.unit.currentText()))

    def commit(self, *_: object) -> None:
        """Keep what was typed with the scene; what is no size is refused and stays in the field."""
        with self._runner.guard():
            self.read()

    def read(self) -> str | None:
        """Return the `pixel_size` argument. May raise HsiError."""
        text, scene = self.number.text().strip(), self._workspace.scene
        number = text.rstrip("abcdefghijklmnopqrstuvwxyzµ\u03bcMCKN ")
        unit = text[len(number) :].strip().lower().replace("\u03bc", "µ").replace("um", "µm")
        size = f"{number} {unit or self.unit.currentText()}" if text else None
        if size is not None:
            parse_pixel_size(size)
        if scene is not None and size != typed_pixel_size(scene):
            self._runner.say("")
            self._workspace.touch(scene)
            self._workspace.remember(PIXEL_SIZE, size, scene)
        return size
