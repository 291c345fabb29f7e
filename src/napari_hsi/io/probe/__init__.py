"""What the GUI, the command line and recipes need of `io` beyond opening and saving.

`inspect` reads a file's description once, and returns a `File` that opens it as whatever it
holds. The other names answer questions about formats, or share io's rules for paths and text.
"""

from .._open import checked_options
from .._registry import writer_for as require_savable
from ..core.decoding import Decoding
from ..core.errors import AxesError, ChoiceError
from ..core.limits import size_text
from ..core.paths import PathLike, display_path, local_paths
from ..core.text import read_text, to_number, typed_number
from ..formats.figure import FIGURE_FORMATS, is_figure, save_figure, save_rows
from ..storage.staging import staging
from .file import File, inspect, kind_of, open_any, open_unmixing
from .formats import filename_patterns, is_ordinary, is_readable, save_formats
from .kinds import Kind
from .preview import Preview, sample_bands
from .values import measured_fields

__all__ = [
    "FIGURE_FORMATS",
    "AxesError",
    "ChoiceError",
    "Decoding",
    "File",
    "Kind",
    "PathLike",
    "Preview",
    "checked_options",
    "display_path",
    "filename_patterns",
    "inspect",
    "is_figure",
    "is_ordinary",
    "is_readable",
    "kind_of",
    "local_paths",
    "measured_fields",
    "open_any",
    "open_unmixing",
    "read_text",
    "require_savable",
    "sample_bands",
    "save_figure",
    "save_formats",
    "save_rows",
    "size_text",
    "staging",
    "to_number",
    "typed_number",
]
