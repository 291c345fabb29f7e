import subprocess
import sys
from os import environ


def test_large_scratch_files_go_with_their_owner_and_at_exit(tmp_path):
    script = (
        "from napari_hsi.engine.store import ScratchFile\n"
        "dropped, kept = (ScratchFile(2**25, 'Testing') for _ in range(2))\n"
        "print(kept.path.parent)\n"
        "del dropped\n"
    )
    folder = {name: str(tmp_path) for name in ("TMPDIR", "TEMP")}
    command = [sys.executable, "-c", script]
    ran = subprocess.run(command, env=environ | folder, capture_output=True, text=True, check=True)
    assert (ran.stdout.strip(), ran.stderr) == (str(tmp_path), "")
    assert list(tmp_path.iterdir()) == []
