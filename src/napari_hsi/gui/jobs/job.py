"""One piece of work in a thread. All background work of the GUI is a `Job`."""

import threading
from collections.abc import Callable
from typing import Any

from ...engine import progress
from ...model import Cancelled, collect_warnings


class Job(threading.Thread):
    """It knows no Qt, so it can outlive its widget. On exit, Python waits for non-daemons."""

    def __init__(self, work: Callable[[], Any], *, daemon: bool = True) -> None:
        super().__init__(name="napari-hsi job", daemon=daemon)
        self._work: Callable[[], Any] | None = work
        self.monitor = progress.Monitor(self._on_progress)
        self.stage, self.fraction = "Starting", 0.0
        self.warnings: list[str] = []
        self.result: Any = None
        self.error: Exception | None = None
        self.cancelled = False

    def _on_progress(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction

    def cancel(self) -> None:
        self.monitor.stop.set()

    def run(self) -> None:
        work, self._work = self._work, None
        assert work is not None
        try:
            with progress.watch(self.monitor), collect_warnings(self.warnings.append):
                self.result = work()
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error
        finally:
            self.monitor.on_progress = progress.Monitor().on_progress  # no cycle keeps the result
