"""Reads XML without expanding entities."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...model import HsiError
from .limits import XML_BYTES, require_bytes
from .text import decode


def read_xml(path: Path) -> Element:
    """Return the root element of a file."""
    require_bytes(path.stat().st_size, XML_BYTES, "The XML")
    return parse_xml(path.read_bytes())


def parse_xml(content: bytes) -> Element:
    """Return the root element. A document type, which could declare entities, is refused."""

    def refuse(*_: object) -> None:
        raise HsiError("The XML has a DOCTYPE, which is not read for safety. Remove that line.")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        parser.Parse(decode(content).strip(), True)  # editors seldom keep the stated encoding
    except HsiError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise HsiError(f"The XML cannot be read ({error}). Copy or export it again.") from error
    return builder.close()
