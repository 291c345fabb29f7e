"""Names coordinate reference systems through GDAL."""


def epsg_wkt(code: str | int) -> str | None:
    """Return the WKT of an EPSG code, or None if there is no such code."""
    from rasterio.crs import CRS

    try:
        return str(CRS.from_epsg(int(code)).to_wkt())
    except ValueError:
        return None
