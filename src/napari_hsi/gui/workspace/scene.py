"""An opened cube and all that lies on it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, final

import numpy as np

from ...model import Array, Cube, HsiError, Library
from .items import CubeItem, Item, LabelsItem, Pin, Result, Selection, new_id
from .placement import Placement

_CONTAINERS = ("cubes", "labels", "results", "settings")


@final
@dataclass(eq=False)
class Scene:
    """Change it through its `Workspace`, which tells the layers and widgets.

    Attributes
    ----------
    cubes : list of CubeItem
        The opened cube, whose pixels are the scene's grid, and then the prepared ones.
    cube : CubeItem
        The current cube: the one that is drawn and analysed.
    training : LabelsItem or None
        The labels that the brush paints on and that methods learn from.
    shown : Result or None
        The result on show.
    settings : dict
        The widget settings that hold for this scene alone, such as its mask.
    sample : str
        For a sample, an id that the scenes which were opened together share.
    borrowed : bool
        Its cube is the layer of napari or another plugin, which only the user may remove.
    edits, saved_edits : int
        How often the user has changed it, in all and when it was last saved in a project.
    """

    cubes: list[CubeItem]
    cube: CubeItem
    _: KW_ONLY
    labels: list[LabelsItem] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    pins: tuple[Pin, ...] = ()
    training: LabelsItem | None = None
    shown: Result | None = None
    selection: Selection | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    placement: Placement = field(default_factory=Placement)
    sample: str = ""
    borrowed: bool = False
    edits: int = 0
    saved_edits: int = 0
    id: str = field(default_factory=new_id)

    @classmethod
    def of(cls, root: CubeItem, **details: Any) -> "Scene":
        return cls([root], root, **details)

    @property
    def root(self) -> CubeItem:
        return self.cubes[0]

    @property
    def name(self) -> str:
        return self.root.name

    @property
    def items(self) -> list[Item]:
        return [*self.cubes, *self.labels, *self.results]

    @property
    def unsaved(self) -> bool:
        return self.edits != self.saved_edits

    @property
    def holds_work(self) -> bool:
        return bool(self.cubes[1:] or self.results or self.pins or self.labels)

    def name_within(self, item: Item) -> str:
        """Return an item's name without the scene's, which most start with."""
        return item.name.removeprefix(f"{self.name}: ")

    def snapshot(self) -> "Scene":
        """Return a copy whose lists a worker can go through while the user carries on."""
        lists: dict[str, Any] = {name: getattr(self, name).copy() for name in _CONTAINERS}
        return replace(self, **lists)

    def origin_of(self, cube: Cube, parent: CubeItem) -> tuple[int, int] | None:
        """Return where a cube made from `parent` starts, or None if it is on another grid."""
        top, left = 0, 0
        if cube.shape[1:] != parent.shape:
            if "crop_origin" not in cube.metadata:
                return None
            top, left = cube.metadata["crop_origin"]
        place = parent.cube.georef
        if place and cube.georef and cube.georef != place.shifted(top, left):
            return None
        return parent.origin[0] + top, parent.origin[1] + left

    def pin_spectra(self) -> list[tuple[Pin, Array]]:
        """Return the pins that lie on data of the current cube, each with its spectrum."""
        cube, found = self.cube.cube, []
        for pin in self.pins:
            row, column = pin.row - self.cube.origin[0], pin.column - self.cube.origin[1]
            if 0 <= row < cube.shape[1] and 0 <= column < cube.shape[2]:
                values = np.where(cube.good_bands, cube.source[:, row, column], np.nan)
                found += [(pin, values)] if np.isfinite(values).any() else []
        return found

    def pin_library(self) -> Library:
        """Return the pins' spectra in the current cube."""
        found, cube = self.pin_spectra(), self.cube.cube
        if not found:
            raise HsiError("No spectra are pinned. Open the Spectra widget and click on the image.")
        kept = [pin for pin, _ in found]
        if lost := [pin.name for pin in self.pins if pin not in kept]:
            raise HsiError(
                f"'{lost[0]}' lies on no data of '{self.cube.name}'. Remove it in Spectra, or "
                "choose another cube."
            )
        return Library(
            [values for _, values in found],
            [pin.name for pin in kept],
            cube.wavelengths,
            fwhm=cube.fwhm,
            colors=[pin.color for pin in kept],
            other_axis=cube.other_axis,
        )
