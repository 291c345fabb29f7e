"""ELMM's endmembers for each pixel, which are never stored.

With r = x - (psi a) E and u = a / (weight + a'a), the minimiser of
||x - a S||^2 + weight ||S - diag(psi) E||^2 is S = diag(psi) E + u r', which is then floored at 0.
The other steps need only S's inner products. Those follow from the inner products of x and E,
with a correction for each band in which the floor acts.
"""

import numpy as np
from numba import njit

from ..model import Array


def local_endmembers(
    endmembers: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> Array:
    """Return S, of shape (..., p, bands), for (..., bands) spectra."""
    residual = spectra - (scaling * abundances) @ endmembers
    share = abundances / (weight + (abundances**2).sum(axis=-1, keepdims=True))
    local = scaling[..., None] * endmembers + share[..., None] * residual[..., None, :]
    return np.asarray(np.maximum(local, 0))


def local_products(
    endmembers: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> tuple[Array, Array, Array]:
    """Return SS' (n, p, p), S x (n, p) and each row of S times its row of E (n, p)."""
    rows = np.ascontiguousarray(spectra).view()
    rows.flags.writeable = False  # one compiled form for writable and read-only input
    state = (np.require(part, np.float64, ["C", "W"]) for part in (abundances, scaling))
    found: tuple[Array, Array, Array] = _products(
        endmembers, endmembers @ endmembers.T, weight, rows, *state
    )
    return found


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def _products(
    endmembers: Array, gram: Array, weight: float, spectra: Array, abundances: Array, scaling: Array
) -> tuple[Array, Array, Array]:
    (count, bands), pixels = endmembers.shape, len(spectra)
    grams, products = np.empty((pixels, count, count)), np.empty((pixels, count))
    overlaps = np.empty((pixels, count))
    residual, lifts = np.empty(bands), np.empty((count, bands))
    share, along, floored = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for n in range(pixels):
        length = weight
        for band in range(bands):
            residual[band] = spectra[n, band]
        for i in range(count):
            length += abundances[n, i] ** 2
            amount = abundances[n, i] * scaling[n, i]
            if amount != 0:
                for band in range(bands):
                    residual[band] -= amount * endmembers[i, band]
        square = 0.0
        for band in range(bands):
            square += residual[band] ** 2
        with_pixel, any_floored = square, False
        for i in range(count):
            u, psi, total, below = abundances[n, i] / length, scaling[n, i], 0.0, 0.0
            for band in range(bands):
                total += endmembers[i, band] * residual[band]
                value = psi * endmembers[i, band] + u * residual[band]
                below += value if value < 0 else 0.0
            share[i], along[i], floored[i] = u, total, below < 0
            with_pixel += abundances[n, i] * psi * total
            any_floored |= below < 0
        for i in range(count):
            u, psi, total = share[i], scaling[n, i], along[i]
            for j in range(count):
                total += gram[i, j] * abundances[n, j] * scaling[n, j]
                grams[n, i, j] = scaling[n, j] * (psi * gram[i, j] + u * along[j]) + share[j] * (
                    psi * along[i] + u * square
                )
            products[n, i] = psi * total + u * with_pixel
            overlaps[n, i] = psi * gram[i, i] + u * along[i]
        if not any_floored:
            continue

        # Flooring adds a lift D to S, so SS' gains DS' + SD' + DD'.
        for i in range(count):
            if not floored[i]:
                continue
            u, psi, on_pixel, on_residual = share[i], scaling[n, i], 0.0, 0.0
            for band in range(bands):
                value = psi * endmembers[i, band] + u * residual[band]
                value = -value if value < 0 else 0.0
                lifts[i, band] = value
                on_pixel += value * spectra[n, band]
                on_residual += value * residual[band]
            products[n, i] += on_pixel
            for j in range(count):
                total = 0.0
                for band in range(bands):
                    total += lifts[i, band] * endmembers[j, band]
                if j == i:
                    overlaps[n, i] += total
                total = scaling[n, j] * total + share[j] * on_residual
                if j <= i and floored[j]:
                    both = 0.0
                    for band in range(bands):
                        both += lifts[i, band] * lifts[j, band]
                    total += both / 2 if j == i else both
                grams[n, i, j] += total
                grams[n, j, i] += total
    return grams, products, overlaps


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def local_change(
    gram: Array,
    weight: float,
    products: Array,
    energy: Array,
    old: tuple[Array, Array],
    new: tuple[Array, Array],
) -> float:
    """Return the squared change of S between two pairs of abundances and scaling.

    `products` and `energy` are x E' and x'x. The floor, which can only lessen it, is left out.
    """
    (a0, psi0), (a1, psi1) = old, new
    pixels, count = products.shape
    total = 0.0
    for n in range(pixels):
        length0 = length1 = weight
        for i in range(count):
            length0, length1 = length0 + a0[n, i] ** 2, length1 + a1[n, i] ** 2
        # The change is diag(psi1 - psi0) E + (u1 - u0) r1' + u0 d', where d = r1 - r0.
        rr, rd, dd, vv, vu, uu = energy[n], 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(count):
            on_r, on_d = products[n, i], 0.0
            for j in range(count):
                on_r -= gram[i, j] * a1[n, j] * psi1[n, j]
                on_d += gram[i, j] * (a0[n, j] * psi0[n, j] - a1[n, j] * psi1[n, j])
            amount, grown = a1[n, i] * psi1[n, i], psi1[n, i] - psi0[n, i]
            lost, u = a0[n, i] * psi0[n, i] - amount, a0[n, i] / length0
            v = a1[n, i] / length1 - u
            rr, rd, dd = rr - amount * (products[n, i] + on_r), rd + lost * on_r, dd + lost * on_d
            vv, vu, uu = vv + v * v, vu + v * u, uu + u * u
            total += grown * (grown * gram[i, i] + 2 * (v * on_r + u * on_d))
        total += vv * rr + 2 * vu * rd + uu * dd
    return max(total, 0.0)
