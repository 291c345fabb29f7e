"""Writes files under temporary names, so that a failed write leaves earlier ones whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ...engine import progress
from ...model import HsiError, warn
from ..core.limits import size_text
from .source import require_unread

_GDAL_SIDECARS = (".aux.xml", ".ovr", ".msk", ".msk.ovr", ".msk.aux.xml")


class Staging:
    """Files that take their real names together, once all are complete."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._drafts: dict[Path, Path] = {}
        self._stale: list[Path] = []

    def draft(self, target: Path, size: int = 0) -> Path:
        """Return where to write what becomes `target`, which will take about `size` bytes."""
        require_unread([target])
        if target.is_dir() and target.suffix.lower() != ".zarr":
            raise HsiError(f"{target} is a folder. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise HsiError(f"{target.name} is read-only. Choose another name.")
        if size > (free := shutil.disk_usage(self._folder).free):
            raise HsiError(
                f"Saving {target.name} needs {size_text(size)} of disk space and "
                f"{size_text(free)} is free. Free some space, or choose another disk."
            )
        self._drafts[target] = self._folder / target.name
        # GDAL's cache of the earlier file's names, overviews and mask would overrule ours.
        self._stale += [target.with_name(target.name + end) for end in _GDAL_SIDECARS]
        return self._drafts[target]

    def commit(self) -> None:
        """Give the drafts their real names."""
        for draft in self._drafts.values():
            if draft.is_file():
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())  # some file systems report a full disk only now
        progress.check()
        require_unread(self._drafts)
        moved: list[tuple[Path, Path]] = []
        try:
            for number, (target, draft) in enumerate(self._drafts.items()):
                try:
                    self._move(draft, target, self._folder / f"earlier-{number}", moved)
                except PermissionError as error:  # Windows locks the files that a program has open
                    raise HsiError(
                        f"Cannot replace {target.name}, which may be open in another program such "
                        "as Excel or QGIS; any earlier file is unchanged. Close it there, or "
                        "choose another name."
                    ) from error
        except BaseException:
            for source, destination in reversed(moved):
                destination.replace(source)
            raise
        for stale in set(self._stale) - set(self._drafts):
            try:
                stale.unlink(missing_ok=True)
            except OSError:
                warn(f"{stale.name} belongs to the earlier file and is in use. Please delete it.")

    def _move(self, draft: Path, target: Path, spare: Path, moved: list[tuple[Path, Path]]) -> None:
        """Replace `target`, noting in `moved` how to undo it should a later file fail."""
        if target.is_file():
            shutil.copymode(target, draft)
            try:
                spare.hardlink_to(target)  # keeps a backup while the replacement stays atomic
            except OSError:
                pass
            else:
                draft.replace(target)
                moved.append((target, spare))
                return
        if target.exists():
            moved.append((target, target.replace(spare)))
        moved.append((draft, draft.replace(target)))


@contextmanager
def staging(path: Path) -> Iterator[Staging]:
    """Collect the files of one save beside `path`, and put them in place if all goes well."""
    if not path.parent.is_dir():
        raise HsiError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    # Not with `tempfile`: on Windows, files would inherit its folder's owner-only permissions.
    folder = path.parent / f"unfinished-save-{uuid4().hex[:8]}"
    try:
        folder.mkdir()
        try:
            files = Staging(folder)
            yield files
            files.commit()
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise HsiError(
            f"Cannot save {path.name} ({cause}); any earlier file is unchanged. Check that the "
            f"disk has space and that you may write to {path.parent}."
        ) from error
