"""The worker's side of the Open cube widget: describes a file, and opens it as chosen."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....figures import stretch
from ....io import probe
from ....model import Array, ArraySource, Cube, HsiError, LabelMap
from ....model.colors import to_rgb
from ...layers.describe import LayerData
from ...layers.files import labels_layers, scene_layers
from ...workspace.scene import Scene

_LABEL_PIXELS = 160


@dataclass
class Look:
    """What a file gives. It holds no cube, which would keep the file from being saved over."""

    found: probe.File
    preview: probe.Preview
    summary: str = ""
    picture: Array | None = None
    nodata: str = ""
    scale: str = ""
    is_labels: bool = False


def look_into(paths: list[Path], earlier: Look | None, options: dict[str, Any]) -> Look:
    """Try `options` on a file, whose description an `earlier` look has already read."""
    found = probe.inspect(paths) if earlier is None else earlier.found
    # A MATLAB matrix may be a library, or an image as a table of pixels.
    if found.kind == "library" and found.path.suffix.lower() != ".mat":
        raise HsiError("This is not an image. Load a spectral library in the Unmix widget.")
    if found.kind == "vectors":
        raise HsiError(
            "This is not an image. Drop polygons or points on the cube that they lie on."
        )
    if earlier is None and found.kind in ("labels", "class map"):
        try:
            return _labels_look(found, found.labels())
        except HsiError:  # such as several maps, among which the form lets the user choose
            pass
    seen = found.preview(options)
    look = Look(found, seen, nodata=_nodata_text(seen.decoding), scale=_scale_text(seen.decoding))
    cube, seen.cube = seen.cube, None
    if cube is not None:
        # A stand-in, because finding a cube's empty bands would read all of them.
        stand_in = cube.replace(source=ArraySource(np.ones((cube.shape[0], 1, 1))))
        sample, whole = probe.sample_bands(cube, stretch.composite_bands(stand_in))
        limits = np.array([stretch.limits(band) for band in sample])
        look.picture = stretch.composite(Cube(ArraySource(sample)), (0, 1, 2), limits)
        look.summary = _summary(cube, sample) + ("" if whole else "\nThe picture shows the middle.")
    return look


def _labels_look(found: probe.File, labels: LabelMap) -> Look:
    step = -(-max(labels.shape) // _LABEL_PIXELS)
    values, places = np.unique(labels.data[::step, ::step], return_inverse=True)
    colors = [to_rgb(labels.colors.get(value, "#000000")) for value in values.tolist()]
    rows, columns = labels.shape
    summary = f"Labels\n{rows} x {columns} pixels\n{len(labels.names)} classes"
    return Look(
        found, probe.Preview({}), summary, np.array(colors, np.uint8)[places], is_labels=True
    )


def _summary(cube: Cube, sample: Array) -> str:
    bands, rows, columns = cube.shape
    bad = 0 if cube.flagged_good is None else int((~cube.flagged_good).sum())
    lines = [
        f"{rows} x {columns} pixels",
        f"{bands} band{'s' * (bands > 1)}" + (f", {bad} marked bad" if bad else ""),
    ]
    low, high = cube.axis.values.min(), cube.axis.values.max()
    if cube.wavelengths is not None:
        lines.append(f"{low:.0f} to {high:.0f} nm")
    else:
        other = cube.other_axis
        lines.append(f"{other.label}: {low:g} to {high:g}" if other else "No wavelengths")
    finite = sample[np.isfinite(sample)]
    if finite.size:
        lines.append(f"Values about {_short(finite.min())} to {_short(finite.max())}")
    if cube.georef is not None:
        lines.append("Georeferenced")
    if cube.nbytes >= 2**30:
        lines.append(f"{probe.size_text(cube.nbytes)}, read as needed")
    return "\n".join(lines)


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _nodata_text(decoding: probe.Decoding) -> str:
    marks = ", ".join(f"{value:g}" for value in decoding.nodata)
    return f"{marks} (from the file)" if marks else "none"


def _scale_text(decoding: probe.Decoding) -> str:
    gains = np.unique(decoding.gain)
    if len(gains) > 1 or np.any(decoding.offset):
        return "the file's gain and offset"
    divisor = decoding.divisor / float(gains[0])
    return "1" if divisor == 1 else f"{divisor:g} (from the file)"


def file_layers(
    paths: list[Path], options: dict[str, Any], as_labels: bool, scenes: list[Scene]
) -> list[LayerData]:
    """Open a file afresh, since it may have changed while the user chose."""
    file = probe.inspect(paths)
    if as_labels:
        return labels_layers(file, scenes)
    cube = file.cube(options)
    return scene_layers(cube, file.ground_truth(cube))
