"""Partial least squares regression."""

from functools import partial
from typing import Annotated

from ..engine import Bands, Mask, Option, Pixels, Seed, method
from ..learning.examples import LibraryScale
from ..learning.feature_map import AffineMap
from ..model import Array, Cube, HsiError
from ._latent import fit_path, held_out_path, most_components
from ._model import Average, Fit, Outside, Quantity, fit_and_map, usable
from ._preparation import Derivative, Preparation, Transform, Window
from ._samples import Samples, Values, read_samples


@method("Partial least squares (PLS)", short="PLS")
def pls(
    cube: Cube,
    values: Values,
    *,
    quantity: Quantity = "Value",
    components: Annotated[int | None, Option("Components", min=1, max=100, main=True)] = None,
    transform: Transform = "none",
    derivative: Derivative = 0,
    window: Window = None,
    average: Average = False,
    outside: Outside = False,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Fit the linear calibration that is the standard of chemometrics. It maps quickly.

    The bands are centred but not scaled.

    Parameters
    ----------
    cube : Cube
        The image to map.
    components : int, optional
        By default the number up to 20 with the least error on held-out regions.

    Returns
    -------
    Cube
        As for `auto`. The model's `importance` is the variable importance in projection (VIP).

    Examples
    --------
    >>> spectra = np.random.default_rng(0).random((20, 1, 4))
    >>> known = 3 * spectra[..., 0] + 1
    >>> result = hsi.regress.pls(hsi.Cube.from_array(spectra), known)
    >>> bool(np.allclose(np.asarray(result)[0], known)), result.model.validation["Components"]
    (True, 4)
    """
    pixels, samples = read_samples(Pixels(cube, mask, bands), values, library_scale, seed)
    samples = usable(samples, average)
    if components and components > (most := min(len(pixels.bands), len(samples.values) - 1)):
        raise HsiError(f"These samples and bands allow at most {most} components.")
    prepare = Preparation.of(pixels, samples.spectra, transform, derivative, window)
    fit = partial(_fit, prepare, components, seed)
    return fit_and_map(pixels, samples, fit, quantity, outside, seed, prepare)


def _fit(prepare: Preparation, count: int | None, seed: int, samples: Samples) -> Fit:
    prepared = prepare(samples.spectra)
    held_out = held_out_path(samples, prepared, count or most_components(samples), seed)
    count = count or int(samples.mean_square(held_out - samples.values[:, None]).argmin()) + 1
    path = fit_path(prepared, samples.values, count)
    predict = partial(_predict, prepare, AffineMap(path.coefficients[-1], path.level, path.centre))
    return Fit(predict, held_out[:, count - 1], path.importance[-1], {"Components": count})


def _predict(prepare: Preparation, linear: AffineMap, spectra: Array) -> Array:
    return linear(prepare(spectra))
