"""The Align widget."""
