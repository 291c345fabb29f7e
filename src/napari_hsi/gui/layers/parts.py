"""Lists the layers that a workspace should have, and what each should look like."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...figures import stretch
from ...model import Array, Cube
from ..workspace.items import (
    BANDS,
    COLOUR,
    LABELS,
    OUTLINES,
    PINS,
    SELECTION,
    CubeItem,
    Item,
    Result,
)
from ..workspace.maps import CLASSES, maps_of, outlined_regions, panels_of
from ..workspace.placement import Placement
from ..workspace.scene import Scene
from ..workspace.workspace import Workspace
from . import describe, results
from .describe import LayerData
from .tags import KEY, Tag

# Up to this many pixels a layer is described on the GUI thread.
_QUICK_PIXELS = 2**19
# Between scenes that lie side by side, as a share of their height.
_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Part:
    """One wanted layer.

    Attributes
    ----------
    rank : tuple
        Within a scene, layers of a higher rank lie above those of a lower one.
    stamp : tuple
        Differs from the layer's `Tag.stamp` if the layer must be drawn again.
    draw : callable
        Returns the layer's data and looks. It is called in a worker if the part is `slow`.
    """

    scene: Scene
    item: Item
    part: str
    name: str
    rank: tuple[int, ...]
    visible: bool
    placement: Placement
    stamp: tuple[Any, ...]
    draw: Callable[[], LayerData]
    slow: bool = False

    @property
    def key(self) -> tuple[Item, str]:
        return self.item, self.part

    def layer_data(self) -> LayerData:
        """Return all that napari needs to make the layer."""
        data, options, kind = self.draw()
        tag = Tag(self.scene, self.item, self.part, self.stamp, self.name, self.placement)
        placed = self.placement.options(3 if self.part == BANDS else 2)
        own = {"name": self.name, "visible": self.visible, "metadata": {KEY: tag}}
        return data, options | placed | own, kind


def shift_of(workspace: Workspace, scene: Scene) -> Array:
    """Return the world (y, x) by which a scene is moved, to lie beside those before it."""
    shift, edge = np.zeros(2), None
    for other in workspace.together if scene in workspace.together else ():
        low, high = other.placement.from_pixel(other.cube.origin).bounds(other.cube.shape)
        shift = np.zeros(2) if edge is None else edge - low
        if other is scene:
            break
        edge = shift + np.array([low[0], high[1] + _GAP * (high[0] - low[0])])
    return shift


def placement_of(workspace: Workspace, scene: Scene, item: Item) -> Placement:
    """Return where an item's pixels lie in the viewer."""
    return scene.placement.shifted(shift_of(workspace, scene)).from_pixel(item.origin)


def wanted_parts(workspace: Workspace) -> list[Part]:
    """List the layers of all scenes, those on show first."""
    scenes = sorted(workspace.scenes, key=lambda scene: scene not in workspace.on_show)
    return [part for scene in scenes for part in _SceneParts(workspace, scene)]


def layers_for(scene: Scene, item: Item | None = None) -> list[LayerData]:
    """Describe a new scene, or a new item of a scene, for a reader to hand to napari."""
    alone = Workspace()
    alone.scene = scene
    parts = _SceneParts(alone, scene)
    return [part.layer_data() for part in (parts if item is None else parts.of(item))]


