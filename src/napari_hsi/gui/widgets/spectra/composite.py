"""Chooses the three bands of a cube's colour picture."""

from typing import Any

from ...controls.basic import Choice, Form, LayerChoice
from ...jobs.runner import Runner
from ...layers import stretch
from ...layers.convert import LayerData, composite_layer, cube_of
from ...layers.display import layers_showing, show
from ...layers.placement import Placement
from ...layers.tags import tag_in, tag_of


class CompositePicker(Form):
    def __init__(self, viewer: Any, cube: LayerChoice, runner: Runner) -> None:
        super().__init__()
        self._viewer, self._cube, self._runner = viewer, cube, runner
        self.channels = [Choice(), Choice(), Choice()]
        for name, channel in zip(("Red", "Green", "Blue"), self.channels, strict=True):
            self.add(name, channel)
            channel.activated.connect(self.apply)
        cube.changed.connect(self._list_bands)
        self._list_bands()

    def _list_bands(self) -> None:
        for channel in self.channels:
            channel.clear()
        if self._cube.layer is None:
            return
        cube = cube_of(self._cube.layer)
        names = [f"Band {number}" for number in range(1, cube.shape[0] + 1)]
        if cube.wavelengths is not None:
            names = [
                f"{name}: {nm:.0f} nm" for name, nm in zip(names, cube.wavelengths, strict=True)
            ]
        shown = layers_showing(self._viewer, cube, "composite")
        bands = tag_of(shown[0]).state["bands"] if shown else stretch.composite_bands(cube)
        for channel, band in zip(self.channels, bands, strict=True):
            channel.addItems(names)
            channel.setCurrentIndex(band)

    def apply(self, *_: object) -> None:
        """Make the picture from the chosen bands."""
        layer = self._cube.layer
        cube, placement, name = cube_of(layer), Placement.of(layer), f"{layer.name}: colour"
        bands = tuple(channel.currentIndex() for channel in self.channels)
        known = tag_of(layer).state["limits"] if tag_of(layer).content is cube else None

        def work() -> LayerData:
            limits = stretch.band_limits(cube) if known is None else known
            return composite_layer(cube, bands, limits, name, placement)

        self._runner.start(work, self._show)

    def _show(self, picture: LayerData) -> None:
        tag = tag_in(picture[1]["metadata"])
        shown = layers_showing(self._viewer, tag.content, "composite")
        if not shown:
            show(self._viewer, [picture])
            return
        tag_of(shown[0]).state = tag.state
        shown[0].data, shown[0].visible = picture[0], True
