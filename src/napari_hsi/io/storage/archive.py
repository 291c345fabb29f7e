"""The files of a product, whether they lie in a folder or in a zip archive."""

import re
import shutil
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from ...engine import progress
from ...engine.store import require_disk
from ...model import Array, HsiError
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
        self._lock = threading.Lock()

    def gdal_name(self, name: PurePosixPath) -> str | None:
        """Return the name by which GDAL reads a member in place, if both names are plain enough."""
        member = self._entries[name].filename
        plain = re.fullmatch(r"(\w[\w. -]*/)*\w[\w. -]*", member, re.ASCII)
        if not plain or {"{", "}"} & set(str(self.path)):
            return None
        return f"/vsizip/{{{self.path}}}/{member}"

    def is_compressed(self, name: PurePosixPath) -> bool:
        """Tell whether a member can only be read from its start."""
        return self._entries[name].compress_type != zipfile.ZIP_STORED

    def fetch(self, name: PurePosixPath) -> Path:
        """Unpack a listed member. Members that differ only in suffix end up side by side."""
        with self._lock:
            if name not in self._unpacked:
                self._unpacked[name] = self._unpack(name)
            return self._unpacked[name]

    def _unpack(self, name: PurePosixPath) -> Path:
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
        return target


class Unpacked(Storage):
    """A member of an archive, which `unpack` opens when it is first read. It is shaped as `like`.

    `unpack` refers to the archive, and so keeps its temporary folder from being deleted.
    """

    portable = False

    def __init__(self, like: Storage, unpack: Callable[[], Storage]) -> None:
        self._unpack = unpack
        self._base: Storage | None = None
        self.shape, self.dtype, self.chunks = like.shape, like.dtype, like.chunks
        self.compressed, self.takes_steps = like.compressed, like.takes_steps

    def read(self, window: Window) -> Array:
        if self._base is None:
            base = self._unpack()
            if (base.shape, base.dtype.str[1:]) != (self.shape, self.dtype.str[1:]):
                raise HsiError("The archive is damaged or has changed. Unpack it, and open that.")
            self._base = base
        return self._base.read(window).astype(self.dtype, copy=False)
