"""Checks the images and their labels, and reads the pixels that the alignment is fitted on."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels, progress
from ..engine.pixels import NO_PIXELS
from ..learning.folds import find_strokes, spatial_groups
from ..learning.training import read_at
from ..model import Array, Cube, HsiError, LabelMap, warn
from ..model.arrays import require_size
from ..model.colors import default_color
from ._graphs import Graph
from ._ground import carried, on_one_grid, require_shared_ground
from ._image import FOLDS, Image, describe_image, shared_classes

Masks: TypeAlias = Annotated[
    Sequence[Array | LabelMap | None] | Array | LabelMap | None, Option("Mask")
]

_LABELS_PER_IMAGE = 1600
_LABELS_PER_CLASS = 200
_MAX_CLASSES = 255
_ONLY_NO_DATA = "Every label lies where '{}' has no data or is masked out; paint where it has data."


def open_images(
    cubes: Sequence[Cube],
    labels: Sequence[LabelMap | None],
    mask: Masks,
    same_ground: bool,
) -> list[Pixels]:
    """Return each image's valid pixels, or say how the inputs do not fit together."""
    masks = mask if isinstance(mask, Sequence) else [mask] * len(cubes)
    if len(cubes) < 2:
        raise HsiError("Alignment needs at least two images; add another.")
    for given, what in ((labels, "label maps"), (masks, "masks")):
        if len(given) != len(cubes):
            raise HsiError(
                f"There are {len(cubes)} images but {len(given)} {what}; give one for each "
                "image, with None where it has none."
            )
    for cube, painted in zip(cubes, labels, strict=True):
        if painted is not None:
            require_size(painted.shape, cube.shape[1:], f"labels of '{cube.name}'")
    if same_ground:
        require_shared_ground(cubes)
    return [Pixels(cube, mask) for cube, mask in zip(cubes, masks, strict=True)]


def class_list(labels: Sequence[LabelMap | None]) -> tuple[dict[int, str], dict[int, str]]:
    """Merge the images' class names and colours; the first that is not a default wins."""
    names: dict[int, str] = {}
    colors: dict[int, str] = {}
    for painted in filter(None, labels):
        for value, name in painted.names.items():
            unnamed = f"Class {value}"
            if names.get(value, unnamed) == unnamed:
                names[value] = name
            elif name not in (unnamed, names[value]):
                warn(
                    f"Class {value} is '{names[value]}' in one image and '{name}' in another. "
                    "They were taken to be the same; give different classes different values."
                )
            if colors.get(value, default_color(value)) == default_color(value):
                colors[value] = painted.colors[value]
    return names, colors


