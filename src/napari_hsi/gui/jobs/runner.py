"""Runs a widget's work off the GUI thread, with progress, Cancel and messages."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from ...model import HsiError, collect_warnings
from ...model.errors import explain
from ..compat.interpreter import favour_window
from ..elements.basic import button, row, set_tip, text_label
from . import kernels
from .job import Job

_POLL_MS = 5
# Each change of the bar redraws the window while holding the GIL, which slows the job itself.
_BAR_AFTER_SECONDS, _BAR_EVERY_SECONDS = 0.4, 0.2
_LONGEST_MESSAGE = 420
# Readable on both themes.
_ERROR_COLOR, WARNING_COLOR = "#e5484d", "#b56f00"


class Runner(QWidget):
    """A progress bar, a Cancel button and a message line for one job at a time.

    It takes no room while it has nothing to say. After a job it stays busy until
    `is_shown()`, so that Run comes back once the result is on the screen.
    """

    busy_changed = Signal()

    def __init__(self, is_shown: Callable[[], bool] = lambda: True) -> None:
        super().__init__()
        self.job: Job | None = None
        self._is_shown = is_shown
        self._done: Callable[[Any], object] | None = None
        self._waiting: list[tuple[Callable[[], Any], Callable[[Any], object]]] = []
        self._bar_due = 0.0
        self.bar = QProgressBar()
        self.bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.cancel_button = button("Cancel", self.cancel)
        self.message = text_label()
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._progress = row(self.bar, self.cancel_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.message, self._progress):
            layout.addWidget(widget)
            widget.hide()
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return bool(self._timer.isActive())

    def start(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """Call `work` in a thread, then `done` with its result, unless it fails or is cancelled.

        `work` must touch no widget, layer or workspace. It waits for a job that is under way;
        to replace that one, `cancel` it first.
        """
        if self.job is not None:
            self._waiting.append((work, done))
        else:
            self.say("")
            self._begin(work, done)

    def _begin(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        favour_window()
        self.job, self._done = Job(work), done
        self._bar_due = time.monotonic() + _BAR_AFTER_SECONDS
        self.job.start()
        self._timer.start()
        self.busy_changed.emit()

    def cancel(self, *, quietly: bool = False) -> None:
        """Stop the job and those that wait, and drop their results."""
        self._waiting.clear()
        if self.job is not None:
            self._drop()
            self._timer.stop()
            self.say("" if quietly else "Cancelled.")
            self.busy_changed.emit()

    def say(self, text: str, color: str = "") -> None:
        """Show a sentence, or none."""
        long = len(text) > _LONGEST_MESSAGE
        self.message.setText(text[:_LONGEST_MESSAGE] + "…" if long else text)
        set_tip(self.message, text if long else "")
        self.message.setStyleSheet(f"color: {color};" if color else "")
        self.message.setVisible(bool(text))

    def fail(self, text: str) -> None:
        """Show a sentence as an error."""
        self.say(text, _ERROR_COLOR)

    @contextmanager
    def guard(self, earlier_warnings: list[str] | None = None) -> Iterator[None]:
        """Show the errors and warnings of quick work on the GUI thread."""
        warnings = list(earlier_warnings or ())
        shown = self.message.text()
        try:
            with collect_warnings(warnings.append):
                yield
        except (HsiError, OSError) as error:
            self.fail(explain(error))
        else:
            if warnings:
                news = [self.message.text()] if self.message.text() not in ("", shown) else []
                self.say("\n".join(dict.fromkeys(warnings + news)), WARNING_COLOR)

    def _drop(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = self._done = None
        self._progress.hide()

    def _poll(self) -> None:
        favour_window()
        job, done = self.job, self._done
        if job is None or done is None:
            if self._waiting:
                self._begin(*self._waiting.pop(0))
            elif self._is_shown():
                self._timer.stop()
                self.busy_changed.emit()
        elif job.is_alive():
            self._show_progress(job)
        else:
            self._drop()
            if job.error is not None:
                self.fail(explain(job.error))
            elif not job.cancelled:
                with self.guard(job.warnings):
                    done(job.result)

    def _show_progress(self, job: Job) -> None:
        if time.monotonic() >= self._bar_due:
            stage = job.stage.replace("%", " percent") + " %p%"
            self.bar.setFormat(
                "Compiling, for the first run only" if kernels.compiling() else stage
            )
            self.bar.setValue(round(100 * job.fraction))
            self._progress.show()
            self._bar_due = time.monotonic() + _BAR_EVERY_SECONDS
