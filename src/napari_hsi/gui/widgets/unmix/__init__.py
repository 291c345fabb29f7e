"""The Unmix widget."""
