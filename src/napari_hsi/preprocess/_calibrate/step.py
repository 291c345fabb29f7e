"""The calibration step and its model."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ...engine import FittedBands, FittedModel, Mask, Option, Pixels, method
from ...engine.fitted import require_same_bands
from ...model import Array, Cube, HsiError, LabelMap, Source, warn
from ...model.arrays import require_size
from .._common import same_bands, scan_window
from .._scaling import Rescaled
from .quality import plan_repairs, screen
from .reference import OF_DARK, OF_WHITE, Camera, Reference, read_reference
from .settings import (
    exposure_ratio,
    number_in,
    references_beside,
    scale_of,
    warn_if_exposures_cannot_be_compared,
)
from .sources import FrameCalibrated, Repaired
from .summary import summarise

# This many painted pixels are looked at for clipping.
_PANEL_SAMPLE = 500


@method("Calibrate to reflectance", short="reflectance", changed="0.2.0")
def calibrate(
    cube: Cube,
    white: Annotated[Cube | None, Option("White reference", main=True)] = None,
    dark: Annotated[Cube | None, Option("Dark reference", main=True)] = None,
    *,
    panel: Annotated[LabelMap | None, Option("Or painted white area", main=True)] = None,
    reflectance: Annotated[float, Option("Reflectance of the white", above=0)] = 1.0,
    white_dark: Annotated[Cube | None, Option("Dark reference of the white")] = None,
    camera: Annotated[Camera, Option("Camera")] = "auto",
    mask: Mask = None,
) -> Cube:
    """Turn raw counts into reflectance, with a white reference or a white panel in the scene.

    Computes ``reflectance * (raw - dark) / (white - dark)``, and corrects for the exposures where
    the headers state them. Bands in which the white is clipped or too faint are flagged bad.

    Parameters
    ----------
    cube : Cube
        The raw image.
    white, dark : Cube, optional
        Recordings of a white panel and with the shutter closed. If there is neither `white` nor
        `panel`, those that lie beside the scan are used. Without a dark, black is 0.
    panel : LabelMap, optional
        Instead of `white`: the pixels of `cube` that show a white panel, painted in any class.
    reflectance : float
        What the white reflects, such as 0.99, or 0.5 for a grey panel.
    white_dark : Cube, optional
        A dark at the white's exposure, if that differs from the scan's.
    camera : {"auto", "line scanner", "frame"}
        A line scanner's references are averaged over their rows, and a frame camera's are used
        pixel for pixel. "auto" takes a white of the image's size that varies down its rows for a
        frame.

    Returns
    -------
    Cube

    Examples
    --------
    >>> raw, white, dark = (hsi.Cube.from_array(np.full((1, 1, 2), n)) for n in (350, 1100, 100))
    >>> np.asarray(hsi.preprocess.calibrate(raw, white, dark)).ravel().tolist()
    [0.25, 0.25]
    """
    if white is not None and panel is not None:
        raise HsiError("Give a white reference or a painted white area, not both.")
    beside = white is None and panel is None
    if beside and "white_reference" not in cube.metadata:
        raise HsiError("Choose a white reference, or paint a white panel in the scene.")
    pixels = Pixels(cube, mask)
    model = _Calibration(
        FittedBands.of(pixels), cube, white, dark, white_dark, reflectance, camera, beside
    )
    if panel is not None:
        model = replace(model, panel=_panel_signal(cube, panel, model.black(dark, cube, camera)))
    return model.on(pixels)


def _panel_signal(cube: Cube, panel: LabelMap, black: Reference) -> Reference:
    """Return the painted pixels' mean above the dark."""
    require_size(panel.shape, cube.shape[1:], "labels")
    if not panel.data.any():
        raise HsiError("The white area is empty; paint the white panel first.")
    raw = Pixels(cube, panel)
    strip = raw.on_all_bands(raw.sample(_PANEL_SAMPLE).spectra)[:, None]
    summary = summarise(Cube.from_array(strip))
    clipped = summary.clipped(scale_of(cube), number_in(cube, "ceiling"))
    ones, zeros = np.ones((1, 1)), np.zeros((1, 1))
    levels = ones, black.level, zeros
    darkened = FrameCalibrated(raw.source, levels, np.ones(cube.shape[0]), np.inf, None)
    darkened.screened = True
    pixels = Pixels(cube.replace(source=darkened), panel, raw.bands)
    count, total = pixels.reduce(_count_and_sum, "Averaging the white area")
    return replace(Reference.exact(pixels.on_all_bands(total / count)[:, None]), clipped=clipped)


