"""What measuring and its widgets share about maps: their names, ranges and complements."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..engine import Pixels
from ..engine.bands import chosen_bands
from ..model import Array, Cube, HsiError, LabelMap, Unmixing

_MOST_LISTED = 8
_REST_COLOR = "#b4b4b4"


def map_names(image: Cube | Unmixing | LabelMap) -> list[str]:
    """List a name for each band or map, as `read_map` takes them."""
    if not isinstance(image, Cube):
        return list(_maps_of(image))
    names = list(image.band_names or ())
    distinct = len(set(names)) == image.shape[0] and not any(name.isdigit() for name in names)
    return names if distinct else [str(number) for number in range(1, image.shape[0] + 1)]


def read_map(image: Cube | Unmixing | LabelMap, name: str | None) -> Array:
    """Return a (y, x) map with NaN for no-data. Without a name, there must be only one."""
    names = map_names(image)
    listed = ", ".join(f"'{x}'" for x in names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
    if not names:
        raise HsiError("This class map holds no map of numbers; select its classes instead.")
    if name is None and len(names) > 1:
        raise HsiError(f"Say which map to use: {listed}.")
    name = names[0] if name is None else name.strip()
    alike = [other for other in names if other.casefold() == name.casefold()]
    name = alike[0] if len(alike) == 1 else name
    if name not in names and not (isinstance(image, Cube) and name[:1].isdigit()):
        raise HsiError(f"There is no map '{name}'; there are {listed}.")
    if not isinstance(image, Cube):
        return _maps_of(image)[name]()
    bands = [names.index(name)] if name in names else np.flatnonzero(chosen_bands(image, name))
    if len(bands) != 1:
        raise HsiError(f"'{name}' names {len(bands)} bands of '{image.name}'; name a single one.")
    if not image.good_bands[bands[0]]:
        raise HsiError(f"Band {bands[0] + 1} is empty or flagged bad; choose another.")
    values = Pixels(image, bands=bands, exact=True).source[int(bands[0])]
    return np.where(np.isfinite(values), values, np.nan)


def _maps_of(result: Unmixing | LabelMap) -> dict[str, Callable[[], Array]]:
    found: dict[str, Callable[[], Array]] = {}
    for name, values in _named(result):
        while name in found:
            name += "'"
        found[name] = partial(np.asarray, values)
    return found


def _named(result: Unmixing | LabelMap) -> Iterator[tuple[str, Array]]:
    if isinstance(result, Unmixing):
        names = list(result.endmembers.names)
        yield from zip(names, result.abundances, strict=True)
        yield "RMSE", result.rmse
    else:
        names = list(result.names.values())
    for title, values in result.maps.items():
        if values.dtype.kind == "f" and values.ndim == 2:
            yield title, values
        elif values.dtype.kind == "f" and values.ndim == 3 and len(values) == len(names):
            yield from ((f"{title} {name}", values[at]) for at, name in enumerate(names))


def between(values: Array, low: float | None, high: float | None) -> Array:
    """Flag the values from `low` to `high`, both included."""
    inside = np.isfinite(values)
    if low is not None:
        inside &= values >= low
    if high is not None:
        inside &= values <= high
    return inside


def describe_range(name: str, low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return f"{name} from {low:g} to {high:g}"
    if low is None and high is None:
        return f"{name} with data"
    return f"{name} >= {low:g}" if high is None else f"{name} <= {high:g}"


def with_rest(labels: LabelMap) -> LabelMap:
    """Make all that lies outside a mask a second class. Other class maps stay as they are."""
    if len(labels.names) != 1:
        return labels
    ((value, name),) = labels.names.items()
    rest = 2 if value == 1 else 1
    data = np.where(labels.data, labels.data, labels.data.dtype.type(rest))
    names, colors = labels.names | {rest: f"Not {name}"}, labels.colors | {rest: _REST_COLOR}
    return LabelMap(data, names, colors, georef=labels.georef)
