"""The contents of a file that holds no image."""

from collections.abc import Callable
from dataclasses import dataclass

from ...model import Library


@dataclass(eq=False)
class Records:
    """Spectra that are read on demand. `refusal` answers an attempt to open them as an image."""

    refusal: str
    library: Callable[[], Library]
