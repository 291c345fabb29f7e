"""Reads and writes bytes: raw and chunked arrays, archives, scratch files and staged saves."""
