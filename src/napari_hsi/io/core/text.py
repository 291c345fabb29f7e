"""Reads text and numbers however they were saved or typed."""

import codecs
import re
import unicodedata
from pathlib import Path

from ...model import HsiError, warn
from .limits import require_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path, limit: int, *, announce_code_page: bool = False) -> str:
    """Return a file's text with plain spaces, minus signs and line ends."""
    require_bytes(path.stat().st_size, limit, "The text")
    text = decode(path.read_bytes(), announce_code_page)
    if "\0" in text:
        raise HsiError("The file holds binary data where text is expected; choose another file.")
    return text


def decode(raw: bytes, announce_code_page: bool = False) -> str:
    """Return bytes of unknown encoding as text with plain spaces, minus signs and line ends."""
    text = _decode(raw, announce_code_page).rstrip("\0")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def _decode(raw: bytes, announce_code_page: bool) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    start = raw[:400]
    for zeros, others, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if announce_code_page:
            warn(
                "The text is not Unicode and was read as Western European. If names look wrong, "
                "save the file as UTF-8."
            )
    # Byte by byte, so that a stray letter does not spoil an otherwise Unicode file.
    return raw.decode("utf-8", errors="surrogateescape").translate(_WESTERN)


def to_number(text: str) -> float | None:
    """Return the number in `text`, which may have a decimal comma or quotes, or None."""
    if "_" in text:  # Python would read a name such as 1_2 as 12
        return None
    if not text.isascii() and re.search("[\uff01-\uff5e]", text):  # full-width digits and points
        text = unicodedata.normalize("NFKC", text)
    try:
        return float(text.strip().strip("\"'").replace(",", "."))
    except ValueError:
        return None


def typed_number(text: str, what: str) -> float | None:
    """Return a lone number that a person typed, whose digits may be grouped as in 10,000."""
    text = text.strip()
    if match := re.fullmatch(r"[+-]?[1-9]\d{0,2}([, '\u2019])\d{3}(\1\d{3})*(\.\d*)?", text):
        plain = text.replace(match[1], "")
        if match[1] == "," and not (match[2] or match[3]):
            warn(f"The {what} '{text}' was read as {plain}. For a fraction, use a decimal point.")
        return float(plain)
    if re.fullmatch(r"10{1,2}\.000", text):
        warn(f"The {what} '{text}' was read as {text[:-4]}. For thousands, leave the point out.")
    return to_number(text)


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sort B2 before B10, and B8A after B08."""
    return [
        (int(digits or -1), letters)
        for digits, letters in re.findall(r"(\d{1,18})|(\D+)", name.lower())
    ]
