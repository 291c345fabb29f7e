"""File > Open Sample."""

import napari

from ... import samples
from ..layers.convert import LayerData, cube_layers, labels_layer
from ..layers.display import for_viewer
from ..layers.placement import Placement

_GAP_PIXELS = 10


def indian_pines() -> list[LayerData]:
    cube, truth = samples.indian_pines()
    reference = labels_layer(truth, "Indian Pines: reference", visible=False)
    layers = cube_layers(cube)
    layers[0][1]["metadata"]["credit"] = cube.metadata["credit"]
    return for_viewer([reference, *layers], napari.current_viewer())


def mixed_scene() -> list[LayerData]:
    cube, _ = samples.mixed_scene()
    truth = cube_layers(samples.mixed_scene_abundances(), composite=False)
    truth[0][1]["visible"] = False
    return for_viewer([*cube_layers(cube), *truth], napari.current_viewer())


def two_sensors() -> list[LayerData]:
    from ...sample_pair import two_sensors

    layers, left = [], 0.0
    for cube, labels in two_sensors():
        placement = Placement(translate=(0.0, left))
        layers += cube_layers(cube, placement=placement)
        layers.append(labels_layer(labels, f"{cube.name}: training", placement))
        left += cube.shape[2] + _GAP_PIXELS
    return for_viewer(layers, napari.current_viewer())
