"""Where scripts written for version 0.1 look for `samples.two_sensors`."""

from .samples import two_sensors

__all__ = ["two_sensors"]
