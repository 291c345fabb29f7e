"""ELMM's endmembers for each pixel, which are never stored.

With r = x - (psi a) E and u = a / (weight + a'a), the minimiser of
||x - a S||^2 + weight ||S - diag(psi) E||^2 is S = diag(psi) E + u r', which is then clipped at 0.
The other steps need only S's inner products. Those follow from the inner products of x and E,
with a correction for each band that is clipped.
"""

from typing import TypeAlias

import numpy as np

from ...model import Array
from ...numerics.jit import njit

State: TypeAlias = tuple[Array, Array]  # a and psi, each (n, p)


def local_endmembers(
    endmembers: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> Array:
    """Return S, of shape (..., p, bands), for (..., bands) spectra."""
    residual = spectra - (scaling * abundances) @ endmembers
    gain = abundances / (weight + (abundances**2).sum(axis=-1, keepdims=True))
    local = scaling[..., None] * endmembers + gain[..., None] * residual[..., None, :]
    return np.asarray(np.maximum(local, 0))


def clipping_corrections(
    endmembers: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> tuple[Array, Array]:
    """Return the pixels in which S is clipped, and what that adds to their `local_products`."""
    rows = np.ascontiguousarray(spectra).view()
    rows.flags.writeable = False  # one compiled form for writable and read-only input
    state = (np.require(part, np.float64, ["C", "W"]) for part in (abundances, scaling))
    found: tuple[Array, Array] = _corrections(endmembers.astype(rows.dtype), weight, rows, *state)
    return found


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def _corrections(
    endmembers: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> tuple[Array, Array]:
    (count, bands), pixels, real = endmembers.shape, len(spectra), spectra.dtype.type
    flagged, added = np.zeros(pixels, np.bool_), np.empty((pixels, count + 2, count))
    residual, corrections = np.empty(bands, real), np.empty((count, bands), real)
    gain, clipped, done = np.empty(count), np.empty(count, np.bool_), 0
    darkest = np.empty(bands, real)
    for band in range(bands):
        darkest[band] = endmembers[0, band]
        for i in range(count):
            darkest[band] = min(darkest[band], endmembers[i, band])
    for n in range(pixels):
        length = weight
        for band in range(bands):
            residual[band] = spectra[n, band]
        for i in range(count):
            length += abundances[n, i] ** 2
            amount = real(abundances[n, i] * scaling[n, i])
            if amount != 0:
                for band in range(bands):
                    residual[band] -= amount * endmembers[i, band]
        leverage = 0.0
        for i in range(count):
            gain[i] = abundances[n, i] / length
            leverage = max(leverage, gain[i] / max(scaling[n, i], 1e-9))
        # One test against the darkest endmember in each band clears most pixels.
        below, u = False, real(leverage)
        for band in range(bands):
            below |= (darkest[band] + u * residual[band] < 0) | (darkest[band] < 0)
        if not below:
            continue

        # Clipping adds a correction D to S, so SS' gains DS' + SD' + DD'.
        for i in range(count + 2):
            for j in range(count):
                added[done, i, j] = 0.0
        for i in range(count):
            u, psi, below = real(gain[i]), real(scaling[n, i]), False
            on_pixel = on_residual = real(0)
            for band in range(bands):
                value = psi * endmembers[i, band] + u * residual[band]
                below |= value < 0
                corrections[i, band] = correction = -value if value < 0 else real(0)
                on_pixel += correction * spectra[n, band]
                on_residual += correction * residual[band]
            clipped[i] = below
            flagged[n] |= below
            added[done, count, i] = on_pixel
            for j in range(count if below else 0):
                projection = both = real(0)
                for band in range(bands):
                    projection += corrections[i, band] * endmembers[j, band]
                if j <= i and clipped[j]:
                    for band in range(bands):
                        both += corrections[i, band] * corrections[j, band]
                total = scaling[n, j] * projection + gain[j] * on_residual + both / (1 + (j == i))
                added[done, i, j] += total
                added[done, j, i] += total
                if j == i:
                    added[done, count + 1, i] = projection
        done += flagged[n]
    return flagged, added[:done].copy()


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def local_products(
    gram: Array, weight: float, linear: Array, energy: Array, state: State, out: Array
) -> None:
    """Write the inner products of S, before clipping, into the (n, p + 2, p) array `out`.

    Its rows are SS', then S x, then each row of S times its row of E. `linear` and `energy` are
    x E' and x'x.
    """
    (abundances, scaling), (pixels, count) = state, linear.shape
    gain, projection = np.empty(count), np.empty(count)
    for n in range(pixels):
        length, with_pixel, explained = weight, energy[n], 0.0
        for i in range(count):
            total, amount = linear[n, i], abundances[n, i] * scaling[n, i]
            for j in range(count):
                total -= gram[i, j] * abundances[n, j] * scaling[n, j]
            projection[i] = total
            length += abundances[n, i] ** 2
            with_pixel -= amount * linear[n, i]
            explained += amount * total
        square = max(with_pixel - explained, 0.0)
        for i in range(count):
            gain[i] = abundances[n, i] / length
        for i in range(count):
            u, psi = gain[i], scaling[n, i]
            on_residual = psi * projection[i] + u * square
            for j in range(count):
                on_endmember = psi * gram[i, j] + u * projection[j]
                out[n, i, j] = scaling[n, j] * on_endmember + gain[j] * on_residual
            out[n, count, i] = psi * linear[n, i] + u * with_pixel
            out[n, count + 1, i] = psi * gram[i, i] + u * projection[i]


@njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def local_fit(gram: Array, energy: Array, state: State, local: Array) -> tuple[Array, float, float]:
    """Return each pixel's ||x - a S||^2, and the sums of ||S - diag(psi) E||^2 and ||S||^2."""
    abundances, scaling = state
    pixels, count = abundances.shape
    squares, size, departure = np.empty(pixels), 0.0, 0.0
    for n in range(pixels):
        square = energy[n]
        for i in range(count):
            gradient = -2 * local[n, count, i]
            for j in range(count):
                gradient += local[n, i, j] * abundances[n, j]
            square += gradient * abundances[n, i]
            size += local[n, i, i]
            psi = scaling[n, i]
            departure += local[n, i, i] + psi * (psi * gram[i, i] - 2 * local[n, count + 1, i])
        squares[n] = max(square, 0.0)
    return squares, max(departure, 0.0), size


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def local_change(
    gram: Array, weight: float, linear: Array, energy: Array, old: State, new: State
) -> float:
    """Return the squared change of S, without clipping, which can only reduce it."""
    (a0, psi0), (a1, psi1) = old, new
    pixels, count = linear.shape
    total = 0.0
    for n in range(pixels):
        length0 = length1 = weight
        for i in range(count):
            length0, length1 = length0 + a0[n, i] ** 2, length1 + a1[n, i] ** 2
        # The change is diag(psi1 - psi0) E + (u1 - u0) r1' + u0 d', where d = r1 - r0.
        rr, rd, dd, vv, vu, uu = energy[n], 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(count):
            on_r, on_d = linear[n, i], 0.0
            for j in range(count):
                on_r -= gram[i, j] * a1[n, j] * psi1[n, j]
                on_d += gram[i, j] * (a0[n, j] * psi0[n, j] - a1[n, j] * psi1[n, j])
            amount, psi_change = a1[n, i] * psi1[n, i], psi1[n, i] - psi0[n, i]
            drop, u = a0[n, i] * psi0[n, i] - amount, a0[n, i] / length0
            v = a1[n, i] / length1 - u
            rr, rd, dd = (rr - amount * (linear[n, i] + on_r), rd + drop * on_r, dd + drop * on_d)
            vv, vu, uu = vv + v * v, vu + v * u, uu + u * u
            total += psi_change * (psi_change * gram[i, i] + 2 * (v * on_r + u * on_d))
        total += vv * rr + 2 * vu * rd + uu * dd
    return max(total, 0.0)
