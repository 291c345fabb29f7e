"""MESMA's exhaustive search for each pixel's best combination of library spectra.

A model's fit follows from inner products alone. Its spectra are orthogonalised in turn
(Gram-Schmidt), so models with the same first spectra share that work, and a further spectrum costs
a few operations for each pixel. The innermost loop runs over pixels and has no branch.
"""

import numpy as np

from ...engine import progress
from ...model import Array
from ...numerics.jit import njit

LARGEST_MODEL = 3
_RUN = 256
_FITS_BETWEEN_CHECKS = 50_000_000
_DEPENDENT = 1e-10


def count_models(class_sizes: list[int], largest: int) -> int:
    """Return how many ways there are to take one spectrum each from 1 to `largest` classes."""
    ways = [1] + [0] * largest
    for size in class_sizes:
        for taken in range(largest, 0, -1):
            ways[taken] += ways[taken - 1] * size
    return sum(ways[1:])


def best_models(
    spectra: Array, classes: Array, products: Array, largest: int, limits: Array
) -> tuple[Array, Array]:
    """Find each pixel's best model of each size whose fractions lie within `limits`.

    `spectra` are sorted by `classes`, and `products` is (pixels, spectra). `limits` is the least
    and greatest fraction, then the least and greatest sum of fractions. Where the sum is above 1,
    the greatest fraction grows with it. Returns the squared length of the fitted spectra, (sizes,
    pixels), and their rows in the library, (sizes, pixels, 3). Both are -1 where there is no such
    model or spectrum.
    """
    count, pixels = len(spectra), len(products)
    later = np.searchsorted(classes, classes, side="right")
    explained, codes = np.full((largest, pixels), -1.0), np.zeros((largest, pixels))
    models = count_models(np.bincount(classes).tolist(), largest)
    step = max(16, min(_RUN, _FITS_BETWEEN_CHECKS // models // 16 * 16))
    gram = spectra @ spectra.T
    for start in range(0, pixels, step):
        progress.check()
        run = slice(start, start + step)
        explained[:, run], codes[:, run] = _search(
            gram, later, products[run].T.copy(), largest, limits
        )
    digits = np.unravel_index(codes.astype(np.int64), (count + 1,) * LARGEST_MODEL)
    return explained, np.stack(digits, axis=-1) - 1


@njit(nogil=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _search(
    gram: Array, later: Array, products: Array, largest: int, limits: Array
) -> tuple[Array, Array]:
    """Models are coded as numbers in base `count + 1`, held as floats so that loops vectorise."""
    count, run = products.shape
    low, high, least_sum, greatest_sum = limits[0], limits[1], limits[2], limits[3]
    best, codes = np.full((largest, run), -1.0), np.zeros((largest, run))
    first, second, pair, taken = np.empty(run), np.empty(run), np.empty(run), np.empty(run)
    one = np.empty(run)
    for i in range(count):
        if gram[i, i] == 0:
            continue
        code_i, inverse = (i + 1.0) * (count + 1) ** 2, 1 / gram[i, i]
        for n in range(run):
            a = products[i, n] * inverse
            one[n] = a
            fit = a * products[i, n]
            within = max(low, least_sum) <= a <= min(high * max(a, 1.0), greatest_sum)
            if within and fit > best[0, n]:
                best[0, n], codes[0, n] = fit, code_i
        for j in range(later[i] if largest > 1 else count, count):
            j_on_i = gram[i, j] / gram[i, i]
            rest_j = gram[j, j] - j_on_i * gram[i, j]
            if rest_j <= _DEPENDENT * gram[j, j]:
                continue
            code_j, inverse = code_i + (j + 1.0) * (count + 1), 1 / rest_j
            for n in range(run):
                along = products[j, n] - j_on_i * products[i, n]
                b = along * inverse
                first[n], second[n] = one[n] - j_on_i * b, b
                pair[n] = one[n] * products[i, n] + along * b
            for n in range(run):
                a, b, fit = first[n], second[n], pair[n]
                top = high * max(a + b, 1.0)
                within = (a >= low) & (a <= top) & (b >= low) & (b <= top)
                if within & (a + b >= least_sum) & (a + b <= greatest_sum) & (fit > best[1, n]):
                    best[1, n], codes[1, n] = fit, code_j
            for k in range(later[j] if largest > 2 else count, count):
                k_on_j = (gram[j, k] - j_on_i * gram[i, k]) / rest_j
                k_on_i = gram[i, k] / gram[i, i] - j_on_i * k_on_j
                rest_k = gram[k, k] - k_on_i * gram[i, k] - k_on_j * gram[j, k]
                if rest_k <= _DEPENDENT * gram[k, k]:
                    continue
                inverse, any_better = 1 / rest_k, 0
                for n in range(run):
                    along = products[k, n] - k_on_i * products[i, n] - k_on_j * products[j, n]
                    c = along * inverse
                    a, b, fit = first[n] - k_on_i * c, second[n] - k_on_j * c, pair[n] + along * c
                    top = high * max(a + b + c, 1.0)
                    within = (a >= low) & (a <= top) & (b >= low) & (b <= top) & (c >= low)
                    within &= (c <= top) & (a + b + c >= least_sum) & (a + b + c <= greatest_sum)
                    better = within & (fit > best[2, n])
                    taken[n] = fit if better else -1.0
                    any_better |= better
                for n in range(run if any_better else 0):
                    if taken[n] >= 0:
                        best[2, n], codes[2, n] = taken[n], code_j + k + 1
    return best, codes