class _SceneParts:
    def __init__(self, workspace: Workspace, scene: Scene) -> None:
        self._scene, self._beside = scene, scene in workspace.together
        self._compared = workspace.compared if scene is workspace.scene else []
        self._stacked = scene in workspace.on_show and not self._compared
        self._placement = scene.placement.shifted(shift_of(workspace, scene))

    def __iter__(self) -> Iterator[Part]:
        scene = self._scene
        drawn = {scene.shown, *(result for result, _ in self._compared)}
        for item in scene.items:
            if item in drawn or not isinstance(item, Result):
                yield from self.of(item)
        if scene.pins:
            draw = partial(describe.pins_layer, scene.pins, max(scene.root.shape) / 50)
            yield self._part(scene.root, PINS, ": pins", (4,), (scene.pins,), draw)
        if (selection := scene.selection) is not None:
            draw = partial(describe.selection_layer, selection.flags)
            yield self._part(scene.root, SELECTION, ": selection", (3, 3), (selection,), draw)

    def of(self, item: Any) -> Iterator[Part]:
        if isinstance(item, CubeItem):
            yield from self._cube_parts(item)
        elif isinstance(item, Result):
            yield from self._result_parts(item)
        elif item.listed:
            draw = partial(describe.paint_layer, item.data, item.names, item.colors)
            yield self._part(item, LABELS, "", (3, item is self._scene.training), (), draw)

    def _part(
        self,
        item: Item,
        part: str,
        suffix: str,
        rank: tuple[int, ...],
        stamp: tuple[Any, ...],
        draw: Callable[[], LayerData],
        **changes: Any,
    ) -> Part:
        defaults: dict[str, Any] = {
            "name": item.name + suffix,
            "visible": self._stacked and part in item.visible,
            "placement": self._placement.from_pixel(item.origin),
        }
        return Part(
            self._scene, item, part, rank=rank, stamp=stamp, draw=draw, **defaults | changes
        )

    def _cube_parts(self, item: CubeItem) -> Iterator[Part]:
        at, current = self._scene.cubes.index(item), self._stacked and item is self._scene.cube
        draw = partial(describe.bands_layer, item)
        shown, slow = current and BANDS in item.visible, item.limits is None
        yield self._part(
            item, BANDS, "", (0, at, 0), (item.cube.source,), draw, visible=shown, slow=slow
        )
        if (bands := item.colour_bands) is not None:
            draw = partial(_colour_layer, item, item.cube, bands)
            # Scenes that lie side by side share one slider, so each shows its picture.
            shown, stamp = (
                current and (COLOUR in item.visible or self._beside),
                (item.cube.source, bands),
            )
            rank = (0, at, 1)
            yield self._part(item, COLOUR, ": colour", rank, stamp, draw, visible=shown, slow=True)

    def _result_parts(self, result: Result) -> Iterator[Part]:
        content, maps = result.content, maps_of(result.content)
        panels = [key for other, key in self._compared if other is result]
        keys = set(panels)
        if result is self._scene.shown or result not in self._scene.results:
            keys |= {map_.key for map_ in maps if map_.own_layer} | result.visible
            keys |= {result.extra_map, *(m.key for m in panels_of(content) if result.expanded)}
        slow = isinstance(content, Cube) or np.prod(result.shape) > _QUICK_PIXELS
        for at, map_ in enumerate(maps):
            if map_.key in panels:
                rank, shown = (2, self._compared.index((result, map_.key))), True
            elif map_.key in keys:
                rank, shown = (1, -at), self._stacked and map_.key in result.visible
            else:
                continue
            draw = partial(results.result_layer, content, map_, result.notes.get("limits"))
            stamp = (content, results.legend_of(content, map_))
            name = result.name + ("" if map_.key == CLASSES else f" {map_.title}")
            if len(panels) > 1 and map_.key in panels:  # a small panel has room for no more
                name = map_.title
            yield self._part(
                result, map_.key, "", rank, stamp, draw, name=name, visible=shown, slow=slow
            )
        regions = outlined_regions(result)
        if result.outlined and regions is not None and result is self._scene.shown:
            fine = self._placement.from_pixel(result.origin)
            yield self._part(
                result,
                OUTLINES,
                " outlines",
                (3, 2),
                (content,),
                partial(results.outlines_layer, regions),
                visible=self._stacked and CLASSES in result.visible,
                placement=fine.refined(results.outline_zoom(regions.shape)),
                slow=slow,
            )


def _colour_layer(item: CubeItem, cube: Cube, bands: tuple[int, ...]) -> LayerData:
    return describe.picture_layer(stretch.composite(cube, bands, describe.band_limits(item)))
