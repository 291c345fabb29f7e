"""The layout that DLR's products share: METADATA.XML beside SPECTRAL_IMAGE, often in a zip."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np

from ...model import Array, HsiError
from .._registry import identify
from ..core.decoding import Decoding
from ..core.errors import listing, naming
from ..core.raster import Raster
from ..core.text import to_number
from ..core.units import BandPositions
from ..core.xml import read_xml
from ..storage.archive import Archive, Folder, Unpacked
from ..storage.bands import WithoutZeroFill

_METADATA = re.compile(r"(.*)METADATA\.XML", re.I)
_IMAGE = re.compile(r"(.*)SPECTRAL_IMAGE(_COG)?\.(tiff?|jp2|bsq|bil|bip|hdr)", re.I)


@dataclass
class Scene:
    """One product's files, whose names start like that of its metadata."""

    files: Folder | Archive
    metadata_name: PurePosixPath

    def names_of(self, layer: str) -> list[PurePosixPath]:
        """Return the files of a layer such as SPECTRAL_IMAGE, any ENVI header last."""
        prefix = re.escape(str(self.metadata_name)[: -len("METADATA.XML")])
        pattern = re.compile(rf"{prefix}{layer}(_COG)?\.(tiff?|jp2|bsq|bil|bip|hdr)", re.I)
        found = [name for name in self.files.names if pattern.fullmatch(str(name))]
        return sorted(found, key=lambda name: name.suffix.lower() == ".hdr")

    def layer(self, layer: str) -> Raster:
        """Open one of the product's images."""
        names = self.names_of(layer)
        if not names:
            raise HsiError(f"The product's {layer} file is missing. Keep all its files together.")
        if not isinstance(self.files, Archive):
            return self._read(names)
        raster = self._in_place(self.files, names)
        if raster is None or self.files.is_compressed(names[0]):
            raster = raster or self._read(names)
            raster.storage = Unpacked(raster.storage, lambda: self._read(names).storage)
        return replace(raster, files=(self.files.path,))

    @staticmethod
    def _in_place(archive: Archive, names: list[PurePosixPath]) -> Raster | None:
        """Open a plain GeoTIFF without unpacking it. Any fault is left for `_read` to name."""
        from ..formats.tiff.gdal import GdalStorage, describe, opened

        name = archive.gdal_name(names[0])
        # GDAL would open a sidecar in any format, also one that refers elsewhere.
        stem = f"{names[0].stem}.".lower()
        alone = sum(other.name.lower().startswith(stem) for other in archive.names) == 1
        if name is None or not alone or not names[0].suffix.lower().startswith(".tif"):
            return None
        with suppress(HsiError), opened(name, "GTiff", GEOREF_SOURCES="INTERNAL") as image:
            raster = describe(image, GdalStorage(name, "GTiff", image), archive.path)
            if raster.mask is None and not image.subdatasets:
                return raster
        return None

    def _read(self, names: list[PurePosixPath]) -> Raster:
        path, *_ = [
            self.files.fetch(name)
            for name in names
            if name is names[0] or name.suffix.lower() == ".hdr"
        ]
        with naming(Path(names[0].name)):
            raster = identify(path, products=False).read(path)
        if not isinstance(raster, Raster):
            raise HsiError(f"{names[0].name} is no TIFF, JPEG 2000 or ENVI image.")
        return raster


def _scenes(path: Path, sensor: str) -> list[Scene]:
    files: Folder | Archive
    prefix = None
    if path.is_dir() or path.suffix.lower() == ".zip":
        files = Folder(path) if path.is_dir() else Archive(path)
    elif part := _METADATA.fullmatch(path.name) or _IMAGE.fullmatch(path.name):
        files, prefix = Folder(path.parent, nested=False), part[1]
    else:
        return []
    return [
        Scene(files, name)
        for name in files.names
        if (match := _METADATA.fullmatch(name.name))
        and prefix in (None, match[1])
        and not name.name.startswith(".")
        and _is_from(sensor, files, name)
    ]


def _is_from(sensor: str, files: Folder | Archive, metadata: PurePosixPath) -> bool:
    if metadata.name.upper().startswith(sensor.upper()):
        return True
    if isinstance(files, Archive) or not files.fetch(metadata).is_file():
        return False
    with files.fetch(metadata).open("rb") as file:  # it was renamed
        return sensor.upper().encode() in file.read(4096).upper()


def claims(sensor: str, path: Path, start: bytes) -> bool:
    """Tell whether `path` is a product of `sensor`, or its metadata or image."""
    return bool(_scenes(path, sensor))


def find_scene(path: Path, sensor: str) -> Scene:
    """Return the one product at `path`."""
    scenes = _scenes(path, sensor)
    if len(scenes) != 1:
        names = listing(scene.metadata_name.name for scene in scenes)
        raise HsiError(f"There are several products: {names}. Open one of these files.")
    return scenes[0]


def read_cube(scene: Scene, band_tag: str, tags: Mapping[str, str]) -> Raster:
    """Open the image. `tags` names each band's "centre", "fwhm", "gain" and "offset" in the XML."""
    root = read_xml(scene.files.fetch(scene.metadata_name))
    bands = root.findall(f".//bandCharacterisation/{band_tag}")
    if not scene.names_of("SPECTRAL_IMAGE") and scene.names_of("SPECTRAL_IMAGE_VNIR"):
        raise HsiError(
            "This is a level 1B product, whose two detectors' images are not aligned. Use level "
            "1C or 2A, or open SPECTRAL_IMAGE_VNIR or SPECTRAL_IMAGE_SWIR by itself."
        )
    raster = scene.layer("SPECTRAL_IMAGE")
    if len(bands) != raster.storage.shape[0]:
        raise HsiError(
            f"The metadata describes {len(bands)} bands but the image has "
            f"{raster.storage.shape[0]}. To open a changed image, rename it."
        )
    centre, fwhm, gain, offset = (
        _numbers(bands, tags[key]) for key in ("centre", "fwhm", "gain", "offset")
    )
    background = to_number(root.findtext(".//backgroundValue", ""))
    nodata = {*raster.decoding.nodata, *([] if background is None else [background])}
    return replace(
        raster,
        storage=WithoutZeroFill(raster.storage) if 0 in nodata else raster.storage,
        decoding=Decoding(tuple(nodata - {0}), gain=_shared(gain), offset=_shared(offset)),
        positions=BandPositions(centre, "nm", fwhm),
        metadata=raster.metadata | _facts(root),
        name=scene.metadata_name.name[: -len("METADATA.XML")].rstrip("-_"),
    )


def _numbers(bands: list[Element], tag: str) -> Array:
    numbers = [to_number(band.findtext(tag, "")) for band in bands]
    if None in numbers:
        raise HsiError(f"Band {numbers.index(None) + 1} has no {tag}. Download the product again.")
    return np.array(numbers)


def _shared(values: Array) -> Array | float:
    return float(values[0]) if (values == values[0]).all() else values


def _facts(root: Element) -> dict[str, str]:
    paths = {"sensor type": "mission", "processing level": "level", "acquisition time": "startTime"}
    return {key: text.strip() for key, tag in paths.items() if (text := root.findtext(f".//{tag}"))}
