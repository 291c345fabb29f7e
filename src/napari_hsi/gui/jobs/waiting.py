"""Work that napari waits for, as in its File menu, with a progress dialog and Cancel."""

import threading
from collections.abc import Callable
from typing import TypeVar

from qtpy.QtCore import QEventLoop, Qt
from qtpy.QtWidgets import QApplication, QLabel, QMainWindow, QProgressDialog, QWidget

from ...model import Cancelled, warn
from ..compat.interpreter import favour_window
from .job import Job

T = TypeVar("T")

_DIALOG_AFTER_SECONDS = 0.15
_POLL_SECONDS = 0.02


def wait_for(title: str, work: Callable[[], T]) -> T:
    """Return what `work` gives in a thread, or raise what it raises. Cancel raises `Cancelled`."""
    if QApplication.instance() is None or threading.current_thread() is not threading.main_thread():
        return work()
    job = Job(work)
    job.start()
    try:
        job.join(_DIALOG_AFTER_SECONDS)
        if job.is_alive():
            _watch(job, title)
    finally:
        job.cancel()
    for message in job.warnings:
        warn(message)
    if job.error is not None:
        raise job.error
    if job.cancelled:
        raise Cancelled
    result: T = job.result
    return result


def _watch(job: Job, title: str) -> None:
    # A window that gets a dropped file is often not the active one.
    shown = filter(QWidget.isVisible, QApplication.topLevelWidgets())
    windows = (widget for widget in shown if isinstance(widget, QMainWindow))
    dialog = QProgressDialog(QApplication.activeWindow() or next(windows, None))
    label = QLabel(title)
    label.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setLabel(label)
    dialog.setWindowTitle("napari-hsi")
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumWidth(340)
    dialog.canceled.connect(job.monitor.stop.set)
    dialog.show()
    try:
        while job.is_alive():
            favour_window()
            if not dialog.wasCanceled():
                dialog.setLabelText(f"{title}\n{job.stage}")
                dialog.setValue(int(99 * job.fraction))  # at 100 the dialog would close itself
                QApplication.processEvents()
            else:  # the dialog has gone, and no longer shields the window
                QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            job.join(_POLL_SECONDS)
    finally:
        dialog.reset()
        dialog.deleteLater()
