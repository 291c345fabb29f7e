"""Decides which class of a map each class of a reference stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..model import Array, HsiError, LabelMap, warn
from .signature import Option

OVERLAP = "overlap"
# Naming an array lets a dict through the check of arguments.
Pairs: TypeAlias = Annotated[
    str | Mapping[Any, Any] | Array | None,
    Option(
        "Pairs of classes",
        help="The map's class for each true class, by number or name: text such as '2=1, 3=1, "
        "8=Hay', in Python also a dict. True classes that are not listed count as wrong, and "
        "'8=' or None leaves one out. 'overlap' pairs them so that most pixels agree. By default "
        "equal names, and then equal numbers, are pairs.",
    ),
]

# Numbers are taken to mean nothing if, on this many pixels and classes, pairing by overlap gets
# twice as many pixels right and gains this share of them. A smaller gain is only pointed out.
_FEWEST_PIXELS, _FEWEST_CLASSES, _PLAIN_GAIN, _NOTABLE_GAIN = 100, 3, 0.25, 0.1
_MOST_CELLS, _MOST_COUNTED = 1_000_000, 2_000_000
_MOST_NAMED = 3

# For each class of the reference: the map's class, 0 for none, or None to leave it out.
Partners: TypeAlias = dict[int, int | None]


@dataclass(frozen=True)
class Pairing:
    """`note` says how the `partners` were found, unless that goes without saying."""

    partners: Partners
    note: str = ""

    def applied(self, reference: LabelMap, result: LabelMap) -> LabelMap:
        """Return the reference in the map's numbers; classes without a partner get spare ones."""
        moved, names = {0: 0}, {}
        spare = max([*_classes(result), *self.partners], default=0)
        for value, partner in self.partners.items():
            if partner == 0:
                partner = spare = spare + 1
            moved[value] = partner or 0
            names[partner or 0] = reference.names.get(value, f"Class {value}")
        if all(old == new for old, new in moved.items()):
            return reference
        olds = sorted(moved)
        news = np.array([moved[old] for old in olds], np.min_scalar_type(spare))
        data, known = np.zeros(reference.shape, news.dtype), reference.data != 0
        data[known] = news[np.searchsorted(olds, reference.data[known])]
        return LabelMap(data, names, georef=reference.georef)


def pair_classes(
    result: LabelMap,
    reference: LabelMap,
    pairs: Any = None,
    *,
    scored: Array,
    training: LabelMap | None = None,
    guess: bool = True,
) -> Pairing:
    """Pair the classes as `pairs` says, or else by name, by training pixels and by number.

    With `guess`, numbers that plainly mean other things in the two give way to the overlap on the
    `scored` pixels.
    """
    ours, theirs = _classes(result), _classes(reference)
    unpaired: Partners = dict.fromkeys(theirs, 0)
    if isinstance(pairs, str) and pairs.strip().lower() == OVERLAP:
        overlap = _Overlap(reference, result, scored)
        return Pairing({**unpaired, **overlap.best(theirs, ours)}, _BY_OVERLAP)
    if pairs is not None:
        return Pairing(unpaired | _given(pairs, theirs, ours), "Classes were paired as given.")

    named = _by_name(theirs, ours)
    left = [value for value in theirs if value not in named]
    free = [value for value in ours if value not in named.values()]
    painted = {}
    if training is not None and left and free:
        painted = _Overlap(reference, training, None).majorities(left, free)
    if any(old != new for old, new in named.items()):
        warn(note := "The reference numbers its classes differently, so they were paired by name.")
        note += f" {_BY_TRAINING}" if painted else ""
        return Pairing({**unpaired, **named, **painted}, note)
    numbers = {v: v for v in left if v in free and v not in painted and v not in painted.values()}
    if any(old != new for old, new in painted.items()):
        warn(f"The reference numbers its classes differently. {_BY_TRAINING}")
        return Pairing({**unpaired, **named, **painted, **numbers}, _BY_TRAINING)

    partners, note = {**unpaired, **named, **painted, **numbers}, ""
    if guess and not painted and left and free and len(theirs) * len(ours) <= _MOST_CELLS:
        overlap = _Overlap(reference, result, scored)
        best = overlap.best(left, free)
        now, then = overlap.accuracy(partners), overlap.accuracy(named | best)
        enough = overlap.counts.sum() >= _FEWEST_PIXELS
        if enough and len(best) >= _FEWEST_CLASSES and then >= max(2 * now, now + _PLAIN_GAIN):
            note = f"Paired by number, only {now:.1%} of the pixels agree. {_BY_OVERLAP}"
            warn(note)
            return Pairing({**unpaired, **named, **best}, note)
        if enough and then >= now + _NOTABLE_GAIN:
            note = (
                f"Classes were paired by number; by overlap, {then:.1%} of the pixels would agree."
            )
            warn(f"{note} If the numbers mean other classes in the two, give the pairs.")
    if clashes := [v for v in numbers if _has_name(v, ours) and _has_name(v, theirs)]:
        warn(
            f"Classes were paired by value, such as '{ours[clashes[0]]}' with the reference's "
            f"'{theirs[clashes[0]]}'. To pair them otherwise, give the pairs."
        )
    return Pairing(partners, note)


