"""File > Open, and drag and drop."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...io._envi_pair import DATA_SUFFIXES, find_header
from ...io._faults import AxesError, ChoiceError, opening
from ...io._formats import KNOWN_SUFFIXES, format_of, local_paths, subject
from ...io._kinds import open_found, read_any
from ...io._open import build_labels
from ...io._raster import Raster
from ...io._variables import Container
from ...model import Cancelled, Cube, HsiError, LabelMap, Library, warn
from ..jobs.waiting import wait_for
from ..layers.convert import LayerData, cube_layers, labels_layer, map_layer
from ..layers.display import for_viewer
from ..layers.tags import Tag

_PLUGIN = "napari-hsi"
_NO_LAYERS: list[Any] = [(None,)]  # napari's sign that a file was dealt with
_ORDINARY = ("npy", "tiff", "picture", "folder", "zarr")


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]] | None:
    """Accept what looks like ours. ENVI data may have any name, so the manifest cannot tell."""
    try:
        first = local_paths(path)[0]
        known = first.is_dir() or first.suffix.lower() in (*KNOWN_SUFFIXES, *DATA_SUFFIXES)
        unmarked = not known and find_header(first) is None
        if unmarked and format_of(first) in ("envi", "table"):
            return None
    except (HsiError, OSError):
        return None
    return read_layers


def read_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Return the layers of a cube or a label map; what needs a widget is handed to one."""
    paths, viewer = local_paths(path), napari.current_viewer()
    if paths[0].suffix == ".csv" and _is_napari_table(paths[0]):
        return _napari_layers(path)
    try:
        outcome = wait_for(f"Opening {subject(paths).name}", partial(_read, paths))
    except Cancelled:
        return _NO_LAYERS
    except ChoiceError:
        if viewer is None:
            raise
        _widget(viewer, "Open cube").choose(paths)
        return _NO_LAYERS
    if isinstance(outcome, Library):
        return _hand_over(outcome, paths[0], viewer)
    return _napari_layers(path) if outcome is None else for_viewer(outcome, viewer)


def _read(paths: list[Path]) -> list[LayerData] | Library | None:
    """Return None for an ordinary image that is no cube."""
    try:
        with opening(subject(paths)):
            form = format_of(paths[0]) if len(paths) == 1 else "folder"
            found = read_any(paths)
            if isinstance(found, Container) and form in _ORDINARY and _is_series(found):
                raise AxesError("The array has 4 axes; the Open cube widget opens one scene of it.")
            content = open_found(paths, found)
    except AxesError as error:
        if form not in _ORDINARY:
            raise
        warn(f"{error} For now it was opened as an ordinary image.")
        return None
    if isinstance(content, Library):
        return content
    if isinstance(content, LabelMap):
        return [labels_layer(content, paths[0].stem)]
    if form in _ORDINARY and (plain := _plain_picture(content, found)) is not None:
        return [plain]
    return scene_layers(content, paths, found)


def scene_layers(
    cube: Cube, paths: list[Path], found: Raster | Container | None
) -> list[LayerData]:
    """Describe a cube's layers, with the ground truth that its file holds hidden on top."""
    layers = cube_layers(cube)
    truth = cube.metadata.get("ground_truth")
    if truth is None or not isinstance(found, Container):
        return layers
    try:
        labels = build_labels(paths[0], found, truth)
    except HsiError as error:
        warn(f"'{truth}' was not opened as labels. {error}")
        return layers
    return [*layers, labels_layer(labels, f"{cube.name}: reference", visible=False)]


def _is_series(container: Container) -> bool:
    return all(name.endswith("]") for name in container.variables) and len(container.variables) > 1


def _plain_picture(cube: Cube, found: Raster | Container | None) -> LayerData | None:
    """Describe a grey or colour picture as napari would, without a band slider."""
    if cube.wavelengths is not None:
        return None
    if isinstance(found, Raster) and found.picture and cube.shape[0] >= 3:
        return np.moveaxis(found.storage.load(), 0, -1), {"name": cube.name, "rgb": True}, "image"
    if cube.shape[0] == 1:
        return map_layer(np.array(cube.source[0]), cube.name, Tag(cube, "band"), colormap="gray")
    return None


def _napari_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Use napari's own reader, because napari does not fall back on it once ours was chosen."""
    from napari_builtins.io import napari_get_reader  # type: ignore[import-untyped]

    layers: list[LayerData] = napari_get_reader(path)(path)
    return layers


def _is_napari_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(30).startswith((b"index,axis-0", b"index,shape-type"))


def _widget(viewer: Any, name: str) -> Any:
    dock, widget = viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def _hand_over(library: Library, path: Path, viewer: Any) -> list[LayerData]:
    if viewer is None:
        raise HsiError(f"{path.name} is a spectral library. Load it in the Unmix widget.")
    _widget(viewer, "Unmix").use_library(library, path.stem)
    return _NO_LAYERS
