"""Shows the workspace as napari layers, and follows what the user does to them."""
