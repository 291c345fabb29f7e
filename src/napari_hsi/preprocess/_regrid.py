"""Puts a cube on another cube's grid."""

from typing import Annotated, Literal

from ..engine import Mask, Option, Pixels, method
from ..engine.grids import same_grid
from ..engine.warp import WarpedSource, coverage
from ..model import Cube, HsiError, Source, warn
from ._common import SCAN_WINDOW, inherited, same_bands
from ._subset import masked


@method("Match another cube's grid", short="regridded")
def regrid(
    cube: Cube,
    like: Annotated[Cube, Option("Grid of")],
    *,
    by: Annotated[Literal["average", "nearest"], Option("Resample by")] = "average",
    mask: Mask = None,
) -> Cube:
    """Put the image on the pixels of another one, by the georeferencing of both.

    The two may differ in pixel size, extent, rotation and coordinate system.

    Parameters
    ----------
    cube : Cube
        The image to move.
    like : Cube
        The image whose grid the result gets.
    by : {"average", "nearest"}
        "average" takes the mean over each new pixel, and interpolates bilinearly where the new
        pixels are smaller. "nearest" copies the spectrum under each new pixel's centre.

    Returns
    -------
    Cube
        The bands of `cube` on the grid of `like`; no-data where `cube` does not reach.

    Examples
    --------
    >>> from napari_hsi.model import Georef
    >>> fine = hsi.Cube.from_array([[[1, 3, 5, 7], [1, 3, 5, 7]]], band_axis=0)
    >>> fine = fine.replace(georef=Georef((10, 0, 0, 0, -10, 20)))
    >>> coarse = hsi.Cube.from_array(np.ones((1, 2, 5)))
    >>> coarse = coarse.replace(georef=Georef((20, 0, 0, 0, -20, 20)))
    >>> np.asarray(hsi.preprocess.regrid(fine, like=coarse)).tolist()
    [[[2.0, 6.0]]]
    """
    screened = Pixels(cube, mask).as_cube()
    source = on_grid(cube, masked(screened, mask), like, nearest=by == "nearest")
    metadata = inherited(cube, SCAN_WINDOW)
    return same_bands(
        screened, source, "regridded", georef=like.georef or cube.georef, metadata=metadata
    )


def on_grid(cube: Cube, values: Source, like: Cube, *, nearest: bool = False) -> Source:
    """Return `values`, which lie on `cube`, on the grid of `like`; themselves if they are on it."""
    ours, theirs, same_size = cube.georef, like.georef, cube.shape[1:] == like.shape[1:]
    both = f"'{cube.name}' and '{like.name}'"
    if ours is None or theirs is None:
        bare = cube if ours is None else like
        if not same_size:
            raise HsiError(
                f"{both} differ in size, and '{bare.name}' has no georeferencing to match them "
                "by. Georeference both, or crop them to the same pixels."
            )
        if cube is not like:
            warn(f"'{bare.name}' has no georeferencing, so {both} were matched pixel for pixel.")
        return values
    if same_size and same_grid(ours, theirs, cube.shape, within=0.01):
        return values
    if not (covered := coverage(ours, cube.shape, theirs, like.shape)):
        raise HsiError(
            f"By their georeferencing, {both} do not overlap on the ground. Use images of one "
            "place, or correct the georeferencing."
        )
    if bool(ours.crs) != bool(theirs.crs):
        bare = like if ours.crs else cube
        warn(f"'{bare.name}' has no coordinate system, and was taken to have that of the other.")
    if covered < 0.99:
        warn(f"'{cube.name}' covers {100 * covered:.2g}% of '{like.name}'; the rest is no-data.")
    return WarpedSource(values, ours, theirs, like.shape, nearest=nearest)
