"""The Select widget."""
