"""How many materials a cube holds."""

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..model import Array, Cube, Report
from ._candidates import draw


@method("Count materials (HySime)", short="HySime")
def estimate_count(cube: Cube, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0) -> Report:
    """Counts the components that hold more signal than noise; an upper limit on real scenes.

    Parameters
    ----------
    cube : Cube
        The image to examine.
    """
    ratios = signal_to_noise(draw(Pixels(cube, mask, bands), seed).spectra)
    return Report("Number of materials", summary={"Materials": int((ratios > 1).sum())})


def signal_to_noise(spectra: Array) -> Array:
    moments = spectra.T @ spectra / len(spectra)
    inverse = np.linalg.inv(moments + 1e-12 * moments.trace() * np.eye(len(moments)))
    to_noise = inverse / inverse.diagonal()
    noise = np.einsum("ij,ij->j", to_noise, moments @ to_noise)
    to_signal = np.eye(len(moments)) - to_noise
    axes = np.linalg.eigh(to_signal.T @ moments @ to_signal)[1]
    return np.sort(np.einsum("ij,ij->j", axes, moments @ axes) / (noise @ axes**2) - 1)[::-1]
