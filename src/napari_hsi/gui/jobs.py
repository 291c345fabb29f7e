"""Runs work off the GUI thread, with progress, Cancel and messages."""

import inspect
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from ..engine import progress
from ..model import Cancelled, HsiError, collect_warnings
from ..model.errors import explain
from .controls import button, row, set_tip, text_label

_POLL_MS = 5
# Each change of the bar redraws the window while holding the GIL, which slows the job itself.
_BAR_AFTER_SECONDS, _BAR_EVERY_SECONDS = 0.4, 0.2
_FINISHED = object()
_LONGEST_MESSAGE = 420
# Readable on both themes.
_ERROR, _WARNING = "#e5484d", "#c27c0e"


class Job(threading.Thread):
    """One piece of work. It knows no Qt, so it can outlive its widget."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(name="napari-hsi job", daemon=True)
        self._work: Callable[[], Any] | None = work
        self.monitor = progress.Monitor(self._on_progress)
        self.stage, self.fraction = "Starting", 0.0
        self.warnings: list[str] = []
        self.result: Any = None
        self.error = ""

    def _on_progress(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction

    def run(self) -> None:
        work, self._work = self._work, None
        assert work is not None
        try:
            with progress.watch(self.monitor), collect_warnings(self.warnings.append):
                self.result = work()
        except Cancelled:
            pass
        except Exception as error:
            self.error = explain(error)
        finally:
            self.monitor.on_progress = progress.Monitor().on_progress  # no cycle keeps the result


def _stop_all(stops: list[threading.Event], *_: object) -> None:
    for stop in stops:
        stop.set()


class Runner(QWidget):
    """A progress bar, a Cancel button and a message line for one job at a time.

    It takes no room while it has nothing to say. Starting a job drops the one before it.
    """

    busy_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.job: Job | None = None
        self._done: Callable[[Any], object] | None = None
        self._steps: Iterator[object] | None = None
        self._stops: list[threading.Event] = []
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
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(partial(_stop_all, self._stops))

    @property
    def busy(self) -> bool:
        return self.job is not None

    def start(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """Call `work` in a thread, then `done` with its result, unless it fails or is dropped.

        `work` must touch no widget and no layer. If `done` is a generator, the window stays
        responsive between its steps.
        """
        self._drop()
        self.say("")
        self.job, self._done = Job(work), done
        self._stops[:] = [self.job.monitor.stop]
        self._bar_due = time.monotonic() + _BAR_AFTER_SECONDS
        self.job.start()
        self._timer.start()
        self.busy_changed.emit()

    def cancel(self, *, quietly: bool = False) -> None:
        """Stop the job and drop its result."""
        if self.busy and self._steps is None:  # a result that is half shown is shown whole
            self._drop()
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
        self.say(text, _ERROR)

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
                self.say("\n".join(dict.fromkeys(warnings + news)), _WARNING)

    def _drop(self) -> None:
        steps, self._steps = self._steps, None
        for _ in steps or ():
            pass
        if self.job is not None:
            self.job.monitor.stop.set()
        self.job = self._done = None
        self._timer.stop()
        self._progress.hide()

    def _poll(self) -> None:
        job, done = self.job, self._done
        if job is None or done is None:
            return
        if job.is_alive():
            if time.monotonic() >= self._bar_due:
                self.bar.setFormat(job.stage.replace("%", " percent") + " %p%")
                self.bar.setValue(round(100 * job.fraction))
                self._progress.show()
                self._bar_due = time.monotonic() + _BAR_EVERY_SECONDS
            return
        if self._steps is None and inspect.isgeneratorfunction(done) and not job.error:
            self._steps = cast("Iterator[object]", done(job.result))
        steps, self._steps = self._steps, None
        try:
            if steps is not None and next(steps, _FINISHED) is not _FINISHED:
                self._steps = steps
        finally:
            if self._steps is None:
                self._finish(job, done if steps is None else None)

    def _finish(self, job: Job, done: Callable[[Any], object] | None) -> None:
        self._drop()
        try:
            if job.error:
                self.fail(job.error)
            else:
                with self.guard(job.warnings):
                    if done is not None:
                        done(job.result)
        finally:
            job.result = None  # dask's table of thread pools keeps a finished thread alive
            self.busy_changed.emit()
