"""How many materials a cube holds."""

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..model import Array, Cube, HsiError, Report
from ..model.report import Cell
from ..numerics.spectra import lengths
from . import _constants as constants
from ._candidates import draw_sample, independent_spectra, leading_axes
from ._noise import SignalSubspace, noise_eigenvalue_limit, noise_filter
from ._outliers import find_outliers

_MIN_RATIO = 1.5


@method("Count materials (HySime)", short="HySime")
def estimate_count(cube: Cube, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0) -> int:
    """Counts the components that exceed the noise; an upper limit on real scenes.

    HySime [1]_ estimates each band's noise as its residual after regression on the other bands.
    Spectral variability within a material adds components too; see `count_evidence`.

    Parameters
    ----------
    cube : Cube
        The image to examine.

    Returns
    -------
    int

    References
    ----------
    .. [1] J. M. Bioucas-Dias and J. M. P. Nascimento, "Hyperspectral subspace identification", IEEE
       Transactions on Geoscience and Remote Sensing 46(8), 2008.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.estimate_count(cube)
    4
    """
    ratios, threshold = _hysime(draw_sample(Pixels(cube, mask, bands), seed).spectra)
    return max(1, int((ratios > threshold).sum()))


@method("Evidence for the number of materials")
def count_evidence(cube: Cube, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0) -> Report:
    """Lists each component's power over its noise, to help choose the number of materials.

    The components and the noise are those of HySime [1]_.

    Parameters
    ----------
    cube : Cube
        The image to examine.

    Returns
    -------
    Report
        "Main materials" is the number that `auto` takes, and "Above the noise" that of
        `estimate_count`: the components whose power over their noise exceeds "Threshold".

    References
    ----------
    .. [1] J. M. Bioucas-Dias and J. M. P. Nascimento, "Hyperspectral subspace identification", IEEE
       Transactions on Geoscience and Remote Sensing 46(8), 2008.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.count_evidence(cube)["Main materials"]
    4
    """
    spectra = draw_sample(Pixels(cube, mask, bands), seed).spectra
    ratios, threshold = _hysime(spectra)
    summary: dict[str, Cell] = {
        "Main materials": main_materials(spectra),
        "Above the noise": max(1, int((ratios > threshold).sum())),
        "Threshold": threshold,
    }
    return Report(
        "Number of materials",
        summary=summary,
        columns=["Component", "Power over noise"],
        rows=[[number, float(ratio)] for number, ratio in enumerate(ratios, 1)],
        note="In a real scene, the variability within each material also exceeds the noise.",
    )


def _hysime(spectra: Array) -> tuple[Array, float]:
    """Return each signal component's power over its noise, largest first, and the threshold."""
    size, bands = spectra.shape
    if bands < 3 or size < 2 * bands:
        raise HsiError(
            "Estimating the noise takes 3 bands or more, and twice as many valid pixels as bands; "
            f"here are {bands} bands and {size} pixels. Choose the number of materials yourself."
        )
    moments = spectra.T @ spectra / size
    to_noise = noise_filter(moments)
    noise = np.einsum("ij,ij->j", to_noise, moments @ to_noise) * size / (size - bands + 1)
    noise += 1e-9 * moments.diagonal().mean()
    to_signal = np.eye(bands) - to_noise
    axes = np.linalg.eigh(to_signal.T @ moments @ to_signal)[1]
    ratios = np.einsum("ij,ij->j", axes, moments @ axes) / (noise @ axes**2)
    # The paper's threshold of 2 counts noise in small samples and misses faint signal in large
    # ones.
    return np.sort(ratios)[::-1], max(_MIN_RATIO, noise_eigenvalue_limit(size, bands))


def main_materials(spectra: Array) -> int:
    """Return the exact count for a linear mixture plus noise, and otherwise a conservative one."""
    spectra = spectra[~find_outliers(spectra, constants.MAX_COUNT)]
    signal = SignalSubspace.of(spectra)
    count = next(filter(signal.only_noise_after, range(1, constants.MAX_EXACT_COUNT + 1)), None)
    if count is not None and count > constants.MAX_COUNT:
        # A high count needs a clear gap down to real noise, which a denoised cube no longer has.
        limit = constants.EIGENVALUE_GAP * signal.noise_limit(count)
        has_gap = signal.eigenvalues[count - 1] >= limit
        count = count if has_gap and not signal.nothing_after(count) else None
    if count is None:
        weighted = spectra / np.sqrt(lengths(spectra))[:, None]
        eigenvalues = leading_axes(weighted, constants.MAX_EXACT_COUNT)[0]
        # The first component is brightness. Add enough to explain nearly all variance in shape.
        shapes = np.maximum(eigenvalues[1:] - eigenvalues[-1], 0)
        count = 2 + int((shapes.cumsum() < (1 - constants.UNEXPLAINED) * shapes.sum()).sum())
        count = min(max(count, 3), constants.MAX_COUNT)
    return max(2, independent_spectra(spectra, count))
