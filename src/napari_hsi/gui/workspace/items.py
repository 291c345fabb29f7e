"""What lies on a scene: cubes, labels, results and pins."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, final
from uuid import uuid4

import numpy as np

from ...model import Array, Cube, LabelMap, warn

# The parts of an item that can have a layer. Those of a result are the keys of its maps.
BANDS, COLOUR, LABELS, OUTLINES, PINS = "bands", "colour", "labels", "outlines", "pins"
SELECTION = "selection"
# These mark places, and are no picture of their own.
MARKS = (OUTLINES, PINS, SELECTION)
# The family of the results that are masks.
MASKS = "mask"
_LONGEST_PREFIX = 12


def new_id() -> str:
    return uuid4().hex


@dataclass(eq=False)
class Item:
    """Something with a name on a scene's pixel grid.

    Attributes
    ----------
    origin : (row, column)
        The scene's pixel at which it starts; a crop and its results do not start at 0.
    visible : set of str
        The parts that are visible while the item is on show.
    foreign : bool
        It stands for a layer of napari or another plugin that the user has not yet worked on
        here. Such a layer is never hidden, moved or removed.
    """

    name: str
    _: KW_ONLY
    origin: tuple[int, int] = (0, 0)
    visible: set[str] = field(default_factory=set)
    foreign: bool = False
    id: str = field(default_factory=new_id)

    @property
    def short_name(self) -> str:
        """The name for a narrow list, where a long file name must not hide what follows it."""
        scene, colon, rest = self.name.partition(": ")
        long = colon and len(scene) > _LONGEST_PREFIX
        return f"{scene[: _LONGEST_PREFIX - 2]}…: {rest}" if long else self.name


@final
@dataclass(eq=False)
class CubeItem(Item):
    """An opened cube, or one that was prepared from `parent`."""

    cube: Cube
    _: KW_ONLY
    parent: "CubeItem | None" = None
    band: int = 0
    # The red, green and blue of its colour picture, if it has one.
    colour_bands: tuple[int, ...] | None = None
    # Each band's contrast limits, once they have been sampled.
    limits: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape[1:]


@final
@dataclass(eq=False)
class LabelsItem(Item):
    """Painted classes, a mask or a reference. Its layer paints straight into `data`."""

    data: Any
    _: KW_ONLY
    names: dict[int, str] = field(default_factory=dict)
    colors: dict[int, str] = field(default_factory=dict)
    # False once its layer has been deleted; the paint stays in the scene.
    listed: bool = True
    # Counts the changes to `data`, which keeps its identity through them.
    revision: int = 0

    @classmethod
    def of(cls, labels: LabelMap, name: str, **details: Any) -> "LabelsItem":
        """Return a copy of `labels`, in an integer type with room for more classes."""
        dtype = np.uint16 if max(labels.names, default=0) < 2**15 else np.int32
        details = {"visible": {LABELS}} | details
        names, colors = dict(labels.names), dict(labels.colors)
        return cls(name, labels.data.astype(dtype), names=names, colors=colors, **details)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.data.shape[-2:]
        return rows, columns

    def flat(self) -> Array:
        """Return a 2-D copy; paint on any band of a 3-D layer counts."""
        data = np.asarray(self.data)
        return data.copy() if data.ndim == 2 else data.reshape(-1, *self.shape).max(axis=0)


@final
@dataclass(eq=False)
class Result(Item):
    """What a method gave: a LabelMap, an Unmixing, a Cube of maps, a Library or a Report.

    Attributes
    ----------
    family : str
        The family whose widget lists it.
    cube : CubeItem or None
        What it was computed from, unless that has been removed.
    extra_map : str
        The key of the map that shares the one layer for maps without a layer of their own.
    expanded : bool
        Every material has a layer.
    notes : dict
        What its widget knows besides, such as the time taken. It is saved with the project.
    earlier : list
        Its content before each merge or split, for Undo.
    source : object
        What made it and can make more, such as an Alignment. It is not saved.
    """

    content: Any
    family: str
    _: KW_ONLY
    cube: CubeItem | None = None
    extra_map: str = ""
    expanded: bool = False
    outlined: bool = False
    notes: dict[str, Any] = field(default_factory=dict)
    earlier: list[Any] = field(default_factory=list)
    source: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of its maps, or zeros for a table or a library."""
        rows, columns = getattr(getattr(self.content, "rmse", self.content), "shape", (0, 0))[-2:]
        return rows, columns


@dataclass(frozen=True)
class Pin:
    """A pixel of the scene. Its spectrum is read from whichever cube is current."""

    name: str
    color: str
    row: int
    column: int


@dataclass(frozen=True, eq=False)
class Selection:
    """Pixels of the scene that a tool lights up for the moment. It is not saved."""

    flags: Array
    # Whatever made it, so that a tool puts out only its own.
    owner: int


def labels_on(
    item: LabelsItem | Result, target: CubeItem | Result, *, training: bool = False
) -> Callable[[], LabelMap]:
    """Return a function that a worker can call for a copy of labels on the pixels of `target`.

    For `training`, it warns of classes that a crop leaves without paint.
    """
    georef = (target.cube if isinstance(target, CubeItem) else target.content).georef
    start, shape = np.subtract(target.origin, item.origin), target.shape
    whole = item.shape == shape and not start.any()
    read: Callable[[], Array]
    if isinstance(item, Result):
        content: LabelMap = item.content
        if whole:
            return lambda: content
        read, names, colors = content.data.copy, content.names, content.colors
    else:
        read, names, colors = item.flat, dict(item.names), dict(item.colors)

    def build() -> LabelMap:
        data = read()
        labels = LabelMap(
            data if whole else cut_window(data, start, shape), names, colors, georef=georef
        )
        if training and not whole:
            uncut = LabelMap(data, names)
            if lost := sorted(uncut.counts().keys() - labels.counts().keys()):
                listed = ", ".join(f"'{uncut.names[value]}'" for value in lost)
                warn(f"Left out, since all their paint lies outside this crop: {listed}.")
        return labels

    return build


def cut_window(data: Array, start: Array, shape: tuple[int, int], fill: float = 0) -> Array:
    """Cut a window out of `data`, with `fill` where it reaches past the edges."""
    if data.shape == shape and not start.any():
        return data
    low, high = np.clip(start, 0, data.shape), np.clip(start + shape, 0, data.shape)
    window = np.full(shape, fill, data.dtype)
    if (high > low).all():
        window[*map(slice, low - start, high - start)] = data[*map(slice, low, high)]
    return window
