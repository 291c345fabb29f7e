"""The project file: a workspace on disk, as a ZIP archive of `project.json` and its arrays."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engine import progress
from ...io.probe import staging
from .codec import Decoder, Encoder, write_array
from .document import check_header, decode_scene, encode_scene, header, reading
from .scene import Scene
from .workspace import Workspace

SUFFIX = ".hsiproj"
_DOCUMENT = "project.json"


@dataclass(frozen=True)
class Project:
    """What a project file holds. Reading and writing one touch no workspace, so workers may."""

    scenes: list[Scene]
    current: int
    settings: dict[str, Any]

    @classmethod
    def of(cls, workspace: Workspace) -> "Project":
        """Take a workspace's scenes, but for other plugins' images that were never worked on."""
        scenes = [scene for scene in workspace.scenes if not scene.root.foreign]
        current = scenes.index(workspace.scene) if workspace.scene in scenes else 0
        return cls([scene.snapshot() for scene in scenes], current, dict(workspace.settings))

    def replace(self, workspace: Workspace) -> None:
        """Close a workspace's scenes, but for those of other plugins' layers, and open these."""
        for scene in [scene for scene in workspace.scenes if not scene.borrowed]:
            workspace.close(scene)
        workspace.settings = {}
        self.join(workspace)

    def join(self, workspace: Workspace) -> None:
        """Open these scenes beside a workspace's own."""
        workspace.settings = workspace.settings | self.settings
        for number, scene in enumerate(self.scenes):
            workspace.add(scene, switch=number == self.current)

    def write(self, path: Path) -> None:
        """Write the file under another name first, so that an interrupted save loses nothing."""
        encode = Encoder(path.resolve().parent)
        document = header() | {
            "scenes": [encode_scene(scene, encode) for scene in self.scenes],
            "current": self.current,
            "settings": encode(self.settings),
            "objects": encode.objects,
        }
        with staging(path) as files, zipfile.ZipFile(files.draft(path), "w") as archive:
            archive.writestr(_DOCUMENT, json.dumps(document, indent=1), zipfile.ZIP_DEFLATED)
            for name in progress.steps(list(encode.arrays), "Saving"):
                with archive.open(name, "w", force_zip64=True) as file:
                    write_array(file, name, encode.arrays[name])

    @classmethod
    def read(cls, path: Path, found: Mapping[str, Path] = {}) -> "Project":
        """Open the cubes again and prepare them. `found` says where missing files are now."""
        with reading(path.name), zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            check_header(document, path.name)
            decode = Decoder(document["objects"], archive.open, path.resolve().parent, found)
            scenes = [decode_scene(data, decode) for data in document["scenes"]]
            for scene in scenes:
                scene.saved_edits = scene.edits
            return cls(scenes, int(document["current"]), dict(decode(document["settings"])))
