"""Writes files under temporary names, so that a failed write leaves earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...engine import progress
from ...model import HsiError
from ..core.limits import size_text
from .source import require_unread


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
        # GDAL's cache of the earlier file's statistics, names and overviews would overrule ours.
        self._stale += [target.with_name(target.name + end) for end in (".aux.xml", ".ovr")]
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
                self._move(draft, target, self._folder / f"earlier-{number}", moved)
        except BaseException:
            for source, destination in reversed(moved):
                destination.replace(source)
            raise
        for stale in set(self._stale) - set(self._drafts):
            stale.unlink(missing_ok=True)

    def _move(self, draft: Path, target: Path, spare: Path, moved: list[tuple[Path, Path]]) -> None:
        """Replace `target`, noting in `moved` how to undo it should a later file fail."""
        if target.is_file():
            shutil.copymode(target, draft)
            try:
                spare.hardlink_to(target)  # the name then never goes missing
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
    try:
        with tempfile.TemporaryDirectory(
            prefix="unfinished-save-", dir=path.parent, ignore_cleanup_errors=True
        ) as folder:
            files = Staging(Path(folder))
            yield files
            files.commit()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise HsiError(
            f"Cannot save {path.name} ({cause}); any earlier file is unchanged. Check that the "
            f"disk has space and that you may write to {path.parent}."
        ) from error
