"""EnMAP levels 1C and 2A, with their quality layers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ...model import HsiError
from .._registry import Format
from ..core.decoding import Decoding
from ..core.raster import Raster
from ..core.storage import InMemory
from . import _dlr

_TAGS = {
    "centre": "wavelengthCenterOfBand",
    "fwhm": "FWHMOfBand",
    "gain": "GainOfBand",
    "offset": "OffsetOfBand",
}
# For each mask, the end of its file's name and its classes from 1.
_QUALITY = {
    "surface": ("CLASSES", ["Land", "Water", "Background"]),
    "cloud": ("CLOUD", ["Cloud"]),
    "cloud shadow": ("CLOUDSHADOW", ["Cloud shadow"]),
    "cirrus": ("CIRRUS", ["Thin cirrus", "Medium cirrus", "Thick cirrus"]),
    "haze": ("HAZE", ["Haze"]),
    "snow": ("SNOW", ["Snow"]),
}
_BACKGROUND = 3
_OBSCURING = ("cloud", "cloud shadow", "cirrus", "haze")


def read(path: Path) -> Raster:
    """Open the folder, the zip, the metadata or the image."""
    scene = _dlr.find_scene(path, "EnMAP")
    raster = _dlr.read_cube(scene, "bandID", _TAGS)
    present = [name for name in _QUALITY if scene.names_of(f"QL_QUALITY_{_QUALITY[name][0]}")]
    raster.quality_masks = {name: partial(_quality, scene, name) for name in present}
    if "cloud" in present:
        raster.quality_masks["clear"] = partial(_clear, scene, present)
    return raster


def _quality(scene: _dlr.Scene, name: str) -> Raster:
    end, classes = _QUALITY[name]
    layer = scene.layer(f"QL_QUALITY_{end}")
    return replace(layer, class_names={0: "None", **dict(enumerate(classes, 1))})


def _clear(scene: _dlr.Scene, present: list[str]) -> Raster:
    """Mark the pixels of the swath that no cloud, shadow, cirrus or haze obscures."""
    cloud = _quality(scene, "cloud")
    clear = cloud.storage.load() == 0
    for name in {*present} & {*_OBSCURING, "surface"}:
        values = _quality(scene, name).storage.load()
        if values.shape != clear.shape:
            raise HsiError("The quality layers differ in size. Download the product again.")
        clear &= values != _BACKGROUND if name == "surface" else values == 0
    return replace(cloud, storage=InMemory(clear), decoding=Decoding(), class_names={1: "Clear"})


FORMAT = Format(
    "EnMAP",
    read,
    claims=partial(_dlr.claims, "EnMAP"),
    patterns=("*.xml", "*.zip"),
    holds="cube",
    product=True,
)
