"""What napari's manifest and the launcher call: reader, writers, samples and start window."""
