"""Painting classes on a scene."""
