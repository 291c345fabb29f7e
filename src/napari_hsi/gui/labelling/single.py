"""The labelling controls of the Classify and Unmix widgets."""

from collections.abc import Callable

from ...model import HsiError, LabelMap
from ..controls.choices import ItemChoice
from ..elements.basic import Form
from ..jobs.runner import Runner
from ..session.session import Session
from ..workspace.items import LabelsItem, labels_on
from ..workspace.scene import Scene
from .class_list import ClassList


def training_choice(
    session: Session, scene: Callable[[], Scene | None], nothing: str = "New layer"
) -> ItemChoice:
    """Return the list of a scene's labels, from which the training labels are chosen."""

    def pick(item: LabelsItem | None) -> None:
        if (found := scene()) is not None:
            session.workspace.train_on(found, item)

    return ItemChoice(
        session,
        lambda: found.labels if (found := scene()) else [],
        lambda: (found := scene()) and found.training,
        pick,
        nothing,
    )


class Labelling(ClassList):
    """The current scene's training labels. Messages go to `runner`."""

    def __init__(self, session: Session, runner: Runner, noun: str = "class") -> None:
        super().__init__(session, runner, noun)
        self.choice = training_choice(session, lambda: session.workspace.scene)
        form = Form()
        form.add("Labels", self.choice, "Your painted examples: any labels on this scene.")
        self.layout().insertWidget(0, form)
        self.refresh()
        self._show()

    def scenes(self) -> list[Scene]:
        return [] if self._workspace.scene is None else [self._workspace.scene]

    def snapshot(self) -> Callable[[], LabelMap]:
        """Return a function that a worker can call for the labels, on the current cube's pixels."""
        scene = self.scene
        if scene is None or scene.training is None:
            raise HsiError(self.blocker(1))
        if self.layer in self._paints:
            # Classes that were painted without a name keep the colours that they are seen in.
            scene.training.names, scene.training.colors = self.names, self.colors
        scene.training.foreign = False
        return labels_on(scene.training, scene.cube, training=True)