_BY_OVERLAP = "Classes were paired so that most pixels agree, which flatters a poor map."
_BY_TRAINING = "Classes were paired with the reference class under their training pixels."


def _classes(labels: LabelMap) -> dict[int, str]:
    values = sorted(labels.names.keys() | labels.counts().keys())
    return {value: labels.names.get(value, f"Class {value}") for value in values}


def _has_name(value: int, names: dict[int, str]) -> bool:
    return names[value] != f"Class {value}"


def _key(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def _by_name(theirs: dict[int, str], ours: dict[int, str]) -> dict[int, int]:
    """Pair equal names. One that was typed as "Class 10" means the other's unnamed value 10."""
    by_key: dict[str, list[int]] = {}
    for value, name in ours.items():
        by_key.setdefault(_key(name), []).append(value)
    found = {}
    for value, name in theirs.items():
        alike = by_key.get(_key(name), [])
        if alike := [v for v in alike if _has_name(v, ours) or _has_name(value, theirs)]:
            found[value] = value if value in alike else alike[0]
    return found


def _given(pairs: Any, theirs: dict[int, str], ours: dict[int, str]) -> Partners:
    if isinstance(pairs, str):
        entries = [part.split("=") for part in re.split("[,;]", pairs) if part.strip()]
        if entries and all(len(entry) == 2 for entry in entries):
            pairs = {true.strip(): mapped.strip() or None for true, mapped in entries}
    if not isinstance(pairs, Mapping):
        raise HsiError(
            f"The pairs of classes must be '{OVERLAP}', or the map's class for each true class, "
            "such as '2=1, 3=Hay' or {2: 1, 3: 'Hay'}."
        )
    return {
        _value_of(true, theirs, "reference"): mapped and _value_of(mapped, {0: ""} | ours, "map")
        for true, mapped in pairs.items()
    }


def _value_of(word: Any, names: dict[int, str], owner: str) -> int:
    named = [v for v, name in names.items() if isinstance(word, str) and _key(name) == _key(word)]
    if found := named or [value for value in names if str(value) == str(word)]:
        return found[0]
    some = [f"{value} ({name})" for value, name in names.items() if value]
    listed = ", ".join(some[:_MOST_NAMED]) + ", …" * (len(some) > _MOST_NAMED)
    raise HsiError(f"The {owner} has no class '{word}' to pair; it has {listed}.")


class _Overlap:
    """How many pixels each class of the reference shares with each of other labels."""

    def __init__(self, reference: LabelMap, other: LabelMap, scored: Array | None) -> None:
        used = (reference.data != 0) & (other.data != 0 if scored is None else scored)
        step = 1 + np.count_nonzero(used) // _MOST_COUNTED
        rows, down = np.unique(reference.data[used][::step], return_inverse=True)
        columns, across = np.unique(other.data[used][::step], return_inverse=True)
        if (cells := len(rows) * len(columns)) > 25 * _MOST_CELLS:
            raise HsiError("There are too many classes to pair; check that both maps hold classes.")
        self._rows, self._columns = rows.tolist(), columns.tolist()
        counts = np.bincount(down * len(columns) + across, minlength=cells)
        self.counts = counts.reshape(len(rows), len(columns))

    def _among(self, true: Any, mapped: Any) -> Array:
        wanted = np.outer(np.isin(self._rows, list(true)), np.isin(self._columns, list(mapped)))
        return np.asarray(self.counts * wanted)

    def best(self, true: Any, mapped: Any) -> dict[int, int]:
        """Pair these classes one to one, so that most pixels agree."""
        from scipy.optimize import linear_sum_assignment

        counts = self._among(true, mapped)
        found = zip(*linear_sum_assignment(counts, maximize=True), strict=True)
        return {self._rows[i]: self._columns[j] for i, j in found if counts[i, j]}

    def majorities(self, true: list[int], mapped: list[int]) -> dict[int, int]:
        """Pair each true class with a class that lies mostly on it, if possible its own number."""
        counts = self._among(true, mapped)
        counts *= 2 * counts > self.counts.sum(axis=0)
        found = {}
        for value, row in zip(self._rows, counts, strict=True):
            if on_it := [self._columns[at] for at in np.argsort(-row, kind="stable") if row[at]]:
                found[value] = value if value in on_it else on_it[0]
        return found

    def accuracy(self, partners: Mapping[int, int | None]) -> float:
        wanted = np.array([partners.get(value) or -1 for value in self._rows], int)
        right = self.counts[wanted[:, None] == np.array(self._columns, int)].sum()
        return float(right / max(1, self.counts.sum()))
