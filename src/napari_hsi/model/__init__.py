"""The data that methods take and return. No algorithms live here."""

from .arrays import Array
from .cube import Cube
from .errors import Cancelled, HsiError, HsiWarning, collect_warnings, warn
from .georef import Georef
from .labels import LabelMap
from .library import Library
from .record import Fitted, Record
from .report import Report
from .source import ArraySource, Source
from .unmixing import Unmixing

__all__ = [
    "Array",
    "ArraySource",
    "Cancelled",
    "Cube",
    "Fitted",
    "Georef",
    "HsiError",
    "HsiWarning",
    "LabelMap",
    "Library",
    "Record",
    "Report",
    "Source",
    "Unmixing",
    "collect_warnings",
    "warn",
]
