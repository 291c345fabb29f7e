"""The maps that a result can be looked at through."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...model import Array, Cube, LabelMap, Unmixing
from .items import Result
from .scene import Scene

CLASSES = "classes"


@dataclass(frozen=True)
class Map:
    """One picture of a result.

    Attributes
    ----------
    index : int or None
        The material, class or band that it is about.
    own_layer : bool
        It always has a layer. The others take turns in one, to keep the layer list short.
    """

    key: str
    title: str
    kind: Literal["classes", "mixture", "dominant", "abundance", "colour", "band", "rmse", "extra"]
    index: int | None = None
    own_layer: bool = False


def maps_of(content: Any) -> list[Map]:
    """List a result's maps, the default one first."""
    if isinstance(content, Unmixing):
        names = content.endmembers.names
        return [
            Map("composite", "composite", "mixture", own_layer=True),
            *(Map(f"abundance/{at}", name, "abundance", at) for at, name in enumerate(names)),
            Map("dominant", "dominant", "dominant", own_layer=True),
            Map("rmse", "RMSE", "rmse", own_layer=True),
            *_extras(content.maps, names),
        ]
    if isinstance(content, LabelMap):
        extras = _extras(content.maps, list(content.names.values()))
        return [Map(CLASSES, "classes", "classes", own_layer=True), *extras]
    if isinstance(content, Cube):
        names = content.band_names or [f"band {at + 1}" for at in range(content.shape[0])]
        bands = [Map(f"band/{at}", name, "band", at) for at, name in enumerate(names)]
        return [Map("colour", "colour", "colour", own_layer=True)] * (len(bands) >= 3) + bands
    return []


def _extras(maps: dict[str, Array], names: list[str]) -> Iterator[Map]:
    for title, values in maps.items():
        if np.ndim(values) == 2 and title != "superpixels":
            yield Map(f"map/{title}", title, "extra")
        elif np.ndim(values) == 3 and len(values) == len(names):
            for at, name in enumerate(names):
                yield Map(f"map/{title}/{at}", f"{title} {name}", "extra", at)


def extra_values(content: LabelMap | Unmixing, map_: Map) -> Array:
    """Return the values of a map of the kind "extra"."""
    title = map_.key.removeprefix("map/")
    if map_.index is None:
        return np.asarray(content.maps[title])
    return np.asarray(content.maps[title.rpartition("/")[0]][map_.index])


def panels_of(content: Any) -> list[Map]:
    """List the maps that are worth laying side by side: one for each material or band."""
    return [map_ for map_ in maps_of(content) if map_.kind in ("abundance", "band")]


def chosen_map(result: Result) -> Map | None:
    """Return the map that is being looked at, or None for the image alone."""
    return next((map_ for map_ in maps_of(result.content) if map_.key in result.visible), None)


def clusters_on_show(scene: Scene | None) -> Result | None:
    """Return the scene's map of clusters or segments, if that is what is being looked at."""
    shown = scene and scene.shown
    grouped = shown and shown.family in ("cluster", "segment") and CLASSES in shown.visible
    return shown if grouped else None


def outlined_regions(result: Result) -> Array | None:
    """Return the superpixels or training strokes whose edges can be drawn over a result."""
    content = result.content
    if not isinstance(content, LabelMap):
        return None
    regions: Array | None = result.notes.get("regions", content.maps.get("superpixels"))
    return regions
