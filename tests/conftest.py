import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public scenes."""
    folder = os.environ.get("HSI_DATA")
    if not folder:
        pytest.skip("set HSI_DATA to the folder of public scenes")
    return Path(folder)
