"""The Detect widget."""
