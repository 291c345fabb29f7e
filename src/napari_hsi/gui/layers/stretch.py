"""For the Align widget; see `figures.stretch`."""

from ...figures.stretch import band_limits

__all__ = ["band_limits"]
