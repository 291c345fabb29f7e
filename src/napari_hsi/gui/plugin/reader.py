"""File > Open, and drag and drop."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.check import check_cube
from ...io import probe
from ...model import Cancelled, Cube, HsiError, warn
from ..compat.napari_hooks import main_window
from ..elements.basic import start_dialogs_beside
from ..jobs.waiting import wait_for
from ..labelling.features import ask_field, needs_choice
from ..layers.describe import LayerData, map_layer
from ..layers.files import labels_layers, result_layers, scene_layers
from ..layers.tags import KEY
from ..session.projects import open_project
from ..session.session import Session, current_session
from ..widgets.docks import show_widget
from ..workspace.project import SUFFIX
from ..workspace.scene import Scene

_NO_LAYERS: list[Any] = [(None,)]  # napari's sign that a file was dealt with


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]] | None:
    """Accept what looks like ours. ENVI data may have any name, so the manifest cannot tell."""
    first = Path(path if isinstance(path, str | Path) else path[0])
    ours = first.suffix.lower() == SUFFIX or probe.is_readable(path) or _is_recipe(first)
    return read_layers if ours else None


def read_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Return the layers of a cube, labels or a result; what needs a widget is handed to one."""
    paths, session = probe.local_paths(path), current_session()
    start_dialogs_beside(first := paths[0])
    if first.suffix == ".csv" and _is_napari_table(first):
        return _napari_layers(path)
    if first.suffix.lower() == SUFFIX:
        open_project(_required(session, first, "a project").view, first)
        return _NO_LAYERS
    if _is_recipe(first):
        show_widget(_required(session, first, "a recipe").viewer, "Batch").use_recipe(first)
        return _NO_LAYERS
    scenes = [] if session is None else session.workspace.current_first()
    title = f"Opening {probe.display_path(paths).name}"
    try:
        outcome = wait_for(title, partial(_read, paths, scenes))
        if isinstance(outcome, probe.File) and outcome.kind == "vectors":
            window = main_window(_required(session, first, "a file of polygons or points").viewer)
            if (choices := ask_field(window, outcome)) is None:
                return _NO_LAYERS
            return wait_for(title, partial(labels_layers, outcome, scenes, **choices))
    except Cancelled:
        return _NO_LAYERS
    except probe.ChoiceError:
        if session is None:
            raise
        show_widget(session.viewer, "Open cube").choose(paths)
        return _NO_LAYERS
    if isinstance(outcome, probe.File):
        viewer = _required(session, first, "a spectral library").viewer
        show_widget(viewer, "Unmix").open_library(outcome)
        return _NO_LAYERS
    return _napari_layers(path) if outcome is None else outcome


def _read(paths: list[Path], scenes: list[Scene]) -> list[LayerData] | probe.File | None:
    """Return the file itself if a widget or the user has a say, and None for an ordinary image."""
    try:
        file = probe.inspect(paths)
        if file.is_series and probe.is_ordinary(paths):
            raise probe.AxesError(
                f"{file.path.name} has 4 axes; the Open cube widget opens one scene of it."
            )
        if file.kind == "library" or (scenes and needs_choice(file)):
            return file
        if file.kind in ("unmixing", "class map") and (layers := result_layers(file, scenes)):
            return layers
        if file.kind in ("labels", "class map", "vectors"):
            return labels_layers(file, scenes)
        cube = file.open()
    except probe.AxesError as error:
        if not probe.is_ordinary(paths):
            raise
        warn(f"{error} For now it was opened as an ordinary image.")
        return None
    assert isinstance(cube, Cube)
    plain = _plain_picture(file, cube) if probe.is_ordinary(paths) else None
    if plain is not None:
        return [plain]
    layers = scene_layers(cube, file.ground_truth(cube))
    if faults := [finding.text for finding in check_cube(cube) if finding.is_fault]:
        warn(f"{file.path.name}: {' '.join(faults)} The Open cube widget has the remedies.")
    return layers


def _plain_picture(file: probe.File, cube: Cube) -> LayerData | None:
    """Describe a grey or colour picture as napari would, without a band slider."""
    if cube.wavelengths is not None:
        return None
    if (pixels := file.rgb()) is not None:
        return pixels, {"name": cube.name, "rgb": True}, "image"
    if cube.shape[0] > 1:
        return None
    values = np.array(cube.source[0])
    return map_layer(values, name=cube.name, colormap="gray", metadata={KEY: cube.georef})


def _napari_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Use napari's own reader, because napari does not fall back on it once ours was chosen."""
    from napari_builtins.io import napari_get_reader  # type: ignore[import-untyped]

    layers: list[LayerData] = napari_get_reader(path)(path)
    return layers


def _is_recipe(path: Path) -> bool:
    return path.suffix.lower() == ".json" and probe.kind_of(path) == "recipe"


def _is_napari_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(30).startswith((b"index,axis-0", b"index,shape-type"))


def _required(session: Session | None, path: Path, what: str) -> Session:
    if session is None:
        raise HsiError(f"{path.name} is {what}, which opens only in a napari window.")
    return session
