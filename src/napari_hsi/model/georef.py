"""Where an image lies on the ground."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Georef:
    """An affine transform and its coordinate system.

    Attributes
    ----------
    transform : tuple of 6 float
        (a, b, c, d, e, f), in rasterio's order: x = a column + b row + c and
        y = d column + e row + f, with (0, 0) the outer corner of the first pixel.
    crs : str or None
        The coordinate system as WKT.
    """

    transform: tuple[float, float, float, float, float, float]
    crs: str | None = None

    def shifted(self, row: int, column: int) -> "Georef":
        """Return the georeferencing of a crop that starts at this pixel."""
        a, b, c, d, e, f = self.transform
        return Georef((a, b, c + a * column + b * row, d, e, f + d * column + e * row), self.crs)
