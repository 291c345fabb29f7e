"""What every regression does around its own fit: test it on held-out regions, and map it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..engine import FittedBands, FittedModel, Option, Pixels, parallel_map, progress
from ..learning.map_cube import map_cube
from ..model import Array, Cube, Library, Report, warn
from ..model.report import Cell
from ._domain import Domain
from ._latent import held_out_path, most_components
from ._samples import Samples, require_enough

Quantity: TypeAlias = Annotated[
    str,
    Option("Quantity", main=True, help="The map's name with its unit, such as 'Moisture (%)'."),
]
Average: TypeAlias = Annotated[
    bool,
    Option(
        "Learn from mean spectra",
        help="Learn from each region's mean spectrum instead of its pixels. That suits regions "
        "that vary inside, but makes the map noisier.",
    ),
]
Outside: TypeAlias = Annotated[
    bool,
    Option(
        "Map what lies outside",
        help="Add a band that is above 1 where the spectrum lies outside those that were learned.",
    ),
]

OUTSIDE = "Outside if above 1"
# With more regions than this, choosing the settings by their errors hardly flatters those errors.
_NESTED_BELOW = 100
_POOR_R2, _MUCH_OUTSIDE = 0.2, 0.5


class Fit(NamedTuple):
    """A fitted regression.

    Attributes
    ----------
    predict : callable
        Turns (n, bands) spectra into (n,) values.
    held_out : ndarray
        The cross-validated prediction for each sample, by which its settings were chosen.
    importance : ndarray
        How much each band matters, on any scale.
    settings : dict
        What was chosen, for the report.
    """

    predict: Callable[[Array], Array]
    held_out: Array
    importance: Array
    settings: dict[str, Cell]


@dataclass(eq=False)
class Regressor(FittedModel[Cube]):
    """A model that maps a quantity.

    Attributes
    ----------
    validation : Report
        "RMSE", "Bias" and "R²" of the held-out regions' means, and a row for each region.
    component_errors : ndarray
        The held-out RMSE of PLS with 1, 2, ... components.
    importance : Library
        One spectrum, with a root mean square of 1: how much each band matters.
    """

    bands: FittedBands
    predict: Callable[[Array], Array]
    domain: Domain
    quantity: str
    outside: bool
    validation: Report
    component_errors: Array
    importance: Library

    def pixels_of(self, cube: Cube) -> Pixels:
        # What counts is the range of the samples, which `on` checks, and not of their image.
        pixels = replace(self.bands, examples=None).pixels_of(cube)
        self.bands.warn_of_other_units(pixels)
        return pixels

    def on(self, pixels: Pixels) -> Cube:
        domain = self.domain if self.outside else None
        (maps,) = pixels.map(partial(_predicted, self.predict, domain), "Mapping the quantity")
        if (share := np.mean(self.domain(pixels.quick_sample()) > 1)) > _MUCH_OUTSIDE:
            warn(
                f"About {share:.0%} of '{pixels.cube.name}' is unlike the samples, so the values "
                "there are not to be trusted. Mask it out, or add samples from there."
            )
        names = [self.quantity, OUTSIDE][: len(maps)]
        metadata = {"contrast": {OUTSIDE: (0.0, 2.0)}}
        return map_cube(pixels.cube, maps, names, self.quantity, metadata=metadata, model=self)


def _predicted(predict: Callable[[Array], Array], domain: Domain | None, spectra: Array) -> Array:
    maps = [predict(spectra), *([] if domain is None else [domain(spectra)])]
    return np.stack(maps, axis=1, dtype=np.float32)


def usable(samples: Samples, average: bool) -> Samples:
    """Return the samples to learn from, or say why they will not do."""
    require_enough(samples)
    return samples.averaged() if average else samples


def for_kernels(samples: Samples, seed: int, most: int) -> Samples:
    """Thin the samples for a method whose work grows with the cube of their number."""
    if len(samples.names) > most:
        warn(
            f"A random {most} of the {len(samples.names)} samples were used; PLS learns from more."
        )
    return samples.thinned(min(most, max(300, 4 * len(samples.names))), seed)


def fit_and_map(
    pixels: Pixels,
    samples: Samples,
    fit: Callable[[Samples], Fit],
    quantity: str,
    outside: bool,
    seed: int,
    prepare: Callable[[Array], Array] = np.asarray,
) -> Cube:
    """Fit, test and map. `prepare` is for the PLS whose errors are given for comparison."""
    progress.report("Fitting the model")
    final = fit(samples)
    held_out = final.held_out
    if len(samples.names) < _NESTED_BELOW:
        folds, held_out = samples.folds(seed), np.empty(len(held_out))
        tested = parallel_map(partial(_tested, fit, samples), folds, "Testing on held-out regions")
        for test, predicted in zip(folds, tested, strict=True):
            held_out[test] = predicted
    report = _report(samples, held_out, final.settings)
    if (r2 := float(report["R²"])) < _POOR_R2:
        warn(
            f"The model predicts held-out samples poorly (R² {r2:.2f}), so the map says little. "
            "Check the values, or add samples over a wider range."
        )
    path = held_out_path(samples, prepare(samples.spectra), most_components(samples), seed)
    errors = np.sqrt(np.mean(samples.means(path - samples.values[:, None]) ** 2, axis=0))
    cube, weights = pixels.cube, final.importance / (np.sqrt(np.mean(final.importance**2)) or 1)
    importance = Library(
        pixels.on_all_bands(weights), ["Importance"], cube.wavelengths, other_axis=cube.other_axis
    )
    parts = final.predict, Domain.of(samples, seed), quantity.strip() or "Value", outside
    return Regressor(FittedBands.of(pixels), *parts, report, errors, importance).on(pixels)


def _tested(fit: Callable[[Samples], Fit], samples: Samples, test: Array) -> Array:
    return fit(samples.take(~test)).predict(samples.spectra[test])


def _report(samples: Samples, held_out: Array, settings: dict[str, Cell]) -> Report:
    measured, predicted = samples.means(samples.values), samples.means(held_out)
    errors = predicted - measured
    summary: dict[str, Cell] = {
        "RMSE": float(np.sqrt(np.mean(errors**2))),
        "Bias": float(errors.mean()),
        "R²": float(1 - np.mean(errors**2) / (measured.var() or np.nan)),
        "Samples": len(errors),
    }
    if len(held_out) > len(errors):
        summary["RMSE of one pixel"] = float(samples.mean_square(held_out - samples.values) ** 0.5)
    cells = samples.names, measured.tolist(), predicted.tolist(), samples.sizes.tolist()
    return Report(
        "Held-out samples",
        summary=summary | settings,
        columns=["Sample", "Measured", "Predicted", "Spectra"],
        rows=list(map(list, zip(*cells, strict=True))),
        note="Each sample was predicted by a model that had not seen any of its pixels.",
    )


def gradient_size(pulls: Array, points: Array) -> Array:
    """Return each feature's RMS slope over the samples, for a sum of radial kernels.

    `pulls[i, j]` is centre j's weight times the kernel's slope over distance at sample i.
    """
    slopes = pulls @ points - pulls.sum(axis=1, keepdims=True) * points
    return np.asarray(np.sqrt(np.mean(slopes**2, axis=0)))
