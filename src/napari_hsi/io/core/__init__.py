"""What all formats share: rasters, labels, units, limits and messages."""
