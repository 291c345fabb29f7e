"""Saves and opens projects and autosaved scenes, behind a progress dialog."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ...model import Cancelled, Cube, HsiError
from ..compat.napari_hooks import main_window
from ..elements.basic import ask_open, ask_save
from ..jobs.waiting import wait_for
from ..layers.view import LayerView
from ..workspace.autosave import SavedScene
from ..workspace.codec import MissingFileError
from ..workspace.project import SUFFIX, Project


def save_project(view: LayerView, path: Path | None = None) -> Path | None:
    """Write the workspace, asking for the file unless given one. Return it, or else None."""
    workspace = view.workspace
    project = Project.of(workspace)
    if not project.scenes:
        raise HsiError("There is nothing to save yet. Open a cube first.")
    start = workspace.project_file or project.scenes[project.current].name
    path = path or ask_save(main_window(view.viewer), "Save project", start, {"Project": (SUFFIX,)})
    if path is None:
        return None
    if path.suffix.lower() != SUFFIX:
        path = path.with_name(path.name + SUFFIX)
    try:
        wait_for(f"Saving {path.name}", partial(project.write, path))
    except Cancelled:
        return None
    saved = {scene.id: scene.edits for scene in project.scenes}
    for scene in workspace.scenes:
        scene.saved_edits = saved.get(scene.id, scene.saved_edits)
    workspace.project_file = path
    workspace.changed()
    return path


def open_project(view: LayerView, path: Path | None = None) -> Path | None:
    """Put a project in place of the open scenes, which go to the recent ones."""
    path = path or ask_open(main_window(view.viewer), "Open project", f"Project (*{SUFFIX})")
    if path is None or (project := _read(view, path.name, partial(Project.read, path))) is None:
        return None
    view.workspace.project_file = path
    project.replace(view.workspace)
    return path


def reopen(view: LayerView, scenes: Sequence[SavedScene], root: Cube | None = None) -> None:
    """Open autosaved scenes beside the open ones; on `root`, if their cube is open already."""
    for saved in scenes:
        is_open = any(scene.id == saved.folder.name for scene in view.workspace.scenes)
        if not is_open and (project := _read(view, saved.name, partial(saved.read, root))):
            project.join(view.workspace)


def _read(view: LayerView, name: str, read: Callable[[dict[str, Path]], Project]) -> Project | None:
    """Ask for each cube that is not found, until all are or the user gives up."""
    found: dict[str, Path] = {}
    while True:
        try:
            return wait_for(f"Opening {name}", partial(read, found))
        except Cancelled:
            return None
        except MissingFileError as missing:
            place = ask_open(main_window(view.viewer), f"Where is {missing.name}?")
            if place is None or found.get(missing.name) == place:
                raise
            found[missing.name] = place
