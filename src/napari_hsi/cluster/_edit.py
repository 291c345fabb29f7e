"""Merging and splitting the clusters of a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ..engine import FittedModel, Option, Pixels, Seed, method
from ..engine.history import recorded
from ..engine.statistics import class_spectra
from ..learning.clusters import Clusters
from ..model import Array, Cube, Fitted, HsiError, LabelMap, collect_warnings
from ..model.arrays import require_size
from ..model.colors import default_color
from ._auto import auto


@dataclass(frozen=True, eq=False)
class _Edited(FittedModel[LabelMap]):
    """Applies a model to another cube, then repeats a merge or split on the result."""

    model: Fitted
    edit: Callable[[Cube, LabelMap], LabelMap]
    names: dict[int, str]
    colors: dict[int, str]

    def pixels_of(self, cube: Cube) -> Pixels:
        return Pixels(cube)  # the inner model checks the bands

    def on(self, pixels: Pixels) -> LabelMap:
        labels = self.model.apply(pixels.cube, mask=pixels.mask)
        labels = labels.replace(names=self.names, colors=self.colors)
        edited = _with_mean_spectra(pixels.cube, self.edit(pixels.cube, labels))
        edited.model = self
        return edited


@method("Merge clusters", short="merged")
def merge(
    labels: LabelMap, values: Annotated[Sequence[int], Option("Clusters", min=1)]
) -> LabelMap:
    """Joins clusters into one, which keeps the number, name and colour of the first.

    Parameters
    ----------
    labels : LabelMap
        Any label map. The other clusters keep their numbers.
    values : sequence of int
        The numbers of two or more clusters.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> hsi.cluster.merge(hsi.LabelMap([[1, 2, 3]]), [1, 3]).data.tolist()
    [[1, 2, 1]]
    """
    chosen = list(dict.fromkeys(values))
    if len(chosen) < 2:
        raise HsiError("Choose at least two clusters to merge.")
    _require_known(labels, chosen)
    return _with_model(_merged(chosen, labels), labels, partial(_merged_again, chosen))


@method("Split a cluster", short="split", changed="0.2.0")
def split(
    cube: Cube,
    labels: LabelMap,
    value: Annotated[int, Option("Cluster", min=1)],
    count: Annotated[int, Option("Number of parts", min=2, max=255)] = 2,
    *,
    seed: Seed = 0,
) -> LabelMap:
    """Divides one cluster by its spectra, and leaves the others as they are.

    Parameters
    ----------
    cube : Cube
        The image that was clustered.
    labels : LabelMap
        Any label map. If it comes with superpixels, the parts follow those.
    value : int
        The number of the cluster. Its largest part keeps it; the others get new numbers.
    count : int
        How many parts to make.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> list(hsi.cluster.split(cube, hsi.cluster.kmeans(cube, 3), 1).names)
    [1, 2, 3, 4]
    """
    require_size(labels.shape, cube.shape[1:], "labels")
    _require_known(labels, [value])
    if not (labels.data == value).any():
        raise HsiError(f"'{labels.names[value]}' has no pixels; choose another cluster.")
    with collect_warnings(lambda _: None):
        parts = auto(cube, count, mask=labels.data == value, bands=_bands(cube, labels), seed=seed)
    if len(parts.names) < 2:
        raise HsiError(f"'{labels.names[value]}' cannot be split: its spectra are all alike.")
    assert isinstance(parts.model, Clusters)
    edit = partial(_split, parts.model, value)
    edited = _with_model(_with_mean_spectra(cube, edit(cube, labels)), labels, edit)
    if not _fitted_on(labels.model, cube):
        edited.model = None  # one `apply` cannot give the clusters and the parts different cubes
    return edited


def _fitted_on(model: Fitted | None, cube: Cube) -> bool:
    while isinstance(model, _Edited):
        model = model.model
    return isinstance(model, FittedModel) and model.options.get("cube") is recorded(cube)


def _require_known(labels: LabelMap, values: list[int]) -> None:
    for value in values:
        if value not in labels.names:
            raise HsiError(f"There is no cluster {value}; choose among the labels' own values.")


def _with_model(
    edited: LabelMap, original: LabelMap, edit: Callable[[Cube, LabelMap], LabelMap]
) -> LabelMap:
    edited.model = None
    # Labels that were painted on have lost their record: their model no longer reproduces them.
    if original.model is not None and original.record is not None:
        edited.model = _Edited(original.model, edit, original.names, original.colors)
    edited.metadata.pop("objective", None)
    edited.metadata.pop("centres", None)
    return edited


def _bands(cube: Cube, labels: LabelMap) -> Array | None:
    """Return the bands that the clusters were found on, if their mean spectra show that."""
    if labels.spectra is None or labels.spectra.spectra.shape[1] != cube.shape[0]:
        return None
    used = np.isfinite(labels.spectra.spectra).any(axis=0) & cube.good_bands
    return np.asarray(used) if used.any() else None


def _with_mean_spectra(cube: Cube, labels: LabelMap) -> LabelMap:
    bands = _bands(cube, labels)
    labels.spectra = class_spectra(Pixels(cube, bands=bands, exact=bands is not None), labels)
    return labels


def _merged(values: list[int], labels: LabelMap) -> LabelMap:
    first, *rest = values
    data = labels.data.astype(np.promote_types(labels.data.dtype, np.min_scalar_type(first)))
    data[np.isin(data, rest)] = first
    names = {value: name for value, name in labels.names.items() if value not in rest}
    colors = {value: labels.colors[value] for value in names}
    spectra, listed = None, list(labels.names)
    if labels.spectra is not None and len(labels.spectra) == len(listed):
        means, sizes = dict(zip(listed, labels.spectra.spectra, strict=True)), labels.counts()
        if present := [value for value in values if value in sizes]:
            weights = [sizes[value] for value in present]
            means[first] = np.average([means[value] for value in present], 0, weights)
        spectra = labels.spectra.replace(
            spectra=[means[value] for value in names],
            names=list(names.values()),
            colors=list(colors.values()),
        )
    maps = _plain_maps(labels)
    return labels.replace(data=data, names=names, colors=colors, spectra=spectra, maps=maps)


def _plain_maps(labels: LabelMap) -> dict[str, Array]:
    """Drop the maps with a layer for each cluster, which an edit makes stale."""
    return {name: values for name, values in labels.maps.items() if values.ndim == 2}


def _merged_again(values: list[int], cube: Cube, labels: LabelMap) -> LabelMap:
    return _merged(values, labels)


def _split(parts: Clusters, value: int, cube: Cube, labels: LabelMap) -> LabelMap:
    top = max(labels.names)
    new = list(range(top + 1, top + int(parts.values.max())))
    data = labels.data.astype(np.promote_types(labels.data.dtype, np.min_scalar_type(new[-1])))
    if (inside := labels.data == value).any():
        pixels = parts.bands.pixels_of(cube).within(inside)
        found = parts.values[parts.labeller(pixels)][inside]
        regions = labels.maps.get("superpixels")
        if regions is not None and regions.shape == labels.shape:
            found = _majority(found, np.unique(regions[inside], return_inverse=True)[1])
        data[inside] = np.array([value, value, *new], data.dtype)[found]
    taken = set(labels.colors.values())
    free = (color for number in range(1, 2**16) if (color := default_color(number)) not in taken)
    colors = labels.colors | dict(zip(new, free, strict=False))
    names = labels.names | {number: f"Cluster {number}" for number in new}
    return labels.replace(data=data, names=names, colors=colors, maps=_plain_maps(labels))


def _majority(parts: Array, regions: Array) -> Array:
    """Take a majority vote in each region, unless that would leave a part without pixels."""
    present = np.unique(parts[parts > 0])
    if len(present) == 0:
        return parts
    size = int(regions.max()) + 1
    votes = np.array([np.bincount(regions[parts == part], minlength=size) for part in present])
    winners = present[votes.argmax(axis=0)]
    return winners[regions] if np.isin(present, winners[votes.any(axis=0)]).all() else parts
