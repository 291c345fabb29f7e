"""Reads windows of stored arrays, before any scaling."""
