"""Steps that project spectra on their leading components."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

from ..engine import (
    Bands,
    FittedBands,
    FittedModel,
    Mask,
    Option,
    Pixels,
    Seed,
    derive_spectra,
    method,
)
from ..engine.fitted import BASIS
from ..learning.components import Components, fit_components
from ..model import Cube, warn
from ._common import map_spectra, new_bands

Count: TypeAlias = Annotated[
    int, Option("Components", min=1, main=True, help="How many components to keep.")
]
FitPixels: TypeAlias = Annotated[
    int | None,
    Option(
        "Pixels to fit on",
        min=100,
        help="A larger image is fitted on a sample of about this size, spread over the image.",
    ),
]
_FIT_PIXELS = 250_000


@method("Minimum noise fraction (MNF)", short="MNF")
def mnf(
    cube: Cube,
    count: Count = 10,
    *,
    mask: Mask = None,
    bands: Bands = None,
    ridge: Annotated[float, Option("Noise regularisation", above=0, max=1)] = 1e-6,
    fit_pixels: FitPixels = _FIT_PIXELS,
    seed: Seed = 0,
) -> Cube:
    """Reduce the cube to a few components, ordered by signal-to-noise ratio.

    The noise is estimated from the differences between neighbouring pixels [1]_.

    Parameters
    ----------
    cube : Cube
        The image to reduce.
    ridge : float
        The fraction of each band's noise variance that is added to the noise covariance.

    Returns
    -------
    Cube
        Components in units of their noise. ``metadata["eigenvalues"]`` lists the variance of
        every component: 1 plus its signal-to-noise ratio.

    References
    ----------
    .. [1] A. A. Green et al., "A transformation for ordering multispectral data in terms of image
       quality with implications for noise removal", IEEE Transactions on Geoscience and Remote
       Sensing 26(1), 1988.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.mnf(cube, 3).band_names
    ['MNF 1', 'MNF 2', 'MNF 3']
    """
    pixels = Pixels(cube, mask, bands)
    found = fit_components(
        pixels, _possible(count, pixels), "mnf", seed=seed, limit=fit_pixels, ridge=ridge
    )
    return _Projection(FittedBands.of(pixels), found, "MNF", "MNF").on(pixels)


@method("Principal components (PCA)", short="PCA")
def pca(
    cube: Cube,
    count: Count = 10,
    *,
    mask: Mask = None,
    bands: Bands = None,
    fit_pixels: FitPixels = _FIT_PIXELS,
    seed: Seed = 0,
) -> Cube:
    """Reduce the cube to the few components that hold most of its variance.

    Parameters
    ----------
    cube : Cube
        The image to reduce.

    Returns
    -------
    Cube
        ``metadata["eigenvalues"]`` lists the variance of every component.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.pca(cube, 3).shape
    (3, 128, 128)
    """
    pixels = Pixels(cube, mask, bands)
    found = fit_components(pixels, _possible(count, pixels), seed=seed, limit=fit_pixels)
    return _Projection(FittedBands.of(pixels), found, "PCA", "PC").on(pixels)


@method("Denoise by low rank (SVD)", short="SVD denoised")
def svd_denoise(
    cube: Cube,
    rank: Count = 5,
    *,
    mask: Mask = None,
    bands: Bands = None,
    fit_pixels: FitPixels = _FIT_PIXELS,
    seed: Seed = 0,
) -> Cube:
    """Remove noise by reconstructing each spectrum from the scene's leading singular vectors.

    The best approximation of the given rank to the uncentred pixels, on the same bands.

    Parameters
    ----------
    cube : Cube
        The image to denoise.

    Returns
    -------
    Cube

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.svd_denoise(cube, rank=4).shape
    (206, 128, 128)
    """
    pixels = Pixels(cube, mask, bands)
    found = fit_components(
        pixels, _possible(rank, pixels), "uncentred", seed=seed, limit=fit_pixels
    )
    return _Reconstruction(FittedBands.of(pixels), found).on(pixels)


def _possible(count: int, pixels: Pixels) -> int:
    if count > len(pixels.bands):
        warn(f"Kept {len(pixels.bands)} components, not {count}: there are no more bands in use.")
    return min(count, len(pixels.bands))


@dataclass(frozen=True, eq=False)
class _Projection(FittedModel[Cube]):
    bands: FittedBands
    components: Components
    title: str
    prefix: str

    def on(self, pixels: Pixels) -> Cube:
        count, eigenvalues = len(self.components.axes), self.components.eigenvalues.tolist()
        return new_bands(
            pixels.cube,
            derive_spectra(pixels, self.components.transform, count),
            self.title,
            [f"{self.prefix} {number}" for number in range(1, count + 1)],
            default_bands=(0, 1, 2) if count >= 3 else None,
            metadata={"eigenvalues": eigenvalues, BASIS: eigenvalues[: min(count, 3)]},
            model=self,
        )


@dataclass(frozen=True, eq=False)
class _Reconstruction(FittedModel[Cube]):
    bands: FittedBands
    components: Components

    def on(self, pixels: Pixels) -> Cube:
        return map_spectra(pixels, self.components.denoise, "SVD denoised", model=self)
