"""Small sensor products, built from their published layouts."""

import struct

import numpy as np
import rasterio

GRID = rasterio.Affine(30, 0, 4e5, 0, -30, 5e6)
ENMAP = "ENMAP01-____L2A-DT1-"


def geotiff(path, values):
    count, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:32633", GRID, values.dtype
    ) as image:
        image.write(values)


def dlr_product(folder, sensor):
    """Write a product. Return the start of its files' paths, and its values."""
    folder.mkdir(exist_ok=True)
    enmap = sensor == "EnMAP"
    prefix = folder / (ENMAP if enmap else "DESIS-HSI-L2A-DT1-")
    tags = ("bandID", "FWHMOfBand", "GainOfBand", "OffsetOfBand")
    band, fwhm, gain, offset = (
        tags if enmap else ("band", "wavelengthWidthOfBand", "gainOfBand", "offsetOfBand")
    )
    background = 0 if enmap else -32768
    counts = np.arange(100, 160, dtype="i2").reshape(3, 4, 5)
    counts[:, 0], counts[1, 2] = background, 0
    bands = "".join(
        f"<{band}><wavelengthCenterOfBand>{420 + 100 * n}</wavelengthCenterOfBand>"
        f"<{fwhm}>{6 + n}</{fwhm}><{gain}>{n + 1}e-4</{gain}><{offset}>0.0{n}</{offset}></{band}>\n"
        for n in range(3)
    )
    (folder / f"{prefix.name}METADATA.XML").write_text(
        f"<root><specific><backgroundValue>{background}</backgroundValue><bandCharacterisation>"
        f"{bands}</bandCharacterisation></specific><bandStatistics><{band}/></bandStatistics></root>"
    )
    geotiff(f"{prefix}SPECTRAL_IMAGE.TIF", counts)
    number = np.arange(3)[:, None, None]
    expected = counts * (number + 1) * 1e-4 + number * 0.01
    expected[:, 0] = np.nan
    return prefix, expected


def asd_bytes(counts, white):
    """Return a file of version 7, from 350 nm in steps of 1.5 nm."""
    header = bytearray(b"as7".ljust(484, b"\0"))
    struct.pack_into("<2fB", header, 191, 350, 1.5, 2)
    struct.pack_into("<H", header, 204, len(counts))
    between = struct.pack("<h16xH", -(white is not None), 4) + b"note"
    return (
        bytes(header)
        + np.float64(counts).tobytes()
        + between
        + np.full(len(counts), white or 1.0, "<f8").tobytes()
    )
