"""What a layer knows about its place in the workspace."""

from dataclasses import dataclass, field
from typing import Any

from ..workspace.items import Item
from ..workspace.placement import Placement
from ..workspace.scene import Scene

KEY = "napari-hsi"


@dataclass(eq=False)
class Tag:
    """Says which part of which item a layer shows. Our own layers carry it in their metadata.

    Attributes
    ----------
    stamp : tuple
        What the layer was drawn from; it is drawn again when that changes.
    name, placement
        What the layer was last given, so that napari's and the user's changes can be told apart.
    bound : bool
        A layer in a viewer has this tag. Any other that arrives with it is a copy or projection.
    """

    scene: Scene
    item: Item
    part: str
    stamp: tuple[Any, ...] = ()
    name: str = ""
    placement: Placement | None = None
    bound: bool = False
    state: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> tuple[Item, str]:
        return self.item, self.part


def tag_in(metadata: dict[str, Any]) -> Any:
    """Return a layer's `Tag`, or for a file on no scene its labels or georeferencing."""
    return metadata.get(KEY)
