"""The detectors that compare each pixel with the whitened background of the whole image."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method
from ..learning.examples import LibraryScale, on_scale_of
from ..learning.library_scale import class_means, on_covered_bands
from ..learning.map_cube import map_cube
from ..model import Array, Cube, HsiError, Library
from ..numerics.resample import library_on
from ._background import Background

Score = Literal["rx", "matched filter", "CEM", "ACE", "unsigned ACE"]
Targets: TypeAlias = Annotated[
    Library,
    Option(
        "Targets",
        help="The spectra to look for; resampled if on other wavelengths. Spectra that share a "
        "name are averaged.",
    ),
]
LeaveOut: TypeAlias = Annotated[
    float,
    Option(
        "Hits left out (%)",
        min=0,
        max=50,
        help="Measure the background again without this share of the pixels, those that score "
        "highest. It helps where the targets are so many that they pass for background.",
    ),
]
SampleSize: TypeAlias = Annotated[
    int | None,
    Option(
        "Background pixels",
        min=100,
        help="Measure the background on a random sample of this size, which is quicker. By "
        "default all pixels are used.",
    ),
]
ANOMALY = "Anomaly score"


@method("Anomalies (RX)", short="RX")
def rx(
    cube: Cube,
    *,
    leave_out: LeaveOut = 0.0,
    sample: SampleSize = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Score how unlike the whole image each pixel's spectrum is, whatever its surroundings.

    The score is the squared Mahalanobis distance from the image's mean (Reed-Xiaoli).

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Cube
        One band. Its mean is about the number of bands.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(20, 30, 5))
    >>> values[4, 7] += 6
    >>> scores = hsi.detect.rx(hsi.Cube.from_array(values))
    >>> divmod(int(np.asarray(scores).argmax()), 30)
    (4, 7)
    """
    scores = _scores(Pixels(cube, mask, bands), None, "rx", leave_out, sample, seed)
    return map_cube(cube, scores, [ANOMALY], "RX")


@method("Matched filter", short="matched filter")
def matched_filter(
    cube: Cube,
    targets: Targets,
    *,
    leave_out: LeaveOut = 0.0,
    sample: SampleSize = None,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Estimate how much of each pixel a target fills: 0 for the background, 1 for the pure target.

    Anything bright and unusual can score high too; `ace` gives fewer such false alarms.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Cube
        A band for each target.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> target = hsi.Library(cube.data[:, 10, 20], ["Here"])
    >>> round(float(np.asarray(hsi.detect.matched_filter(cube, target))[0, 10, 20]), 2)
    1.0
    """
    pixels = Pixels(cube, mask, bands)
    return find(pixels, targets, "matched filter", leave_out, sample, library_scale, seed)


@method("Adaptive cosine (ACE)", short="ACE")
def ace(
    cube: Cube,
    targets: Targets,
    *,
    signed: Annotated[bool, Option("Signed")] = True,
    leave_out: LeaveOut = 0.0,
    sample: SampleSize = None,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Score how closely each pixel departs from the background in a target's direction, up to 1.

    The score is the squared cosine of their angle after whitening, so it also finds a target that
    fills part of a pixel.

    Parameters
    ----------
    cube : Cube
        The image to search.
    signed : bool
        Give a negative score to pixels that depart in the opposite direction. Otherwise they score
        as high as the target.

    Returns
    -------
    Cube
        A band for each target.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.detect.ace(cube, hsi.Library(cube.data[:, 10, 20], ["Here"])).band_names
    ['Here']
    """
    score: Score = "ACE" if signed else "unsigned ACE"
    return find(Pixels(cube, mask, bands), targets, score, leave_out, sample, library_scale, seed)


@method("Constrained energy (CEM)", short="CEM")
def cem(
    cube: Cube,
    targets: Targets,
    *,
    leave_out: LeaveOut = 0.0,
    sample: SampleSize = None,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Give a target 1 and the rest of the image as little as possible.

    It is the matched filter without removing the mean, so an error in the target's brightness
    scales the scores but leaves their order.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Cube
        A band for each target.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.detect.cem(cube, hsi.Library(cube.data[:, 10, 20])).shape
    (1, 128, 128)
    """
    return find(Pixels(cube, mask, bands), targets, "CEM", leave_out, sample, library_scale, seed)


def find(
    pixels: Pixels,
    targets: Library,
    score: Score,
    leave_out: float,
    sample: int | None,
    scale: float | None,
    seed: int,
) -> Cube:
    """Match the targets to the cube, and return their scores."""
    targets = class_means(library_on(pixels.cube, targets))
    pixels = on_covered_bands(pixels, targets)
    targets = on_scale_of(pixels, targets, scale)
    scores = _scores(pixels, targets, score, leave_out, sample, seed)
    return map_cube(pixels.cube, scores, targets.names, score, metadata={"targets": targets})


def _scores(
    pixels: Pixels,
    targets: Library | None,
    score: Score,
    leave_out: float,
    sample: int | None,
    seed: int,
) -> Array:
    def detector(background: Background) -> _Detector:
        return _Detector.of(background, score, targets, pixels.bands)

    def mapped(background: Background) -> Array:
        return pixels.map(detector(background), "Scoring the pixels", screen=False)[0]

    centred = score != "CEM"
    if sample is not None:
        spectra = pixels.sample(sample, seed).spectra
        background = Background.of_spectra(spectra, centred=centred)
        if leave_out:
            kept = weakest(detector(background)(spectra).max(axis=1), leave_out)
            background = Background.of_spectra(spectra[kept], centred=centred)
    else:
        background = Background.of(pixels, centred=centred)
        if leave_out:
            kept = weakest(mapped(background).max(axis=0), leave_out)
            background = Background.of(pixels.within(kept), centred=centred)
    return mapped(background)


def weakest(scores: Array, leave_out: float) -> Array:
    """Flag all but the highest `leave_out` percent of the scores."""
    return np.asarray(scores <= np.nanpercentile(scores, 100 - leave_out))


@dataclass(frozen=True, eq=False)
class _Detector:
    """Turns spectra into (n, targets) scores, with NaN for a spectrum that has a missing value."""

    background: Background
    score: Score
    # (bands, targets): a centred spectrum's product with each is the matched filter's score.
    filters: Array
    # The squared length of each whitened target.
    energies: Array

    @classmethod
    def of(
        cls, background: Background, score: Score, targets: Library | None, bands: Array
    ) -> Self:
        if targets is None:
            return cls(background, score, np.empty((len(bands), 0)), np.empty(0))
        whitened = background.root @ (targets.spectra[:, bands] - background.mean).T
        energies = (whitened**2).sum(axis=0)
        if energies.min() < 1e-8:
            raise HsiError(
                f"'{targets.names[energies.argmin()]}' is "
                f"{'zero' if score == 'CEM' else 'the mean of the image'} in the bands in use, so "
                "it cannot be told from the background. Choose another target."
            )
        return cls(background, score, background.root.T @ whitened / energies, energies)

    def __call__(self, spectra: Array) -> Array:
        centred = self.background.centred(spectra)
        with np.errstate(invalid="ignore", over="ignore"):
            if self.score == "rx":
                scores = self.background.lengths(centred)[:, None]
            else:
                scores = centred @ self.filters.astype(centred.dtype)
            if self.score.endswith("ACE"):
                lengths = np.maximum(self.background.lengths(centred), 1e-20)[:, None]
                other = np.abs(scores) if self.score == "ACE" else scores
                scores = (scores * other * self.energies / lengths).clip(-1, 1)
        return np.where(np.isfinite(scores), scores, np.nan).astype(np.float32)
