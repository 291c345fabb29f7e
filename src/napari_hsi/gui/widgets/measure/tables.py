"""The tabs that measure areas and objects."""

from qtpy.QtWidgets import QSpinBox

from .... import measure
from ....model import Report
from ...controls.choices import Remembered
from ...controls.objects import ObjectTable
from ...elements.basic import Choice, row
from ...jobs import kernels
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import CubeItem
from ...workspace.scene import Scene
from .inputs import AveragedMaps, RegionsButton, class_and_material_maps, content_of, map_choice
from .page import Page, area_later, grid_of, is_cropped, read_later

_NO_MAP = "Make a map first: select, unmix, cluster, classify or paint. Add opens one from a file."


class _TablePage(Page):
    def add_table(self) -> None:
        self.view = ObjectTable(self.session, self.runner)
        self.form.add("Table", self.tables, "The tables made so far. Delete them in Scenes.")
        self.layout().addWidget(self.view)

    def refresh(self) -> None:
        super().refresh()
        self.view.show_result(self.table)

    def leave(self) -> None:
        self.view.put_out()


class AreasPage(_TablePage):
    title = "Areas"

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.map = map_choice(session, "measure.areas", class_and_material_maps)
        self.mask = self.choice("mask", nothing="Whole image")
        self.regions = self.choice("regions", nothing="All together")
        self.add_mask = RegionsButton(session, runner, self.mask)
        self.add_regions = RegionsButton(session, runner, self.regions)
        self.form.add("Map", self.map, "A class map, a mask or the result of unmixing.")
        self.form.add("Within", row(self.mask, self.add_mask), "Measure only these pixels.")
        self.form.add(
            "For each of",
            row(self.regions, self.add_regions),
            "Fields, plots or painted regions, each of which gets rows of its own.",
        )
        self.add_table()

    def blocker(self, scene: Scene) -> str:
        return "" if self.map.item else _NO_MAP

    def run(self, scene: Scene, pixel_size: str | None) -> None:
        items = self.map.item, self.mask.item, self.regions.item
        grid = grid_of(scene, items[0])
        result, regions = read_later(items[0], grid), read_later(items[2], grid)
        mask = area_later(scene, items[1], grid)
        places = [f" in {scene.name_within(item)}" for item in items[1:] if item]
        places += [" in the crop"] * is_cropped(scene, grid)
        self.start(
            scene,
            f"{items[0].name} areas{''.join(places)}",
            grid,
            lambda: measure.areas(result(), mask(), regions=regions(), pixel_size=pixel_size),
        )


class ObjectsPage(_TablePage):
    title = "Objects"

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.regions = map_choice(session, "measure.objects")
        self.add_regions = RegionsButton(session, runner, self.regions)
        self.cube = self.choice("cube", lambda scene: scene.cubes, default=_measured_cube)
        self.mask = self.choice("mask", nothing="Whole image")
        self.by, self.smallest, self.maps = Choice(), QSpinBox(), AveragedMaps(session)
        self.by.addItem("Connected object", "object")
        self.by.addItem("Class or polygon", "class")
        self.smallest.setRange(1, 10**9)
        self.smallest.setSuffix(" pixels")
        self.smallest.setMinimumWidth(80)
        Remembered(session, "measure.by", self.by, "scene")
        Remembered(session, "measure.smallest", self.smallest, "scene")
        self.add_regions.added.connect(lambda: self.by.setCurrentIndex(1))
        regions = row(self.regions, self.add_regions)
        self.form.add("Regions", regions, "A mask, a class map, painted labels or polygons.")
        self.form.add("Row for each", self.by, "An object is a connected patch of one class.")
        self.form.add("Smallest", self.smallest, "Smaller objects or classes are left out.")
        self.form.add("Within", self.mask, "Measure only these pixels.")
        self.form.add("Spectra of", self.cube, "The cube whose spectra are averaged.")
        self.form.add("Also average", self.maps, "Tick the maps to average in each region.")
        self.add_table()

    def refresh(self) -> None:
        super().refresh()
        scene = self.workspace.scene
        self.maps.offer(scene, scene and self._cube(scene), self.regions.item)
        self.form.show_row(self.maps, self.maps.count() > 0)
        self.form.show_row(self.cube, self.cube.count() > 1)

    def _cube(self, scene: Scene) -> CubeItem:
        return self.cube.item or _measured_cube(scene)

    def blocker(self, scene: Scene) -> str:
        missing = "Make a mask or a class map first, or add polygons."
        return "" if self.regions.item else missing

    def run(self, scene: Scene, pixel_size: str | None) -> None:
        item, by, smallest = self._cube(scene), self.by.currentData(), self.smallest.value()
        cube, maps = item.cube, [content_of(ticked) for ticked in self.maps.ticked()]
        labels, mask = (read_later(choice.item, item) for choice in (self.regions, self.mask))

        def work() -> Report:
            kernels.watch_compiler()
            options = {"by": by, "maps": maps or None, "min_pixels": smallest, "mask": mask()}
            return measure.regions(cube, labels(), pixel_size=pixel_size, **options)

        rows = "objects" if by == "object" else "table"
        self.start(scene, f"{self.regions.item.name} {rows}", item, work)


def _measured_cube(scene: Scene) -> CubeItem:
    """Return the current cube or, if that holds components or indices, the spectra behind it."""
    item: CubeItem | None = scene.cube
    while item is not None and item.cube.band_names and item.cube.wavelengths is None:
        item = item.parent
    return item or scene.cube
