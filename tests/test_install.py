"""The package works when installed away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import mixed_scene

import napari_hsi as hsi

ROOT = Path(__file__).parents[1]
CHECK = """
import sys, npe2, napari_hsi
from napari_hsi.cli import main
assert napari_hsi.__file__.startswith(sys.argv[1]), napari_hsi.__file__
manager = npe2.PluginManager.instance()
manager.discover()
manifest = manager["napari-hsi"]
assert str(manifest._source_file).startswith(sys.argv[1])
assert "Unmix" in [widget.display_name for widget in manifest.contributions.widgets]
sys.exit(main("unmix fcls scene.hdr --endmembers library.csv -o out.hdr".split()))
"""


def pip(*arguments):
    quick = ["--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *quick], check=True)


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_registers_the_plugin_and_unmixes(way, tmp_path):
    site = tmp_path / "site"
    if way == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        pip("install", next(tmp_path.glob("*.whl")), "--target", site)
    elif (ROOT / ".git").exists():
        pip("install", f"git+{ROOT.as_uri()}", "--target", site)
    else:
        pytest.skip("not a git checkout")
    assert list(site.glob("*/napari-hsi*")), "the command is missing"
    cube, library, truth = mixed_scene()
    hsi.save(cube, tmp_path / "scene.hdr")
    hsi.save(library, tmp_path / "library.csv")
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", CHECK, site], cwd=tmp_path, env=environment, check=True)
    np.testing.assert_allclose(hsi.open_cube(tmp_path / "out.hdr").data, truth, atol=1e-5)
