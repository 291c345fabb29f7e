"""Runs work off the GUI thread, with progress, Cancel and messages."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, Qt, QTimer, Signal
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from ...engine import progress
from ...model import Cancelled, HsiError, collect_warnings
from ...model.errors import explain
from ..compat.interpreter import favour_window
from ..controls.basic import button, row, set_tip, text_label

_POLL_MS = 5
# Each change of the bar redraws the window while holding the GIL, which slows the job itself.
_BAR_AFTER_SECONDS, _BAR_EVERY_SECONDS = 0.4, 0.2
# Steps of showing a result follow each other until they have taken this long.
_TURN_SECONDS = 0.02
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
        self.error, self.cancelled = "", False

    def _on_progress(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction

    def run(self) -> None:
        work, self._work = self._work, None
        assert work is not None
        try:
            with progress.watch(self.monitor), collect_warnings(self.warnings.append):
                self.result = work()
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = explain(error)
        finally:
            self.monitor.on_progress = progress.Monitor().on_progress  # no cycle keeps the result


def _stop_all(stops: list[Callable[[], object]], *_: object) -> None:
    for stop in stops:
        stop()


class Runner(QWidget):
    """A progress bar, a Cancel button and a message line for one job at a time.

    It takes no room while it has nothing to say. Starting a job drops the one before it.
    """

    busy_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.job: Job | None = None
        self._done: Callable[[Any], object] = _ignore
        self._steps: Iterator[object] = iter(())
        # Whether the job's result is half shown. It is then shown whole, before `_next` starts.
        self.showing = False
        self._next: Callable[[], None] | None = None
        self._resting = False
        self._stops: list[Callable[[], object]] = []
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

    def start(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        steps: Callable[[Any], Iterable[object]] = lambda _: (),
    ) -> None:
        """Call `work` in a thread, then `done` with its result, unless it fails or is dropped.

        `work` must touch no widget and no layer. `steps` gets the result ahead of `done`, and the
        window responds between the items that it yields.
        """
        if self.showing:
            self._next = partial(self.start, work, done, steps)
            return
        self._drop()
        self.say("")
        favour_window()
        self.job = Job(work)
        self._done, self._steps = done, (showing := _steps_after(self.job, steps))
        self._stops[:] = [self.job.monitor.stop.set, showing.close]
        self._bar_due = time.monotonic() + _BAR_AFTER_SECONDS
        self.job.start()
        self._timer.start()
        self.busy_changed.emit()

    def cancel(self, *, quietly: bool = False) -> None:
        """Stop the job and drop its result."""
        self._next = None
        if self.busy and not self.showing:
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
        if self.job is not None:
            self.job.monitor.stop.set()
        self.job, self._done, self._steps, self.showing = None, _ignore, iter(()), False
        self._stops.clear()
        self._timer.stop()
        self._progress.hide()

    def _poll(self) -> None:
        favour_window()
        if (job := self.job) is None:
            return
        if job.is_alive():
            if time.monotonic() >= self._bar_due:
                self.bar.setFormat(job.stage.replace("%", " percent") + " %p%")
                self.bar.setValue(round(100 * job.fraction))
                self._progress.show()
                self._bar_due = time.monotonic() + _BAR_EVERY_SECONDS
        elif self._resting:  # this turn of the event loop goes to drawing the last step
            self._resting = False
        else:
            self._take_steps(job)

    def _take_steps(self, job: Job) -> None:
        self.showing, until = True, time.monotonic() + _TURN_SECONDS
        try:
            self._resting = any(time.monotonic() > until for _ in self._steps)
        except (HsiError, OSError) as error:  # such as a file that has gone since it was read
            job.error = explain(error)
        except BaseException:
            self._finish(job, _ignore)
            raise
        if not self._resting:
            self._finish(job, self._done)
        if time.monotonic() > until:
            _LateRedraw(self.window())

    def _finish(self, job: Job, done: Callable[[Any], object]) -> None:
        self._drop()
        try:
            if job.error:
                self.fail(job.error)
            else:
                with self.guard(job.warnings):
                    done(job.result)
        finally:
            waiting, self._next = self._next, None
            (waiting or self.busy_changed.emit)()


class _LateRedraw(QTimer):
    """Lets waiting events in before a window is redrawn, which can take as long as a step."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, singleShot=True)
        self.timeout.connect(self._redraw)
        window.installEventFilter(self)
        self.start(2)

    def eventFilter(self, window: QWidget, event: QEvent) -> bool:
        return bool(event.type() == QEvent.Type.UpdateRequest)

    def _redraw(self) -> None:
        self.parent().removeEventFilter(self)
        QCoreApplication.postEvent(self.parent(), QEvent(QEvent.Type.UpdateRequest))
        self.deleteLater()


def _ignore(_: object) -> None:
    pass


def _steps_after(job: Job, steps: Callable[[Any], Iterable[object]]) -> Generator[object]:
    if not job.error:
        yield from steps(job.result)
