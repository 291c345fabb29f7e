"""The files of a product, whether they lie in a folder or in a zip archive."""

import shutil
import tempfile
import weakref
import zipfile
from pathlib import Path, PurePosixPath

from ...engine import progress
from ...engine.store import require_disk
from ...model import Array
from ..core import limits
from ..core.errors import parsing
from ..core.storage import Storage, Window

_PIECE_BYTES = 8 * 2**20


class Folder:
    """Lists the files in a folder, and in the folders directly below it."""

    def __init__(self, path: Path, *, nested: bool = True) -> None:
        self.path = path
        found = [*path.glob("*"), *(path.glob("*/*") if nested else ())]
        self.names = [PurePosixPath(file.relative_to(path).as_posix()) for file in found]

    def fetch(self, name: PurePosixPath) -> Path:
        """Return a listed file's path on disk."""
        return self.path / name


class Archive:
    """Unpacks members on demand, to a temporary folder that goes with the last reference."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with parsing("zip"), zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
        limits.require_count(len(entries), limits.VARIABLES, "files in the archive")
        self._entries = {PurePosixPath(entry.filename): entry for entry in entries}
        self.names = list(self._entries)
        self._folder: Path | None = None
        self._unpacked: dict[PurePosixPath, Path] = {}

    def fetch(self, name: PurePosixPath) -> Path:
        """Unpack a listed member. Members that differ only in suffix end up side by side."""
        if name in self._unpacked:
            return self._unpacked[name]
        entry = self._entries[name]
        limits.require_bytes(entry.file_size, limits.UNPACKED_BYTES, "Unpacked, the data")
        require_disk(entry.file_size, "Unpacking")
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="napari-hsi-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        # Only letters and digits of the member's name are used, so it cannot lead elsewhere.
        stem, suffix = (
            "".join(c if c.isalnum() else "_" for c in part)
            for part in (name.stem, name.suffix[1:])
        )
        target = self._folder / f"_{stem[-100:]}.{suffix[:10]}"
        with (
            parsing("zip"),
            zipfile.ZipFile(self.path) as archive,
            archive.open(entry) as member,
            target.open("wb") as file,
        ):
            while piece := member.read(_PIECE_BYTES):
                progress.report("Unpacking", file.tell() / entry.file_size)
                file.write(piece)
        self._unpacked[name] = target
        return target


class Unpacked(Storage):
    """A storage in an archive's temporary folder, which it keeps from being deleted."""

    portable = False

    def __init__(self, base: Storage, archive: Archive) -> None:
        self._base, self._archive = base, archive
        self.shape, self.dtype, self.chunks = base.shape, base.dtype, base.chunks
        self.compressed, self.takes_steps = base.compressed, base.takes_steps

    def read(self, window: Window) -> Array:
        return self._base.read(window)
