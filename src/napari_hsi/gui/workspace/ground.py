"""The size of a scene's pixels, which the user can type."""

from ...engine.ground import Ground
from .items import CubeItem, Item, Result
from .scene import Scene

# The key in `Scene.settings` of text such as "0.2 mm".
PIXEL_SIZE = "pixel size"


def typed_pixel_size(scene: Scene) -> str | None:
    """Return the `pixel_size` argument for anything that is measured or drawn in a scene."""
    size: str | None = scene.settings.get(PIXEL_SIZE)
    return size or None


def ground_of(scene: Scene, item: Item | None = None) -> Ground:
    """Return the ground under an item's own pixels; by default under the opened cube's."""
    item, georef = item or scene.root, scene.root.cube.georef
    shape = item.shape if isinstance(item, CubeItem | Result) else (0, 0)
    return Ground(
        georef and georef.shifted(*item.origin),
        shape if all(shape) else scene.root.shape,
        typed_pixel_size(scene),
    )
