"""Describes pictures, legends and charts for the canvas and for print, and draws figures."""

# In the metadata of every figure, so that a PNG is never taken for data.
SOFTWARE = "napari-hsi figure"
