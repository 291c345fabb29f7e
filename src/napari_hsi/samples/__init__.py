"""Scenes to try napari-hsi on."""

from ._pair import two_sensors
from ._scenes import has_indian_pines, indian_pines, mixed_scene, mixed_scene_abundances

__all__ = [
    "has_indian_pines",
    "indian_pines",
    "mixed_scene",
    "mixed_scene_abundances",
    "two_sensors",
]
