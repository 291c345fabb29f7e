"""Finds cubes, labels and libraries in files of named arrays."""
