"""The data check: what a sample says of a cube's fill values, bands and scale."""

from .findings import Finding, Remedy, check_cube

__all__ = ["Finding", "Remedy", "check_cube"]
