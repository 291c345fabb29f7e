"""The JSON metadata ("notes") that napari-hsi embeds in the files it saves.

Notes hold the history, and whatever a format's own fields cannot hold exactly.
"""

import json
from pathlib import Path
from typing import Any

from ...model import Cube, HsiError, LabelMap, Library, warn
from ...model.colors import implied_color
from .exposure import camera_settings

KEY = "napari_hsi"
FORMAT_VERSION = 1
# The key in `metadata` under which abundances list the further maps that are saved beside them.
MAPS = "unmixing_maps"

Notes = dict[str, Any]

_TYPES: dict[str, tuple[Any, type]] = {
    "band_names": (list, str),
    "names": (list, str),
    "colors": (list, str),
    "classes": (list, list),
    "transform": (list, float),
    "default_bands": (list, int),
    "maps": (list, str),
    "camera": (dict, str),
    "crs": (str, str),
    "kind": (str, str),
    "axis_label": (str, str),
}


def notes_for(item: Cube | Library | LabelMap) -> Notes:
    """Describe something that is about to be saved."""
    history = item.record and item.record.summary()
    notes: Notes = {"format_version": FORMAT_VERSION, "history": history}
    if isinstance(item, LabelMap):
        present = item.counts()
        # Only what differs from what is implied, so that a map of many segments stays small.
        notes["classes"] = [
            [value, name, item.colors[value]]
            for value, name in item.names.items()
            if value not in present
            or (name, item.colors[value]) != (f"Class {value}", implied_color(value))
        ]
        notes["kind"] = "labels"
    elif isinstance(item, Library):
        notes |= {"kind": "library", "names": item.names, "colors": item.colors}
    else:
        notes |= {"kind": "cube", "band_names": item.band_names}
        notes["colors"] = item.metadata.get("band_colors")
        notes["maps"] = item.metadata.get(MAPS)
        notes["camera"] = camera_settings(item.metadata) or None
        notes["default_bands"] = item.default_bands and [int(band) for band in item.default_bands]
    if not isinstance(item, LabelMap) and item.wavelengths is None and item.other_axis:
        notes["axis_label"] = item.other_axis.label
    if not isinstance(item, Library) and item.georef is not None:
        notes |= {"transform": list(map(float, item.georef.transform)), "crs": item.georef.crs}
    return {key: value for key, value in notes.items() if value is not None}


def notes_path(table: Path) -> Path:
    """Return where the notes of a CSV file are kept, so that the table itself stays plain."""
    return table.with_name(f"{table.name}.json")


def dump_notes(notes: Notes) -> str:
    """Return the notes as ASCII JSON."""
    return json.dumps(notes, separators=(",", ":"), default=str)


def load_notes(text: object) -> Notes:
    """Return the notes in `text`; none if it is empty or damaged."""
    if not isinstance(text, str) or not text:
        return {}
    try:
        notes: Notes = json.loads(text)
        if notes["format_version"] <= FORMAT_VERSION:
            _check(notes)
            return notes
    except (ValueError, KeyError, TypeError, RecursionError):
        warn("The notes that napari-hsi saved in the file are damaged and were left out.")
        return {}
    raise HsiError("The file was saved by a newer napari-hsi. Update napari-hsi to open it.")


def _check(notes: Notes) -> None:
    for key, (outer, inner) in _TYPES.items():
        value = notes.get(key, outer())
        if type(value) is not outer or any(type(item) is not inner for item in value):
            raise TypeError(key)
    if any(list(map(type, entry)) != [int, str, str] for entry in notes.get("classes", [])):
        raise TypeError("classes")
    if "transform" in notes and len(notes["transform"]) != 6:
        raise TypeError("transform")


def classes_in(notes: Notes) -> tuple[dict[int, str], dict[int, str]]:
    """Return the names and colours of saved labels."""
    entries = notes.get("classes", [])
    return {entry[0]: entry[1] for entry in entries}, {entry[0]: entry[2] for entry in entries}


def metadata_in(notes: Notes) -> dict[str, Any]:
    """Return what the notes add to the `metadata` of the opened object."""
    colors = notes.get("colors") if notes.get("kind") == "cube" else None
    found = notes.get("camera", {}) | {"history": notes.get("history"), "band_colors": colors}
    return {key: value for key, value in found.items() if value is not None}
