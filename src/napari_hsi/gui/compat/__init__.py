"""Every private napari hook and process-wide setting, each with its reason and its fallback."""
