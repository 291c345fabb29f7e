"""The extended linear mixing model, in which each material varies from pixel to pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, materialize, method, progress, require_memory
from ..model import Array, Cube, HsiError, Unmixing
from ..model.arrays import as_numbers, require_size
from ..model.cube import as_dask
from ..numerics.simplex import project_simplex
from ..preprocess import subset
from ._by_class import sample_of
from ._linear import scaled_maps
from ._problem import (
    Endmembers,
    LibraryScale,
    MaxIter,
    Normalize,
    Problem,
    Scaling,
    prepare,
    warn_at_limit,
)
from ._solvers.elmm import Denoising, ElmmSolver, Weights
from ._solvers.local_endmembers import local_endmembers

PerMaterial: TypeAlias = float | Sequence[float]
Initial: TypeAlias = Unmixing | Array | None

_WARM_UP = 8
_IN_MEMORY_BYTES = 256 * 2**20
_CHUNK_BYTES = 64 * 2**20
_ARRAYS_PER_MATERIAL = 16


@method("ELMM (varying spectra)", short="ELMM", changed="0.2.0")
def elmm(
    cube: Cube,
    endmembers: Endmembers,
    *,
    lambda_s: Annotated[float, Option("Endmember stiffness", above=0, main=True)] = 0.5,
    lambda_a: Annotated[PerMaterial, Option("Abundance smoothing", min=0, main=True)] = 0.01,
    lambda_psi: Annotated[PerMaterial, Option("Scaling smoothing", min=0, main=True)] = 0.05,
    norm: Annotated[Literal["1,1", "2,1"], Option("Abundance norm")] = "1,1",
    denoise: Annotated[bool, Option("Fit without the noise")] = True,
    initial_abundances: Annotated[Initial, Option("Initial abundances")] = None,
    initial_scaling: Annotated[Initial, Option("Initial scaling")] = None,
    max_iter: MaxIter = 100,
    tolerance_s: Annotated[float, Option("Endmember tolerance", min=0)] = 1e-3,
    tolerance_a: Annotated[float, Option("Abundance tolerance", min=0)] = 1e-3,
    tolerance_psi: Annotated[float, Option("Scaling tolerance", min=0)] = 1e-3,
    admm_max_iter: Annotated[int, Option("Maximum ADMM iterations", min=1)] = 100,
    admm_absolute: Annotated[float, Option("ADMM absolute tolerance", above=0)] = 1e-2,
    admm_relative: Annotated[float, Option("ADMM relative tolerance", min=0)] = 1e-2,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """For materials whose brightness and spectra vary across the scene, each in its own way.

    The extended linear mixing model [1]_ gives each pixel its own endmembers `S`,
    close to the library's scaled by `psi`, and keeps `psi` and the abundances smooth.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    lambda_s : float
        The weight that keeps each pixel's endmembers close to the scaled library spectra.
    lambda_a : float or one for each material
        The weight of the abundances' total variation. It refers to reflectance from 0 to 1, and
        is scaled to suit data that are stored as, say, reflectance times 10000.
    lambda_psi : float or one for each material
        The weight of the scaling maps' roughness, in the same terms as `lambda_a`.
    norm : {"1,1", "2,1"}
        "1,1" treats each material's edges separately; "2,1" favours edges that materials share.
    denoise : bool
        Fit the part of each spectrum that lies in the scene's signal subspace. Otherwise, as
        published, noise pushes the abundances towards purity with each iteration.
    initial_abundances : Unmixing or array of shape (k, y, x), optional
        By default those of SCLSU.
    initial_scaling : Unmixing or array of shape (y, x) or (k, y, x), optional
        An ELMM result gives its scaling, and an SCLSU result its brightness. By default it starts
        at 1 and is fitted to the initial abundances before they move.
    tolerance_s, tolerance_a, tolerance_psi : float
        Stop when the relative changes of the endmembers, abundances and scaling are below these.
    admm_max_iter : int
        The limit on the iterations of each abundance update.
    admm_absolute, admm_relative : float
        Tolerances on that update's residuals.

    Returns
    -------
    Unmixing
        `psi` is the map "scaling". ``metadata["local_endmembers"]`` is `S`, a dask array of shape
        (band, material, y, x) that is computed when read.

    References
    ----------
    .. [1] L. Drumetz et al., "Blind hyperspectral unmixing using an extended linear mixing model to
       address spectral variability", IEEE Transactions on Image Processing 25(8), 2016.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.elmm(cube, truth.endmembers).maps["scaling"].shape
    (4, 128, 128)
    """
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    count, units = len(problem.endmembers), problem.unit**2
    weights = Weights(
        lambda_s,
        units * _per_material(lambda_a, count, "Abundance smoothing"),
        units * _per_material(lambda_psi, count, "Scaling smoothing"),
        norm == "2,1",
    )
    _check_memory(problem)
    abundances, scaling = _initial_values(problem, initial_abundances, initial_scaling)
    valid = problem.pixels.valid()
    box = _bounding_box(valid)
    pixels, scale = _working_pixels(problem, valid, box)
    solver = ElmmSolver(
        pixels,
        Denoising.of(scale, sample_of(problem, 0), problem.endmembers) if denoise else scale,
        problem.endmembers,
        weights,
        _crop(abundances, valid, box),
        _crop(scaling, valid, box),
    )
    # Fit the scaling to the initial abundances first. Otherwise they drift towards FCLS, and take
    # many iterations to return.
    for _ in progress.steps(
        range(_WARM_UP if initial_scaling is None else 0), "Fitting the scaling"
    ):
        with progress.watch(progress.Monitor()):
            solver.update_endmembers()
            solver.update_scaling()
    history, converged = [], False
    for _ in progress.steps(range(max_iter), "ELMM iterations"):
        with progress.watch(progress.Monitor()):  # the steps' own bars would only flicker
            terms, changes, admm_converged = solver.run(admm_max_iter, admm_absolute, admm_relative)
        history.append(terms)
        if converged := admm_converged and all(changes < [tolerance_s, tolerance_a, tolerance_psi]):
            break
    warn_at_limit(converged, "ELMM", max_iter)
    solver.read(scale)
    solver.update_endmembers()
    errors = np.sqrt(solver.as_map(solver.squared_residuals()) / problem.endmembers.shape[1])
    abundances, scaling, rmse = (
        _uncrop(values, valid, box, cube.source.dtype)
        for values in (solver.abundances, solver.scaling, errors[..., None])
    )
    local = _LocalEndmembers(problem.endmembers, problem.pixels.bands, problem.scaling, lambda_s)
    return problem.result(
        abundances,
        rmse[0],
        maps={"scaling": scaling},
        objective={name: np.array([terms[name] for terms in history]) for name in history[0]},
        converged=converged,
        metadata={"local_endmembers": local.lazy(cube, abundances, scaling)},
        mixer=local,
    )


def _per_material(weight: PerMaterial, count: int, label: str) -> Array:
    values = np.array(weight, float, ndmin=1)
    if len(values) not in (1, count):
        raise HsiError(
            f"{label} has {len(values)} values for {count} materials; give one, or one for each."
        )
    return np.resize(values, count)


def _bounding_box(chosen: Array) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(chosen.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _check_memory(problem: Problem) -> None:
    pixels, count = problem.pixels, len(problem.endmembers)
    shape = pixels.shape if pixels.mask is None else pixels.mask[_bounding_box(pixels.mask)].shape
    require_memory(
        8.0 * shape[0] * shape[1] * count * (2 * count + _ARRAYS_PER_MATERIAL),
        "ELMM on this scene",
        "Crop it or use a mask, or use SCLSU, which also allows for shading.",
    )


def _initial_values(problem: Problem, abundances: Initial, scaling: Initial) -> tuple[Array, Array]:
    """Return (k, y, x) maps; gaps in the given ones are filled with the defaults."""
    fractions = scaled_maps(problem)[0]
    if abundances is not None:
        given = _as_maps(abundances, fractions.shape, "initial abundances")
        known = np.isfinite(given).all(axis=0)
        fractions[:, known] = project_simplex(given[:, known].T).T
    if scaling is None:
        return fractions, np.broadcast_to(1.0, fractions.shape)
    if isinstance(scaling, Unmixing):
        scaling = scaling.maps.get("scaling", scaling.maps.get("brightness"))
        if scaling is None:
            raise HsiError("That result has no scaling to start from; use one of ELMM or SCLSU.")
    if np.ndim(scaling) == 2:
        scaling = np.array([scaling] * len(fractions))
    factors = _as_maps(scaling, fractions.shape, "initial scaling")
    return fractions, np.where(np.isfinite(factors), np.maximum(factors, 0), 1.0)


def _as_maps(given: Any, shape: tuple[int, ...], what: str) -> Array:
    maps = as_numbers(given, what)
    if maps.ndim != 3 or len(maps) != shape[0]:
        raise HsiError(
            f"The {what} must be a map for each of the {shape[0]} materials, as (material, y, x), "
            f"but the shape is {maps.shape}."
        )
    require_size(maps.shape[1:], shape[1:], what)
    return maps


def _working_pixels(
    problem: Problem, valid: Array, box: tuple[slice, slice]
) -> tuple[Pixels, Scaling]:
    """Return the bounding box of the valid pixels, cached for rereading, and its normalisation."""
    pixels, (rows, columns), inside = problem.pixels, box, valid[box]
    dtype, bands = pixels.cube.source.dtype, len(pixels.bands)
    if inside.size * bands * dtype.itemsize > _IN_MEMORY_BYTES:
        height, width = inside.shape
        cube = pixels.as_cube()
        window = subset(cube, top=rows.start, left=columns.start, height=height, width=width)
        window.source.screened = True
        return Pixels(materialize(window), inside, pixels.bands), problem.scaling
    values = np.zeros((inside.size, bands), dtype)
    places, done = np.flatnonzero(inside), 0
    for (spectra,) in pixels.scan(problem.scaling, "Reading"):
        values[places[done : (done := done + len(spectra))]] = spectra
    copied = Cube.from_array(values.reshape(*inside.shape, bands))
    copied.source.screened = True
    return Pixels(copied, inside), Scaling()


def _crop(maps: Array, valid: Array, box: tuple[slice, slice]) -> Array:
    values = np.array(maps.transpose(1, 2, 0)[box], np.float64, order="C")
    values[~valid[box]] = 0
    return values


def _uncrop(values: Array, valid: Array, box: tuple[slice, slice], dtype: np.dtype[Any]) -> Array:
    maps = np.full((values.shape[2], *valid.shape), np.nan, dtype)
    np.copyto(maps[:, *box], values.transpose(2, 0, 1), where=valid[box])
    return maps


@dataclass(frozen=True)
class _LocalEndmembers:
    """Computes pixels' own endmembers from their spectra, abundances and scaling."""

    endmembers: Array
    bands: Array
    normalize: Scaling
    weight: float

    def at(self, spectra: Array, abundances: Array, scaling: Array) -> Array:
        """Return (..., material, band), NaN in the bands not in use."""
        found = np.full((*abundances.shape, spectra.shape[-1]), np.nan, abundances.dtype)
        with np.errstate(invalid="ignore"):
            used = self.normalize(spectra[..., self.bands])
            found[..., self.bands] = local_endmembers(
                self.endmembers, self.weight, used, abundances, scaling
            )
        return found

    def lazy(self, cube: Cube, abundances: Array, scaling: Array) -> Any:
        import dask.array as da

        rows = max(1, _CHUNK_BYTES * cube.shape[1] // (cube.nbytes * len(abundances)))
        state = [da.from_array(m, chunks=(-1, rows, -1), name=False) for m in (abundances, scaling)]
        inputs = as_dask(cube.source, (-1, rows, -1)), "byx", state[0], "kyx", state[1], "kyx"
        return da.blockwise(self._block, "bkyx", *inputs, meta=np.empty((0,) * 4, scaling.dtype))

    def _block(self, *maps: Array) -> Array:
        return self.at(*(values.transpose(1, 2, 0) for values in maps)).transpose(3, 2, 0, 1)

    def __call__(self, result: Unmixing, measured: Array, row: int, column: int) -> Array:
        abundances = result.abundances[:, row, column]
        local = self.at(measured, abundances, result.maps["scaling"][:, row, column])
        return self.normalize.undo(abundances @ local, measured)
