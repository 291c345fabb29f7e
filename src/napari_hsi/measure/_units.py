"""The units in which a table gives areas and lengths."""

import math

from ..engine.ground import METRES, Ground

# Below each pixel size in metres: the unit of length, and the unit of area with its size in m².
# They follow from the pixels and not from the result, so that a batch's tables line up.
_UNITS = (
    (2e-5, "µm", "µm²", 1e-12),
    (1e-2, "mm", "mm²", 1e-6),
    (2.5, "m", "m²", 1.0),
    (200.0, "m", "ha", 1e4),
    (math.inf, "km", "km²", 1e6),
)
_NOTABLE_ERROR = 9e-4


def _units(ground: Ground) -> tuple[str, str, float]:
    side = math.sqrt(math.prod(ground.pixel_size() or (1, 1)))
    return next((length, area, size) for below, length, area, size in _UNITS if side < below)


def area_units(ground: Ground) -> dict[str, float]:
    """Return the unit that suits the pixels and m², each with its size in m²; none if unknown."""
    _, name, size = _units(ground)
    return {name: size, "m²": 1.0} if ground.known else {}


def length_unit(ground: Ground) -> tuple[str, float]:
    """Return the unit of length that suits the pixels, and its size in metres."""
    name = _units(ground)[0]
    return (name, METRES[name]) if ground.known else ("px", 1.0)


def ground_note(ground: Ground) -> str:
    """Say what the areas rest on."""
    if (size := ground.pixel_size()) is None:
        return "The pixel size is not known; give it to get areas in ground units."
    name, metres = length_unit(ground)
    sides = f"{size[1] / metres:.4g} x {size[0] / metres:.4g} {name}"
    if ground.geodesic:
        return f"Areas are on the ellipsoid; the pixel at the centre is {sides}."
    if ground.area_error >= _NOTABLE_ERROR:
        off = f"{ground.area_error:.2%}"
        return f"A pixel is {sides} on the map; areas on the ground differ by up to {off}."
    return f"A pixel is {sides}."
