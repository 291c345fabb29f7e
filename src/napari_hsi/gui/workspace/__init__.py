"""The state behind a window: scenes, results and the project file. No Qt is used here."""