def read_images(
    all_pixels: Sequence[Pixels],
    labels: Sequence[LabelMap | None],
    names: dict[int, str],
    *,
    same_ground: bool,
    unlabelled: int,
    graph: Graph,
    seed: int,
    most_labels: tuple[int, int] = (_LABELS_PER_CLASS, _LABELS_PER_IMAGE),
) -> list[Image]:
    """Sample each image, with at most `most_labels` of a class and in all.

    With `same_ground` each image also gets the others' labels, and those on one grid are sampled
    at the same pixels.
    """
    classes = {value for painted in filter(None, labels) for value in painted.counts()}
    _check_labels(classes)
    each = min(most_labels[0], most_labels[1] // len(classes))
    rng = np.random.default_rng(seed)
    drawn = [
        _draw_labels(pixels, painted, names, each, rng)
        for pixels, painted in zip(all_pixels, labels, strict=True)
    ]
    for number, part in enumerate(drawn):
        part[3] = part[3] * len(drawn) + number
    cubes = [pixels.cube for pixels in all_pixels]
    groups = [
        [
            n
            for n, other in enumerate(cubes)
            if n == own or (same_ground and on_one_grid(cube, other))
        ]
        for own, cube in enumerate(cubes)
    ]
    others = [
        pixels.sample(-(-unlabelled // len(groups[number])), seed + number).positions
        for number, pixels in enumerate(all_pixels)
    ]
    images = []
    for number, (pixels, painted) in enumerate(zip(all_pixels, labels, strict=True)):
        lenders = range(len(cubes)) if same_ground else [number]
        positions, values, folds, strokes = _merged(
            [carried(drawn[other], cubes[other], pixels.cube) for other in lenders]
        )
        if same_ground and len(positions) == 0:
            raise HsiError(
                f"None of the labels lies on the ground that '{pixels.cube.name}' shows; paint "
                "some where the images overlap."
            )
        if painted is not None:  # an image's own labels override those of the others
            own = painted.data[np.divmod(positions, pixels.shape[1])].astype(np.int64)
            values = np.where(own > 0, own, values)
        sample = read_at(pixels, np.concatenate([positions, *(others[n] for n in groups[number])]))
        labelled = np.isin(sample.positions, positions)
        if len(positions) and not labelled.any():
            raise HsiError(_ONLY_NO_DATA.format(pixels.cube.name))
        spread = np.repeat([[0], [-1], [-1]], len(labelled), axis=1)
        spread[:, labelled] = np.stack([values, folds, strokes])[
            :, np.isin(positions, sample.positions)
        ]
        values, folds, strokes = spread
        folds, random = _trainable(folds, values), np.isin(sample.positions, others[number])
        images.append(describe_image(pixels, sample, values, folds, random, graph, strokes))
    if len(np.unique(np.concatenate([image.labels[image.labels > 0] for image in images]))) < 2:
        raise HsiError("Only one class is painted where there is data; paint at least two.")
    return images


def _check_labels(classes: set[int]) -> None:
    if not classes:
        raise HsiError("There are no labels; paint at least two classes on each image.")
    if len(classes) == 1:
        raise HsiError("Only one class is painted; paint at least two.")
    if len(classes) > _MAX_CLASSES:
        raise HsiError(
            f"The labels hold {len(classes)} classes and alignment takes at most "
            f"{_MAX_CLASSES}; check that they are classes and not numbered regions."
        )


def _draw_labels(
    pixels: Pixels,
    painted: LabelMap | None,
    names: dict[int, str],
    each: int,
    rng: np.random.Generator,
) -> Array:
    """Return position, value, fold and stroke, (4, n), of up to `each` valid pixels a class."""
    drawn = [np.empty((4, 0), np.int64)]
    if painted is None or not painted.data.any():
        return drawn[0]
    name = pixels.cube.name
    usable = painted.data != 0 if pixels.mask is None else (painted.data != 0) & pixels.mask
    try:
        usable = Pixels(pixels.cube, usable).valid()
    except HsiError as error:
        if str(error) != NO_PIXELS and usable.any():
            raise
        raise HsiError(_ONLY_NO_DATA.format(name)) from error
    for offset, value in enumerate(progress.steps(list(painted.counts()), "Reading the labels")):
        inside = usable & (painted.data == value)
        members = np.flatnonzero(inside)
        if len(members) == 0:
            warn(f"'{names[value]}' was left out of '{name}': it is painted only on no-data.")
            continue
        positions = np.sort(rng.choice(members, min(each, len(members)), replace=False))
        folds = (spatial_groups(inside, positions, FOLDS) + offset) % FOLDS
        drawn.append(np.stack([positions, np.full(len(positions), value), folds, 0 * folds]))
    found = np.hstack(drawn)
    found[3] = find_strokes(painted.data).flat[found[0]]
    return found


def _merged(drawn: list[Array]) -> Array:
    """Sort labels by position; of two at one position the earlier image's stays."""
    joined = np.hstack(drawn)
    return joined[:, np.unique(joined[0], return_index=True)[1]]


def _trainable(folds: Array, values: Array) -> Array:
    """Never hold out a class whose pixels all fall in one fold."""
    for value in np.unique(values[values > 0]):
        if np.ptp(folds[values == value]) == 0:
            folds[values == value] = -1
    return folds


def require_shared_classes(images: Sequence[Image], names: dict[int, str]) -> None:
    """Refuse images that their classes alone cannot link."""
    for image in images:
        if not image.labels.any():
            raise HsiError(
                f"'{image.pixels.cube.name}' has no labels. Paint a few pixels of each class on "
                "it, or choose 'Same ground' if the images show the same place."
            )
    linked, rest = [images[0]], list(images[1:])
    while rest:
        known = np.concatenate([image.labels for image in linked])
        joining = [image for image in rest if len(shared_classes(image.labels, known))]
        if not joining:
            alone = linked[0] if len(linked) < len(rest) else rest[0]
            raise HsiError(
                f"'{alone.pixels.cube.name}' shares no class with the other images; paint some "
                "of their classes on it, with the same class values."
            )
        linked += joining
        rest = [image for image in rest if image not in joining]
    for image in images:
        name = image.pixels.cube.name
        values, counts = np.unique(image.labels[image.labels > 0], return_counts=True)
        if len(values) == 1:
            raise HsiError(f"Only one class is painted on '{name}'; paint at least two on it.")
        if single := [f"'{names[value]}'" for value in values[counts == 1].tolist()]:
            warn(
                f"'{name}' has only one pixel of {', '.join(single)}, which is too few to "
                "score; paint more for a better map."
            )
