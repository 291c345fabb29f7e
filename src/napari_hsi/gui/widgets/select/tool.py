"""What the Select widget asks of each way of selecting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, final

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ....model import Array, LabelMap
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import Item


@final
@dataclass(frozen=True, eq=False)
class Picked:
    """Flags on the pixels of `item`. A worker calls `make` for the same as a mask with history."""

    item: Item
    flags: Array
    make: Callable[[], LabelMap]


class Tool(QWidget):
    """Emits `picked` with a `Picked`, or with None once what it picked no longer holds.

    `runner` is shared by the tools, and is for reading and computing.
    """

    title: ClassVar[str]
    hint: ClassVar[str]
    picked = Signal(object)

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._session, self._workspace, self._runner = session, session.workspace, runner

    def refresh(self) -> None:
        """Follow the workspace. It is called often, and only while the tool can be seen."""

    def take_keys(self) -> None:
        """Take the focus if the user is about to type; napari would read the keys as shortcuts."""

    def set_in_use(self, in_use: bool) -> None:
        """React to being chosen in a widget that can be seen, or to the end of that."""
