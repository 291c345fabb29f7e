"""Joins a viewer to its workspace, its layers and its autosave."""
