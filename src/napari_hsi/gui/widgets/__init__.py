"""A module or folder for each widget. Widgets are views of the workspace."""
