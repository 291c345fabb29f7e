"""A scene as JSON data. Project files and autosaves both hold scenes in this form."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any

from ...model import Cube, HsiError, warn
from .codec import Decoder, Encoder, MissingFileError
from .items import CubeItem, Item, LabelsItem, Pin, Result
from .scene import Scene

FORMAT, FORMAT_VERSION = "napari-hsi project", 1

_CUBE = ("cube", "band", "colour_bands")
_LABELS = ("names", "colors", "listed")
_RESULT = ("content", "family", "extra_map", "expanded", "outlined", "notes")
_DAMAGED = (
    ValueError, KeyError, IndexError, TypeError, AttributeError, EOFError, RecursionError,
    zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def header() -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION}


def check_header(document: dict[str, Any], name: str) -> None:
    if document.get("format") != FORMAT:
        raise HsiError(f"{name} is not a napari-hsi project.")
    if document["format_version"] > FORMAT_VERSION:
        raise HsiError(f"A newer napari-hsi saved {name}; update napari-hsi to open it.")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Report whatever a damaged document raises as one error."""
    try:
        yield
    except HsiError:
        raise
    except _DAMAGED as error:
        raise HsiError(f"{name} is damaged, or is not a napari-hsi project ({error}).") from error


def encode_scene(scene: Scene, encode: Encoder) -> dict[str, Any]:
    def entry(item: Item, fields: tuple[str, ...], **more: Any) -> dict[str, Any]:
        shared = ("id", "name", "origin", "visible")
        return {name: encode(getattr(item, name)) for name in (*shared, *fields)} | more

    labels = [item for item in scene.labels if not item.foreign or item is scene.training]
    return {
        "cubes": [entry(item, _CUBE, parent=_id(item.parent)) for item in scene.cubes],
        "labels": [entry(x, _LABELS, data=encode.array(x.data, x.revision)) for x in labels],
        "results": [entry(item, _RESULT, cube=_id(item.cube)) for item in scene.results],
        "pins": [astuple(pin) for pin in scene.pins],
        "cube": scene.cube.id,
        "training": _id(scene.training),
        "shown": _id(scene.shown),
        "settings": encode(scene.settings),
        "placement": encode(scene.placement),
    }


def decode_scene(data: dict[str, Any], decode: Decoder, root: Cube | None = None) -> Scene:
    """Rebuild a scene, on `root` if its cube is open already."""

    def build(kind: Any, entry: dict[str, Any], fields: tuple[str, ...], **more: Any) -> Any:
        values = {name: decode(entry[name]) for name in ("id", "name", "origin", *fields)}
        return kind(**values, visible=set(entry["visible"]), **more)

    if root is not None:
        decode.provide(data["cubes"][0]["cube"], root)
    cubes: dict[str, CubeItem] = {}
    for entry in data["cubes"]:
        try:
            cubes[entry["id"]] = build(CubeItem, entry, _CUBE, parent=cubes.get(entry["parent"]))
        except HsiError as error:
            if not cubes or isinstance(error, MissingFileError):
                raise
            warn(f"'{entry['name']}' could not be prepared again, and is left out. {error}")
    labels = {x["id"]: build(LabelsItem, x, ("data", *_LABELS)) for x in data["labels"]}
    results = {
        x["id"]: build(Result, x, _RESULT, cube=cubes.get(x["cube"])) for x in data["results"]
    }
    return Scene(
        list(cubes.values()),
        cubes.get(data["cube"]) or next(iter(cubes.values())),
        labels=list(labels.values()),
        results=list(results.values()),
        pins=tuple(Pin(*pin) for pin in data["pins"]),
        training=labels.get(data["training"]),
        shown=results.get(data["shown"]),
        settings=decode(data["settings"]),
        placement=decode(data["placement"]),
        edits=1,
    )


def _id(item: Item | None) -> str | None:
    return None if item is None else item.id
