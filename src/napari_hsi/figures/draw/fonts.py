"""Finds fonts that have every character of a name."""

import re
from functools import cache, lru_cache
from typing import Any

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font

# Journals ask for the first, the second has its widths, and the last comes with matplotlib.
_PREFERRED = ("Arial", "Liberation Sans", "DejaVu Sans")
# Fonts of boxes, and fonts that keep other signs at the places of letters.
_MISLEADING = re.compile(r"last ?resort|^cm[a-z]+10$|^STIX(NonUni|Size)|dings|symbols? ps", re.I)
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Put spaces for control characters, which would also make an SVG file invalid."""
    return _UNPRINTABLE.sub(" ", text)


def font_for(text: str, size: float) -> FontProperties:
    """Return the usual font, backed by others for the characters that it lacks."""
    families = dict.fromkeys([_families()[0], *filter(None, map(family_with, text))])
    return _properties([*families], size)


def _properties(families: list[str], size: float = 10) -> FontProperties:
    # All is stated, so that the user's matplotlib settings change nothing.
    plain: dict[str, Any] = dict.fromkeys(("style", "variant", "weight", "stretch"), "normal")
    return FontProperties(family=families, size=size, **plain)


@cache
def family_with(character: str) -> str | None:
    """Return the first installed family that has a character."""
    for family in _families():
        if any(_has(file, character) for file in _files()[family]):
            chosen = font_manager.findfont(_properties([family]))
            if _has(chosen, character):
                return family
    return None


@cache
def _files() -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for font in fontManager.ttflist:
        if font.style == "normal" and font.weight in (400, "normal", "regular"):
            files.setdefault(font.name, []).append(font.fname)
    return files


@cache
def _families() -> list[str]:
    """List the families, best first. TrueType outlines embed best in a PDF."""
    files = _files()
    others = sorted(files, key=lambda name: (files[name][0].lower().endswith(".otf"), name))
    names = [name for name in _PREFERRED if name in files]
    return names + [name for name in others if name not in names and not _MISLEADING.search(name)]


def _has(file: str, character: str) -> bool:
    return (font := _opened(file)) is not None and bool(font.get_char_index(ord(character)))


@lru_cache(maxsize=8)
def _opened(file: str) -> FT2Font | None:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or only bitmaps
        return None
    return font if font.scalable else None
