"""What all formats share: rasters, units, limits, messages and the registry."""
