"""The list of scenes to align, each with its labels and mask."""

from functools import partial

from qtpy.QtWidgets import QWidget

from ....model import Array
from ...compat.qt import listen
from ...controls.choices import ItemChoice, Remembered, label_maps, stored_choice
from ...elements.basic import Form, button, column, row, set_tip, text_label
from ...labelling.single import training_choice
from ...session.session import Session
from ...workspace.items import CubeItem, labels_on
from ...workspace.scene import Scene

_LEAST_ROWS = 2
# Holds the ids of the listed scenes' opened cubes, which a project file keeps.
_KEY = "align.scenes"


class ImageRow(QWidget):
    """A cube, its labels, and a button that takes both off the list."""

    def __init__(self, session: Session, owner: "ImageList", index: int) -> None:
        super().__init__()
        scene = partial(owner.scene_at, index)
        self.cube = ItemChoice(
            session,
            lambda: session.workspace.cubes,
            lambda: (found := scene()) and found.cube,
            partial(owner.put, index),
            "Choose an image",
        )
        self.labels = training_choice(session, scene, "No labels")
        self.remove_button = button("\N{MULTIPLICATION SIGN}", partial(owner.put, index, None))
        self.remove_button.setFixedWidth(24)
        self.area = stored_choice(session, "align.mask", label_maps, "Whole image", scene=scene)
        self.mask_row = Form()
        self.mask_row.add("Mask", self.area, "Only these labels' painted pixels are worked on.")
        for choice in (self.cube, self.labels):
            choice.setMinimumContentsLength(4)
        set_tip(self.cube, "An image to align.")
        set_tip(self.labels, "Its painted examples. 'Add class' makes a layer where there is none.")
        set_tip(self.remove_button, "Leave this image out. Its scene stays open.")
        column(row(self.cube, self.labels, self.remove_button), self.mask_row, holder=self)


class ImageList(QWidget):
    """Until the user chooses, it lists the two scenes that were opened last."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._workspace = session, session.workspace
        self.rows: list[ImageRow] = []
        self._holder = column()
        self.add_button = button("Add image", self._add, "Align a further image with these.")
        self.side_by_side = button("Side by side", self._arrange, "Show them all, or one alone.")
        self.masks_button = button("Masks", self.refresh, "Work on a part of each image.")
        for toggle in (self.side_by_side, self.masks_button):
            toggle.setCheckable(True)
        Remembered(session, "align.masks", self.masks_button)
        buttons = row(self.add_button, self.side_by_side, self.masks_button)
        column(text_label("Images and their labels"), self._holder, buttons, holder=self)
        listen(session.changed, self.refresh)
        self.refresh()

    @property
    def scenes(self) -> list[Scene]:
        by_id = {scene.root.id: scene for scene in self._workspace.scenes}
        chosen = [by_id[key] for key in self._workspace.settings.get(_KEY, ()) if key in by_id]
        return chosen or self._workspace.scenes[-_LEAST_ROWS:]

    def scene_at(self, index: int) -> Scene | None:
        return next(iter(self.scenes[index:]), None)

    def put(self, index: int, item: CubeItem | None) -> None:
        """Put a cube's scene in a row, or empty the row. A scene that is listed swaps places."""
        scenes, new = self.scenes, item and self._workspace.scene_of(item)
        if item is None or new is None:
            del scenes[index : index + 1]
        else:
            if new in scenes and index < len(scenes):
                scenes[scenes.index(new)] = scenes[index]
            scenes[index : index + 1] = [new]
            self._workspace.use_cube(item)
        scenes = list(dict.fromkeys(scenes))
        self._workspace.remember(_KEY, [scene.root.id for scene in scenes])
        self._workspace.show_together(scenes)

    def masks(self) -> list[Array | None] | None:
        """Return a mask or None for each scene, or None if there is no mask."""
        items = [entry.area.item for entry in self.rows[: len(self.scenes)]]
        if not self.masks_button.isChecked() or not any(items):
            return None
        pairs = zip(items, self.scenes, strict=True)
        return [item and labels_on(item, scene.cube)().data != 0 for item, scene in pairs]

    def refresh(self) -> None:
        scenes = self.scenes
        count = max(_LEAST_ROWS, len(scenes))
        while len(self.rows) < count:
            self.rows.append(ImageRow(self._session, self, len(self.rows)))
            self._holder.layout().addWidget(self.rows[-1])
        for index, entry in enumerate(self.rows):
            entry.setVisible(index < count)
            entry.labels.setEnabled(index < len(scenes))
            entry.mask_row.setVisible(self.masks_button.isChecked())
        self.add_button.setEnabled(len(scenes) < len(self._workspace.scenes))
        self.side_by_side.setEnabled(len(scenes) > 1)
        self.side_by_side.setChecked(self._workspace.together == scenes != [])

    def _add(self) -> None:
        unlisted = [scene for scene in self._workspace.scenes if scene not in self.scenes]
        self.put(len(self.scenes), unlisted[-1].cube)

    def _arrange(self) -> None:
        self._workspace.show_together(self.scenes if self.side_by_side.isChecked() else [])
