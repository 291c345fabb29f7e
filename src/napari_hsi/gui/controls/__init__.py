"""Controls that several widgets share, and that work on the workspace or run jobs."""
