"""The layers of opened files. They carry their scene, which joins the workspace with them."""

from collections.abc import Sequence
from typing import Any

from ...engine.grids import regrid_labels
from ...io import probe
from ...model import Cube, HsiError, LabelMap, collect_warnings, warn
from ..workspace.items import CubeItem, LabelsItem
from ..workspace.saved_results import SavedResult
from ..workspace.scene import Scene
from .describe import LayerData, classes_layer, cube_item
from .parts import layers_for
from .tags import KEY


def new_scene(cube: Cube, reference: LabelMap | None = None, **details: Any) -> Scene:
    """Make a cube's scene, with the ground truth that came with it as hidden labels."""
    scene = Scene.of(cube_item(cube), **details)
    if reference is not None and reference.shape == cube.shape[1:]:
        scene.labels.append(LabelsItem.of(reference, f"{cube.name}: reference", visible=set()))
    return scene


def scene_layers(cube: Cube, reference: LabelMap | None = None) -> list[LayerData]:
    return layers_for(new_scene(cube, reference))


def read_labels(file: probe.File, scene: Scene, **choices: Any) -> tuple[LabelMap, CubeItem]:
    """Return a file's labels on a scene's grid, and the cube whose pixels they have."""
    if file.kind == "vectors":
        return file.labels(like=scene.root.cube, **choices), scene.root
    labels = file.labels()
    is_crop = labels.shape == scene.cube.shape != scene.root.shape
    item = scene.cube if is_crop else scene.root
    return regrid_labels(labels, item.cube.georef, item.cube.shape), item


def labels_layers(file: probe.File, scenes: Sequence[Scene], **choices: Any) -> list[LayerData]:
    """Put a file's labels on the first of `scenes` that they fit, or else on none for now."""
    name, reasons = file.path.stem, []
    for scene in scenes:
        notes: list[str] = []
        try:
            with collect_warnings(notes.append):
                labels, cube = read_labels(file, scene, **choices)
        except probe.ChoiceError:
            raise
        except HsiError as error:
            reasons.append(str(error))
            continue
        if scene is not scenes[0]:
            notes.append(f"'{name}' does not fit '{scenes[0].name}', so it is on '{scene.name}'.")
        for note in notes:
            warn(note)
        return layers_for(scene, LabelsItem.of(labels, name, origin=cube.origin))
    if file.kind == "vectors":
        raise HsiError(
            reasons[0] if reasons else f"Open the cube that {file.path.name} lies on first."
        )
    labels = file.labels()
    if reasons:
        warn(f"'{name}' fits no open scene, and is used once its cube is opened. {reasons[0]}")
    return [classes_layer(labels, name=name, metadata={KEY: labels})]


def result_layers(file: probe.File, scenes: Sequence[Scene]) -> list[LayerData]:
    """Put a saved result on its scene, which is opened if need be. Return [] if it has none."""
    saved = SavedResult(file.unmixing() if file.kind == "unmixing" else file.labels(), file.path)
    if (scene := saved.find_scene(scenes)) and (result := saved.on(scene, is_source=True)):
        return layers_for(scene, result)
    if (cube := saved.open_source()) is not None:
        scene = new_scene(cube)
        if (result := saved.on(scene, is_source=True)) is not None:
            return [*layers_for(scene), *layers_for(scene, result)]
    if scenes and (result := saved.on(scenes[0], is_source=False)) is not None:
        warn(f"The cube of {file.path.name} was not found; it is shown on '{scenes[0].name}'.")
        return layers_for(scenes[0], result)
    if saved.has_source:
        warn(
            f"The cube of {file.path.name} was not found. Open it first, to use this as its result."
        )
    return []
