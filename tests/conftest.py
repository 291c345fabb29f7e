import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from napari_hsi import catalog


@pytest.fixture(scope="session")
def data():
    """The folder of public scenes."""
    folder = os.environ.get("HSI_DATA")
    if not folder:
        pytest.skip("set HSI_DATA to the folder of public scenes")
    return Path(folder)


@pytest.fixture
def own_catalog(monkeypatch):
    """A catalog that looks for plugins again, and forgets what the test registers."""
    monkeypatch.setattr(catalog, "_families", dict(catalog._families))
    monkeypatch.setattr(catalog, "_registered", {})
    catalog._unloaded_plugins.cache_clear()
    yield
    catalog._unloaded_plugins.cache_clear()


@pytest.fixture(scope="session")
def example_site(tmp_path_factory):
    """A folder in which tests/example_plugin is installed."""
    folder = tmp_path_factory.mktemp("example")
    source = shutil.copytree(Path(__file__).parent / "example_plugin", folder / "source")
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", source, "--target", folder / "site"]
    subprocess.run([*install, *offline], check=True)
    return folder / "site"


@pytest.fixture
def example_plugin(example_site, own_catalog, monkeypatch):
    """Lets the catalog find the example plugin through its entry point."""
    monkeypatch.syspath_prepend(example_site)
    yield
    sys.modules.pop("lab_methods", None)
