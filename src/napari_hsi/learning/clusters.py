"""The fitted model and the result that clustering and segmentation methods share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..engine import FittedBands, FittedModel, Option, Pixels
from ..engine.statistics import class_spectra
from ..model import Array, LabelMap, warn

Count: TypeAlias = Annotated[
    int, Option("Number of clusters", min=1, max=255, start=6, help="How many groups to find (K).")
]


# Returns a (y, x) map of the valid pixels' labels, from 1.
Labeller: TypeAlias = Callable[[Pixels], Array]


@dataclass(frozen=True)
class ByPixel:
    """Labels each spectrum by `rule`, which counts from 0. All-zero spectra get no label."""

    rule: Callable[[Array], Array]

    def __call__(self, pixels: Pixels) -> Array:
        return pixels.map(partial(_label_block, self.rule), "Labelling pixels")[0]


def _label_block(rule: Callable[[Array], Array], spectra: Array) -> Array:
    labels = (rule(spectra) + 1).astype(np.uint8)
    candidates = np.flatnonzero(spectra[:, 0] == 0)
    labels[candidates[~spectra[candidates].any(axis=1)]] = 0
    return labels


@dataclass(frozen=True, eq=False)
class Clusters(FittedModel[LabelMap]):
    """Clusters found in one cube, to be looked for in another with the same bands."""

    labeller: Labeller
    bands: FittedBands
    # Maps the labeller's numbers to the final ones, which run from the largest cluster down.
    values: Array

    def on(self, pixels: Pixels) -> LabelMap:
        return self.label_map(pixels, self.labeller(pixels))

    def label_map(self, pixels: Pixels, found: Array, **extras: Any) -> LabelMap:
        """Turn the labeller's output into a result with names and mean spectra."""
        names = [f"Cluster {value}" for value in range(1, int(self.values.max()) + 1)]
        data = self.values[found]
        labels = LabelMap(data, names, georef=pixels.cube.georef, model=self, **extras)
        labels.spectra = class_spectra(pixels, labels)
        return labels


def cluster_map(
    pixels: Pixels, labeller: Labeller, count: int, found: Array | None = None, **extras: Any
) -> LabelMap:
    """Label the pixels, unless `found` already does, and number the clusters largest first."""
    found = labeller(pixels) if found is None else found
    sizes = LabelMap(found).counts()
    if len(sizes) < count:
        warn(
            f"Found {len(sizes)} of the {count} clusters asked for: the spectra differ too "
            "little for more. Ask for fewer, or check the mask and the bands."
        )
    values = np.zeros(256, np.uint8)
    values[sorted(sizes, key=lambda value: -sizes[value])] = np.arange(1, len(sizes) + 1)
    # In another cube, a cluster that had no pixel here stays unlabelled.
    clusters = Clusters(labeller, FittedBands.of(pixels), values)
    return clusters.label_map(pixels, found, **extras)