def _count_and_sum(spectra: Array) -> tuple[Array, Array]:
    return np.array(len(spectra)), spectra.sum(axis=0, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class _Calibration(FittedModel[Cube]):
    """The references of `scan`, which are fitted anew to each cube's columns and exposure.

    With `beside`, each cube is calibrated with the references that lie beside it.
    """

    bands: FittedBands
    scan: Cube
    white: Cube | None
    dark: Cube | None
    white_dark: Cube | None
    reflectance: float
    camera: Camera
    beside: bool
    panel: Reference | None = None

    def pixels_of(self, cube: Cube) -> Pixels:
        """Bands are calibrated separately, so `cube` may have other bad bands."""
        if self.beside and "white_reference" in cube.metadata:
            return Pixels(cube)
        require_same_bands(cube, self.bands.total, self.bands.wavelengths, "the references")
        width = self.scan.shape[2]
        by_column = self.beside or any(r.shape[2] >= width for r in (self.white, self.dark) if r)
        if by_column and width not in (1, cube.shape[2], scan_window(cube).shape[2]):
            raise HsiError(
                f"'{cube.name}' is {cube.shape[2]} pixels wide but the references are for {width}; "
                "calibrate it with its own references."
            )
        own, fitted = (one.metadata.get("white_reference") for one in (cube, self.scan))
        if own != fitted and (self.beside or own):
            has = "references of its own" if own else "no references"
            warn(f"'{cube.name}' has {has} beside it; those for '{self.scan.name}' were used.")
        return Pixels(cube)

    def on(self, pixels: Pixels) -> Cube:
        cube = pixels.cube
        white, dark, white_dark = self._references(cube)
        if white is None:
            assert self.panel is not None
            bright, black = self.panel, self.black(dark, cube, self.camera)
            under = Reference.exact(np.zeros((1, 1)))
        else:
            bright = read_reference(white, cube, self.camera, OF_WHITE)
            camera: Camera = "frame" if bright.is_frame else "line scanner"
            under = black = self.black(dark, cube, camera)
            if white_dark is not None:
                under = self.black(white_dark, cube, camera)
        gain = self.reflectance / _exposure_correction(cube, white or self.scan)
        if dark is not None and not np.allclose(exposure_ratio(cube, dark), 1):
            warn(f"The dark has another exposure than '{cube.name}'; it was used as it is.")
        signal, noise, clipped = np.broadcast_arrays(
            bright.mean - under.mean, np.fmax(bright.noise, under.noise), bright.clipped
        )
        good = pixels.as_cube().good_bands
        bands, usable = screen(good, signal, noise, clipped, frame=bright.is_frame)
        gain, good = np.where(bands, gain, np.nan), good & bands
        source: Source
        if bright.is_frame or black.is_frame or under.is_frame:
            levels = bright.level, black.level, under.level
            source = FrameCalibrated(pixels.source, levels, gain, bright.ceiling, pixels.mask)
        else:
            spread = np.where(usable, signal, np.nan) / gain[:, None]
            repairs = plan_repairs(usable, bands & usable.any(axis=1))
            source = Rescaled(
                pixels.source, black.mean, spread, None if len(repairs) else pixels.mask
            )
            source = Repaired(source, repairs, pixels.mask) if len(repairs) else source
        return same_bands(cube, source, "reflectance", flagged_good=good, model=self)

    @staticmethod
    def black(dark: Cube | None, cube: Cube, camera: Camera) -> Reference:
        if dark is None:
            return Reference.exact(np.zeros((cube.shape[0], 1)))
        # A dark is too noisy to tell the kind of camera by.
        return read_reference(dark, cube, "frame" if camera == "frame" else "line scanner", OF_DARK)

    def _references(self, cube: Cube) -> tuple[Cube | None, Cube | None, Cube | None]:
        """Return the white, the dark and the white's dark."""
        if not self.beside:
            return self.white, self.dark, self.white_dark
        white, dark, white_dark = references_beside(
            cube if "white_reference" in cube.metadata else self.scan
        )
        found = [white, None if self.dark else dark, None if self.white_dark else white_dark]
        names = " and ".join(f"'{reference.name}'" for reference in found if reference)
        lacking = "" if self.dark or dark else " There is no dark, so black is 0."
        warn(f"'{cube.name}' was calibrated with {names}, found beside the scan.{lacking}")
        return white, self.dark or dark, self.white_dark or white_dark


def _exposure_correction(cube: Cube, white: Cube) -> Array:
    """Return how much more exposure each band of the cube had than the white."""
    warn_if_exposures_cannot_be_compared(cube, white)
    ratio = exposure_ratio(cube, white)
    if not np.allclose(ratio, 1):
        times = " and ".join(f"{value:.4g}" for value in dict.fromkeys(ratio.tolist()))
        warn(
            f"By the headers, the exposure of '{cube.name}' is {times} times the white's; the "
            "reflectance was corrected for it."
        )
    ours, theirs = number_in(cube, "gain"), number_in(white, "gain")
    if ours is not None and theirs is not None and ours != theirs:
        warn(
            f"The camera's gain was {ours:g} for '{cube.name}' and {theirs:g} for the white, which "
            "was not corrected. Record the white with the same gain."
        )
    return ratio
