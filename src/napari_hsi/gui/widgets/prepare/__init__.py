"""The Prepare widget."""
