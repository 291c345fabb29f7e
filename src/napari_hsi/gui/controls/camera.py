"""Takes the view to a place in a scene."""

import numpy as np
from numpy.typing import ArrayLike

from ..session.session import Session
from ..workspace.scene import Scene

# What is narrower than this many screen pixels is zoomed in on, until it is the second.
_SMALLEST, _ENLARGED = 8, 40
_MARGIN = 0.9


def bring_into_view(
    session: Session, scene: Scene, start: ArrayLike, shape: ArrayLike, *, fill: bool = False
) -> None:
    """Show a window of the scene's pixels, moving only if it is out of view or too small to see.

    With `fill`, it fills the canvas.
    """
    placement, viewer = session.placement(scene.root), session.viewer
    if placement is None or viewer.dims.ndisplay != 2:
        return
    corners = placement.from_pixel(start).bounds(np.asarray(shape).tolist())
    camera, canvas, size = (
        viewer.scene.camera,
        np.array(viewer.canvas.size),
        np.ptp(corners, axis=0),
    )
    fitting = (canvas / size).min()
    zoom = min(camera.zoom, _MARGIN * fitting) if camera.zoom > fitting else camera.zoom
    zoom = _ENLARGED / size.max() if size.max() * zoom < _SMALLEST else zoom
    in_view = (np.abs(corners - camera.center[-2:]) * zoom <= canvas / 2).all()
    if fill or zoom != camera.zoom or not in_view:
        camera.center, camera.zoom = corners.mean(axis=0), fitting if fill else zoom
