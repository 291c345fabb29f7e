"""The text of an ENVI header."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ....model import Array, HsiError, warn
from ...core.limits import HEADER_BYTES
from ...core.text import read_text, to_number, typed_number

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}

_LAYOUT_KEYS = (
    "samples", "lines", "bands", "data type", "interleave", "byte order", "header offset",
    "data ignore value", "reflectance scale factor",
)  # fmt: skip
_LINE_WIDTH = 78


class Header(dict[str, str]):
    """Values by lower-case key, without their braces. Empty values are left out."""

    def word(self, key: str) -> str:
        """Return a value in lower case, or ''."""
        return " ".join(self.get(key, "").strip("\"' ,").lower().split())

    def number(self, key: str) -> float | None:
        """Return a single number, exactly if it is a whole one."""
        if key not in self:
            return None
        text = self.word(key)
        number = int(text) if re.fullmatch(r"[+-]?\d{1,20}", text) else typed_number(text, key)
        if number is None:
            raise HsiError(f"'{key} = {text[:40]}' is not a number. Correct the header.")
        return number

    def count(self, key: str, default: int | None = None, least: int = 0) -> int:
        """Return a whole number, which is required unless it has a default."""
        number = self.number(key)
        if number is None:
            if default is None:
                raise HsiError(f"The header does not give '{key}'. Add the line '{key} = ...'.")
            return default
        if not least <= number < 2**63 or number % 1:
            raise HsiError(
                f"'{key} = {self[key][:40]}' must be a whole number from {least}. "
                "Correct the header."
            )
        return int(number)

    def names(self, key: str, expected: int | None = None) -> list[str] | None:
        """Return a list of text. Empty entries count only where that gives the `expected` count."""
        if key not in self:
            return None
        names = [_unquoted(" ".join(name.split())) for name in self[key].split(",")]
        return names if len(names) == expected else list(filter(None, names))

    def numbers(self, key: str, *, required: bool = False) -> Array | None:
        """Return a list of numbers. A faulty one is left out with a warning unless `required`."""
        if key not in self:
            return None
        words = [word for word in re.split(r"[\s,;]+", self[key]) if word]
        numbers = list(map(to_number, words))
        if None in numbers:
            fault = f"'{key}' holds '{words[numbers.index(None)][:40]}', which is not a number"
            if required:
                raise HsiError(f"{fault}. Correct the header.")
            warn(f"{fault}, so the list was left out.")
            return None
        return np.array(numbers, np.float64) if numbers else None


def _unquoted(name: str) -> str:
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] and name[0] in "'\"" else name


def normal_key(key: str) -> str:
    """Ignore case, spacing and underscores."""
    return " ".join(key.replace("_", " ").lower().split())


def read_header(path: Path) -> Header:
    """Parse a header file, or say that it is none."""
    lines = read_text(path, HEADER_BYTES).split("\n")
    text = "\n".join(line for line in lines if not line.lstrip().startswith(";")).lstrip()
    marked = text[:4].upper() == "ENVI"
    header = _parse(text[4:]) if marked else _parse_unmarked(text)
    if not marked and not {"samples", "lines", "data type"} <= header.keys():
        esri = re.search(r"^ *(nrows|ncols)\b", text, re.I | re.M)
        raise HsiError(
            f"The header is {'an ESRI header, ' if esri else ''}not an ENVI header. "
            "Export the image as ENVI or GeoTIFF from the program that made it."
        )
    return header


def _parse_unmarked(text: str) -> Header:
    try:
        return _parse(text)
    except HsiError:
        return Header()


def _parse(text: str) -> Header:
    header = Header()
    lines = [line.strip() for line in text.split("\n") if line.strip()][::-1]
    while lines:
        key, equals, value = lines.pop().partition("=")
        key, value = normal_key(key), value.strip()
        if not equals or "{" in key:
            continue
        if not value and lines and lines[-1].startswith("{"):
            value = lines.pop()
        if value.lstrip("\"'").startswith("{"):
            value = _braced(key, value.lstrip("\"'"), lines)
        elif key in _LAYOUT_KEYS:
            value = re.split("[;#]", value)[0].strip()
        if not value:
            continue
        if key in _LAYOUT_KEYS and header.get(key, value).lower() != value.lower():
            raise HsiError(
                f"The header gives '{key}' twice, as {header[key][:40]} and {value[:40]}. "
                "Remove the wrong line."
            )
        header[key] = value
    return header


def _braced(key: str, first: str, lines: list[str]) -> str:
    """Take the lines of a value in braces off the end of `lines`."""
    parts = [first[1:]]
    while "}" not in parts[-1]:
        if not lines or re.match(r"[\w ]{1,60}= *\{", lines[-1]):
            raise HsiError(
                f"The brace after '{key[:40]}' is never closed. The header may be cut short; "
                "copy it again or add the '}'."
            )
        parts.append(lines.pop())
    return "\n".join(parts).rpartition("}")[0].strip()


def safe_name(name: str) -> str:
    """Return the nearest name that cannot break a header's list."""
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", name).translate(str.maketrans(",{}=", ";():"))
    return " ".join(plain.split()).lstrip("; ")[:1000].strip() or "unnamed"


def braces(entries: Iterable[object]) -> str:
    """Format a list in short lines, since GDAL refuses long ones."""
    lines = [""]
    for entry in map(str, entries):
        if lines[-1] and len(lines[-1]) + len(entry) > _LINE_WIDTH:
            lines.append("")
        lines[-1] += f" {entry},"
    return "{\n" + "\n".join(lines).removesuffix(",") + "}"


def folded(word: str) -> str:
    """Format a long value without spaces in short lines."""
    lines = [word[start : start + _LINE_WIDTH] for start in range(0, len(word), _LINE_WIDTH)]
    return "{\n " + "\n ".join(lines) + "}"


def write_header(path: Path, fields: Mapping[str, object]) -> None:
    """Write the fields that are not None."""
    lines = [f"{key} = {value}\n" for key, value in fields.items() if value is not None]
    path.write_text("ENVI\n" + "".join(lines), encoding="utf-8", errors="replace", newline="\n")
