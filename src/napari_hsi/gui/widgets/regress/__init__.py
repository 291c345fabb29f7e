"""The Regress widget."""
