import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("seed", "count"), [(0, 300), (1, 100)])
def test_random_actions_lose_nothing_and_analyse_the_cube_on_show(seed, count):
    script = Path(__file__).parents[1] / "random_walk.py"
    own_screen = ["xvfb-run", "-a", "-n", str(200 + 10 * seed)] if shutil.which("xvfb-run") else []
    command = [*own_screen, sys.executable, script, str(seed), str(count)]
    walk = subprocess.run(command, capture_output=True, text=True)
    assert walk.returncode == 0, walk.stdout[-500:] + walk.stderr[-5000:]
    assert "Traceback" not in walk.stderr
    assert f"seed {seed}: {count} actions" in walk.stdout
