"""The entries of napari's File menu."""

from ..session import projects
from ..session.session import current_session


def open_project() -> None:
    if (session := current_session()) is not None:
        projects.open_project(session.view)


def save_project() -> None:
    if (session := current_session()) is not None:
        projects.save_project(session.view)
