"""The registry of file formats and sensor products.

A module or package in `formats` or `products` joins by declaring a `Format` or a `Product` at its
top level. All are imported together, so each must put off importing slow libraries (see `lazy`).
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from ..model import HsiError
from .arrays.container import Container
from .core.raster import Kind, Raster
from .core.records import Records
from .core.unsupported import unsupported
from .storage.staging import Staging

T = TypeVar("T")
Contents = Raster | Container | Records

_SIGNATURE_BYTES = 512


@dataclass(frozen=True)
class Writer:
    """Saves one type of object. The first suffix is the one that dialogs offer."""

    title: str
    suffixes: tuple[str, ...]
    write: Callable[[Any, Path, Staging], None]


@dataclass(frozen=True, eq=False)
class Format:
    """How to recognise, read and write one kind of file.

    Attributes
    ----------
    title : str
    read : callable
        Returns a file's description, leaving the pixels on disk where it can.
    suffixes, signatures : tuple
        The name endings, and the leading bytes, that identify a file. Signatures count first.
    claims, resembles : callable
        Tests of a path and its first bytes (none for a folder). `claims` is asked before
        signatures and suffixes, and `resembles` after them.
    patterns : tuple of str
        Further names for file dialogs, which do not identify the format by themselves.
    read_many : callable, optional
        Reads a selection of files as one thing.
    holds : str, optional
        What every such file is, where reading it would be a slow way to find out.
    writers : mapping of type to Writer
    rank : int
        Its place in lists of formats.
    product : bool
        It is a sensor's bundle of files in other formats.
    stackable : bool
        Files of one band can be stacked into a cube.
    ordinary : bool
        napari's own reader can show the files that are no cubes.
    """

    title: str
    read: Callable[[Path], Contents]
    suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    claims: Callable[[Path, bytes], bool] = lambda path, start: False
    resembles: Callable[[Path, bytes], bool] = lambda path, start: False
    patterns: tuple[str, ...] = ()
    read_many: Callable[[list[Path]], Contents] | None = None
    holds: Kind | None = None
    writers: Mapping[type, Writer] = field(default_factory=dict)
    rank: int = 100
    product: bool = False
    stackable: bool = False
    ordinary: bool = False


@dataclass(frozen=True, eq=False)
class Product:
    """A sensor's conventions on top of a format.

    `adapt` sees all contents of the type `accepts`. It leaves those of other sensors alone, and
    restates its own, in place, in the terms that generic code understands.
    """

    title: str
    accepts: type[Contents]
    adapt: Callable[[Any], None]


def lazy(module: str, name: str) -> Callable[..., Any]:
    """Return a function that imports its module when it is first called."""
    return lambda *arguments: getattr(import_module(module), name)(*arguments)


def _declared(kind: type[T]) -> list[T]:
    packages = [import_module(f"{__package__}.{name}") for name in ("products", "formats")]
    modules = [
        import_module(found.name)
        for package in packages
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    ]
    values = (value for module in modules for value in vars(module).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, kind)))


@cache
def formats() -> list[Format]:
    """Return all formats, by rank."""
    return sorted(_declared(Format), key=lambda form: form.rank)


@cache
def _products() -> list[Product]:
    """Return all sensor products."""
    return _declared(Product)


def known_suffixes() -> set[str]:
    """Return the suffixes that identify a format."""
    return {suffix for form in formats() for suffix in form.suffixes}


def identify(path: Path, *, guess: bool = True, products: bool = True) -> Format:
    """Return the format of a file or folder, or say what unsupported thing it is.

    Without `guess`, it is not enough that the file resembles a format. Without `products`, a
    file that is part of a sensor's product is seen by itself.
    """
    start = b""
    if not path.is_dir():
        with path.open("rb") as file:
            start = file.read(_SIGNATURE_BYTES)
        if not start:
            raise HsiError("The file is empty. Copy or export it again.")
    # Products come first for a file. For a folder they come last, as they search it.
    for form in sorted(formats(), key=lambda form: form.product != bool(start)):
        if (products or not form.product) and form.claims(path, start):
            return form
    signed = {mark: f for f in formats() for mark in f.signatures if start.startswith(mark)}
    if signed:
        return signed[max(signed, key=len)]
    if problem := unsupported(path, start):
        raise HsiError(problem)
    named = (form for form in formats() if start and path.suffix.lower() in form.suffixes)
    similar = (form for form in formats() if guess and form.resembles(path, start))
    if found := next(named, None) or next(similar, None):
        return found
    raise HsiError(
        "The file is in no format that napari-hsi reads. Export it as ENVI or GeoTIFF from the "
        "program that made it."
    )


def adapted(contents: Contents) -> Contents:
    """Apply the conventions of the sensor that made a file."""
    for product in _products():
        if isinstance(contents, product.accepts):
            product.adapt(contents)
    return contents


def writers(kind: type) -> list[Writer]:
    """Return the writers for a type of object, by rank."""
    pairs = (pair for form in formats() for pair in form.writers.items())
    return [writer for known, writer in pairs if issubclass(kind, known)]


def writer_for(kind: type, path: Path) -> Writer:
    """Return the writer that the suffix of `path` names, or refuse the suffix."""
    choices = writers(kind)
    if not choices:
        types = sorted({known.__name__ for form in formats() for known in form.writers})
        raise HsiError(f"Cannot save a {kind.__name__}. Give a {_either(types)}.")
    for writer in choices:
        if path.suffix.lower() in writer.suffixes:
            return writer
    what = kind.__name__.lower().replace("labelmap", "labels").replace("regiontable", "table")
    advice = _either(f"{writer.suffixes[0]} ({writer.title})" for writer in choices)
    raise HsiError(f"Cannot save the {what} as '{path.name}'. End the name in {advice}.")


def _either(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last
