"""Keeps BLAS on one thread while a method runs.

The scheduler supplies the threads, so more would oversubscribe the cores, and the rounding of a
threaded BLAS call depends on the thread count.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@cache
def _controllers() -> tuple[Any, Any]:
    """Return the BLAS libraries whose limit holds for the process, and for the calling thread."""
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, found only once loaded
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    shared: list[str] = []
    own: list[str] = []
    for library in blas.info():
        per_thread = library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
        (own if per_thread else shared).append(library["filepath"])
    return blas.select(filepath=shared), blas.select(filepath=own)


def _hand_over(controller: Any) -> None:
    """threadpoolctl ignores other threads until the one that set a limit leaves a `with`."""
    with controller.limit():
        pass


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS until the last of any overlapping users, on whichever threads, leaves."""
    global _users, _limiter
    with _lock:
        shared, own = _controllers()
        if _users == 0:
            _limiter = shared.limit(limits=1)
            _hand_over(shared)
        _users += 1
    try:
        with own.limit(limits=1):
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limiter.restore_original_limits()
                _hand_over(shared)
