"""numba's decorator, made to work where no folder is writable."""

from collections.abc import Callable
from typing import Any

import numba


def njit(**options: Any) -> Any:
    """Compile as `numba.njit` does, but without the cache if it has nowhere to go."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(**options)(function)
        except RuntimeError:
            return numba.njit(**(options | {"cache": False}))(function)

    return decorate
