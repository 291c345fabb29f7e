"""Reads the labels that version 0.1 autosaved: a folder for each scene, a file for each layer."""

import hashlib
import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ...engine.history import recorded
from ...model import Cube, HsiError, LabelMap, Record
from .user_folder import user_folder

FORMAT_VERSION = 1
_DAMAGED = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


def scene_folder(cube: Cube) -> Path:
    """Return a cube's folder. Cubes prepared from one file share it, unless they are cropped."""
    record: Record = recorded(cube)
    row = column = 0
    while isinstance(parent := record.arguments.get("cube"), Record):
        row += record.arguments.get("top", 0)
        column += record.arguments.get("left", 0)
        record = parent
    source = [record.arguments.get(key) for key in ("path", "name")]
    scene = json.dumps([record.method, source, row, column, cube.shape[1:]], default=str)
    return user_folder() / "autosave" / hashlib.sha256(scene.encode()).hexdigest()[:20]


def this_process() -> list[float]:
    process = psutil.Process()
    return [process.pid, process.create_time()]


@dataclass(frozen=True)
class Leftover:
    """An autosaved layer that no open window is working on."""

    path: Path
    modified: float
    notes: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.notes.get("layer") or "Labels")

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def read(self) -> LabelMap:
        if self.notes["format_version"] > FORMAT_VERSION:
            raise HsiError("A newer napari-hsi saved these labels; update it to restore them.")
        try:
            with np.load(self.path, allow_pickle=False) as archive:
                classes = self.notes["classes"]
                names = {value: name for value, name, _ in classes}
                return LabelMap(archive["labels"], names, {v: color for v, _, color in classes})
        except _DAMAGED as error:
            raise HsiError(f"The autosaved labels in {self.path} are damaged: {error}") from error


def leftovers(folder: Path) -> list[Leftover]:
    """List a scene's files, newest first, without those of another running napari."""
    found = []
    for path in folder.glob("*.npz"):
        try:
            with np.load(path, allow_pickle=False) as archive:
                notes = json.loads(str(archive["notes"]))
            if notes["format_version"] > FORMAT_VERSION or not runs_elsewhere(*notes["process"]):
                found.append(Leftover(path, path.stat().st_mtime, notes))
        except _DAMAGED:
            continue
    return sorted(found, key=lambda leftover: -leftover.modified)


def runs_elsewhere(pid: int, started: float) -> bool:
    """Say whether what `this_process` gave is another napari that still runs."""
    try:
        process = psutil.Process(pid)
        same = abs(process.create_time() - started) < 2
        return same and pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
