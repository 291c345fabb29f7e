"""The compiled loop of continuum removal."""

import numpy as np

from ..model import Array
from .jit import njit


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def remove_hull(spectra: Array, order: Array, x: Array, divide: bool) -> None:
    """Remove each row's upper hull in place; `order` sorts the bands to the positions `x`."""
    hull_x, hull_y = np.empty(len(x)), np.empty(len(x))
    for spectrum in spectra:
        top = -1
        for k in range(len(x)):
            y = spectrum[order[k]]
            if top >= 0 and x[k] == hull_x[top]:  # of two bands at one wavelength, the higher
                y = max(y, hull_y[top])
                top -= 1
            while top > 0 and (hull_y[top] - hull_y[top - 1]) * (x[k] - hull_x[top - 1]) <= (
                y - hull_y[top - 1]
            ) * (hull_x[top] - hull_x[top - 1]):
                top -= 1
            top += 1
            hull_x[top], hull_y[top] = x[k], y
        vertex, slope = 0, 0.0
        for k in range(len(x)):
            while hull_x[vertex] < x[k]:
                vertex += 1
                rise = hull_y[vertex] - hull_y[vertex - 1]
                slope = rise / (hull_x[vertex] - hull_x[vertex - 1])
            continuum = hull_y[vertex] - slope * (hull_x[vertex] - x[k])
            if divide:
                spectrum[order[k]] = spectrum[order[k]] / continuum if continuum > 0 else 1.0
            else:
                spectrum[order[k]] -= continuum
