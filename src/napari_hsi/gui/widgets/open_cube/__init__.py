"""The Open cube widget."""
