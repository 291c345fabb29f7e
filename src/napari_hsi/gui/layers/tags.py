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


def tag_in(metadata: dict[str, Any] | None) -> Tag:
    """Return the tag in a layer's metadata, or a blank one."""
    tag = (metadata or {}).get(KEY)
    return tag if isinstance(tag, Tag) else Tag(None, "")


def detach_duplicate(layer: Any, layers: Any) -> None:
    """Give a duplicated layer a tag of its own, so that no later run replaces it."""
    tag = tag_of(layer)
    if any(other is not layer and tag_of(other) is tag for other in layers):
        layer.metadata = layer.metadata | {KEY: replace(tag, run=None, state=dict(tag.state))}


def tag_of(layer: Any) -> Tag:
    """Return a layer's tag, or a blank one for a layer that came from elsewhere."""
    return tag_in(layer.metadata)
