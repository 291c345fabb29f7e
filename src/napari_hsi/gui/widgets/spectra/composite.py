"""Chooses the three bands of the current cube's colour picture."""

from ....figures import stretch
from ....model import Cube
from ...compat.qt import listen
from ...elements.basic import Choice, Form
from ...session.session import Session
from ...workspace.items import COLOUR


class CompositePicker(Form):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._workspace = session.workspace
        self._cube: Cube | None = None
        self.channels = [Choice(), Choice(), Choice()]
        for name, channel in zip(("Red", "Green", "Blue"), self.channels, strict=True):
            self.add(name, channel)
            channel.activated.connect(self.apply)
        listen(session.changed, self.refresh)
        self.refresh()

    def refresh(self) -> None:
        item = self._workspace.scene and self._workspace.scene.cube
        if (cube := item and item.cube) is self._cube:
            return
        self._cube = cube
        for channel in self.channels:
            channel.clear()
        if item is None or cube is None:
            return
        names = [f"Band {number}" for number in range(1, cube.shape[0] + 1)]
        if cube.wavelengths is not None:
            names = [
                f"{name}: {nm:.0f} nm" for name, nm in zip(names, cube.wavelengths, strict=True)
            ]
        bands = item.colour_bands or stretch.composite_bands(cube)
        for channel, band in zip(self.channels, bands, strict=True):
            channel.addItems(names)
            channel.setCurrentIndex(band)

    def apply(self, *_: object) -> None:
        """Show the picture of the chosen bands."""
        if (scene := self._workspace.scene) is not None:
            bands = tuple(channel.currentIndex() for channel in self.channels)
            if scene.shown is not None:
                self._workspace.show(scene.shown, None)
            self._workspace.edit(
                scene.cube, colour_bands=bands, visible=scene.cube.visible | {COLOUR}
            )
