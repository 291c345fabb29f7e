"""The report on an alignment: each image's accuracy with the other images and without."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..learning.accuracy import Accuracy, accuracy_interval
from ..model import Array, Report
from ..model.report import Cell
from ._image import Image

UNLINKED = "nothing"
_COLUMNS = ("Aligned", "Target only")


class Predictions(NamedTuple):
    """The class of each pixel in an image's sample, predicted without its fold; 0 for none."""

    aligned: Array
    alone: Array


def alignment_report(
    images: Sequence[Image],
    predictions: Sequence[Predictions],
    areas: Sequence[Mapping[int, float]],
    links: Sequence[str],
    summary: Mapping[str, Cell],
    note: str,
) -> Report:
    """Return the table of accuracies. Their intervals go into the summary and the note.

    `areas` say how much of each image's map each class covers.
    """
    rows: list[list[Cell]] = []
    figures, sentences = dict(summary), [note]
    for number, (image, found) in enumerate(zip(images, predictions, strict=True)):
        name, whole = image.pixels.cube.name, image.held_out_whole
        scored = whole if whole.any() else image.folds >= 0
        accuracies = [_accuracy(image, classes, scored, areas[number]) for classes in found]
        values = [accuracy.value for accuracy in accuracies]
        rows.append([name, *values, int(scored.sum()), links[number]])
        figures[f"Image {number}, strokes scored"] = accuracies[0].strokes
        for column, accuracy in zip(_COLUMNS, accuracies, strict=True):
            figures[f"Image {number}, {column.lower()}, low"] = accuracy.low
            figures[f"Image {number}, {column.lower()}, high"] = accuracy.high
        sentences.append(f"'{name}': {_sentence(image, accuracies[0], scored)}")
    return Report(
        "Alignment scores",
        summary=figures,
        columns=["Image", *_COLUMNS, "Labels scored", "Linked by"],
        rows=rows,
        note=" ".join(sentences),
    )


def _accuracy(
    image: Image, predicted: Array, scored: Array, areas: Mapping[int, float]
) -> Accuracy:
    if not predicted[scored].any():
        return Accuracy(np.nan, 0.0, 1.0, 0)
    right = (predicted == image.labels)[scored]
    if not image.held_out_whole.any():  # a piece of a stroke says nothing about other places
        return Accuracy(float(right.mean()), 0.0, 1.0, 0)
    return accuracy_interval(right, image.strokes[scored], image.labels[scored], areas)


def _sentence(image: Image, accuracy: Accuracy, scored: Array) -> str:
    if not image.labels.any():
        return "It has no strokes to tell the accuracy by; paint a few to check its map."
    if accuracy.strokes:
        return accuracy.sentence
    pieces = " Its figures come from pieces of single strokes, and are too high."
    return (
        "There are too few strokes to tell the accuracy; paint each class in two places or more."
        + pieces * bool(scored.any())
    )
