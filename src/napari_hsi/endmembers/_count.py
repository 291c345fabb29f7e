"""How many materials a cube holds."""

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..model import Array, Cube, HsiError, Report
from ..model.report import Cell
from ..numerics.spectra import lengths
from ._candidates import draw, independent_spectra, leading_axes
from ._noise import Signal, noise_ceiling, noise_filter
from ._outliers import faulty

_LEAST_RATIO = 1.5
_UNEXPLAINED = 0.03
_MODEST, _MOST_EXACT = 8, 20
_CLIFF = 3


@method("Count materials (HySime)", short="HySime")
def estimate_count(cube: Cube, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0) -> int:
    """Counts the components that stand out of the noise; an upper limit on real scenes.

    HySime (Bioucas-Dias and Nascimento 2008) takes as noise what the other bands cannot predict
    of each band. Every way in which a material varies counts too; see `count_evidence`.

    Parameters
    ----------
    cube : Cube
        The image to examine.

    Returns
    -------
    int
    """
    ratios, threshold = _hysime(draw(Pixels(cube, mask, bands), seed).spectra)
    return max(1, int((ratios > threshold).sum()))


@method("Evidence for the number of materials")
def count_evidence(cube: Cube, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0) -> Report:
    """Shows how far each component stands out of the noise, to help choose a number of materials.

    Parameters
    ----------
    cube : Cube
        The image to examine.

    Returns
    -------
    Report
        "Main materials" is the number that `auto` takes, and "Above the noise" that of
        `estimate_count`: the components whose power over their noise exceeds "Threshold".
    """
    spectra = draw(Pixels(cube, mask, bands), seed).spectra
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
        note="In a real scene, each way in which a material varies also stands out of the noise.",
    )


def _hysime(spectra: Array) -> tuple[Array, float]:
    """Return each signal axis's power over its noise, largest first, and the ratio that counts."""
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
    # The paper's fixed 2 counts noise in small samples, and misses faint materials in large ones.
    return np.sort(ratios)[::-1], max(_LEAST_RATIO, noise_ceiling(size, bands))


def main_materials(spectra: Array) -> int:
    """Return the exact number for a clean linear mixture, and else a modest one."""
    spectra = spectra[~faulty(spectra, _MODEST)]
    signal = Signal.of(spectra)
    count = next((k for k in range(1, _MOST_EXACT + 1) if signal.only_noise_after(k)), None)
    if count is not None and count > _MODEST:
        # Many materials must end at a clear drop to real noise; a denoised cube has none left.
        cliff = signal.powers[count - 1] >= _CLIFF * signal.ceiling(count)
        count = count if cliff and not signal.nothing_after(count) else None
    if count is None:
        evened = spectra / np.sqrt(lengths(spectra))[:, None]
        powers = leading_axes(evened, spectra.shape[1])[0]
        # The first axis is brightness. Take enough more to explain nearly all differences in shape.
        shapes = np.maximum(powers[1:_MOST_EXACT] - powers[:_MOST_EXACT][-1], 0)
        count = 2 + int((shapes.cumsum() < (1 - _UNEXPLAINED) * shapes.sum()).sum())
        count = min(max(count, 3), _MODEST)
    return max(2, independent_spectra(spectra, count))
