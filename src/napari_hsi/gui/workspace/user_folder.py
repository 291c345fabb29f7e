"""Where the plugin keeps the user's files."""

import os
from pathlib import Path

from platformdirs import user_data_dir


def user_folder() -> Path:
    """Return the user's data folder, or the one that NAPARI_HSI_HOME names. It may not exist."""
    return Path(os.environ.get("NAPARI_HSI_HOME") or user_data_dir("napari-hsi", appauthor=False))
