"""File > Open Sample."""

from ... import samples
from ..layers.describe import LayerData
from ..layers.files import new_scene
from ..layers.parts import layers_for
from ..session.session import current_session
from ..workspace.items import LabelsItem, Result, new_id
from ..workspace.scene import Scene


def indian_pines() -> list[LayerData]:
    cube, truth = samples.indian_pines()
    layers = _layers(new_scene(cube, truth, sample=new_id()))
    layers[0][1]["metadata"]["credit"] = cube.metadata["credit"]
    return layers


def mixed_scene() -> list[LayerData]:
    cube, truth = samples.mixed_scene()
    scene = new_scene(cube, sample=new_id())
    name, notes = f"{cube.name}: true abundances", {"is_reference": True, "linear": True}
    scene.results.append(Result(name, truth, "unmix", cube=scene.root, notes=notes))
    return _layers(scene)


def two_sensors() -> list[LayerData]:
    scenes, sample = [], new_id()
    for cube, strokes in samples.two_sensors():
        paint = LabelsItem.of(strokes, f"{cube.name}: training")
        scenes.append(new_scene(cube, labels=[paint], training=paint, sample=sample))
    return _layers(*scenes)


def _layers(*scenes: Scene) -> list[LayerData]:
    current_session()  # it must be there to see the layers arrive
    return [layer for scene in scenes for layer in layers_for(scene)]
