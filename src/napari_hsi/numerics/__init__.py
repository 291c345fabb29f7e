"""Array-only building blocks that the methods share."""
