"""Applies the classifier of the map on show to another cube."""

from functools import partial

from ....engine.history import recorded
from ....model import Cube, HsiError, LabelMap
from ....recipe.replay import can_replay, replay
from ...controls.choices import stored_choice
from ...elements.basic import Form, Section, button, row
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import CubeItem, Result


def with_model(labels: LabelMap, cube: Cube | None) -> LabelMap:
    """Return a class map with its classifier, training it again for one from a project file."""
    known = {} if cube is None else {recorded(cube): cube}
    if labels.model is None and (record := labels.record) and can_replay(record, known):
        labels.model = replay(record, known).model
    if labels.model is None:
        raise HsiError(
            "This map has no classifier: it was edited by hand, read from a file or made by a "
            "method that keeps none. Run the method again, or score it against a reference."
        )
    return labels


class Transfer(Section):
    def __init__(self, session: Session, runner: Runner) -> None:
        form = Form()
        super().__init__("Apply to another cube", form)
        self._workspace, self._runner = session.workspace, runner
        self._result: Result | None = None
        self.other = stored_choice(
            session, "apply.cube", lambda _: session.workspace.cubes, "Choose a cube"
        )
        self.apply_button = button("Apply", self.apply)
        form.add(
            "Cube", row(self.other, self.apply_button), "A cube with the same bands and units."
        )
        self.other.changed.connect(self._update_button)
        runner.busy_changed.connect(self._update_button)

    def set_result(self, result: Result | None) -> None:
        self._result = result
        self._update_button()

    def apply(self) -> None:
        """Classify the other cube, and go there."""
        result, target = self._result, self.other.item
        if result is not None and target is not None:
            work = partial(_applied, result, result.content, result.cube, target)
            self._runner.start(work, partial(self._deliver, target))

    def _deliver(self, target: CubeItem, applied: Result) -> None:
        if (scene := self._workspace.scene_of(target)) is not None:
            self._workspace.add_result(scene, applied)
            self._workspace.show(applied)

    def _update_button(self) -> None:
        self.apply_button.setEnabled(self.other.item is not None and not self._runner.busy)


def _applied(
    result: Result, trained: LabelMap, source: CubeItem | None, target: CubeItem
) -> Result:
    model = with_model(trained, source and source.cube).model
    assert model is not None
    labels = model.apply(target.cube)
    labels = labels.replace(
        names=labels.names | trained.names, colors=labels.colors | trained.colors
    )
    name = f"{target.name}: {result.name.rpartition(': ')[2]} (applied)"
    return Result(name, labels, "classify", cube=target, origin=target.origin)
