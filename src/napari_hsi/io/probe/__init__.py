"""The one door to `io`."""
