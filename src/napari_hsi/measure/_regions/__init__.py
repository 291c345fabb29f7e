"""The table with a row for each class, object or polygon."""
