"""What a layer knows about the model object that it shows."""

from dataclasses import dataclass, field, replace
from typing import Any

KEY = "napari-hsi"


@dataclass(eq=False)
class Tag:
    """Stored in a layer's metadata.

    Attributes
    ----------
    content
        The Cube, LabelMap or Unmixing that the layer shows, or shows a part of.
    role : str
        Which part: "cube", "composite", "labels", "abundance", "map", ...
    run : hashable
        Layers of one run are replaced together by the next run with this key.
    state : dict
        Whatever else a role needs, such as a material's index.
    """

    content: Any
    role: str
    run: Any = None
    state: dict[str, Any] = field(default_factory=dict)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Tag":
        """A duplicated layer shares the content, and belongs to the user, not to a run."""
        return replace(self, run=None, state=dict(self.state))


def tag_in(metadata: dict[str, Any] | None) -> Tag:
    """Return the tag in a layer's metadata, or a blank one."""
    tag = (metadata or {}).get(KEY)
    return tag if isinstance(tag, Tag) else Tag(None, "")


def tag_of(layer: Any) -> Tag:
    """Return a layer's tag, or a blank one for a layer that came from elsewhere."""
    return tag_in(layer.metadata)
