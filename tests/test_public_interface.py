"""What a release offered stays, and the source keeps its shape."""

from collections import Counter
from pathlib import Path

from public_interface import public_interface

import napari_hsi as hsi

FIXTURES = Path(__file__).parent / "fixtures"


def test_nothing_public_in_version_0_1_has_gone():
    released = (FIXTURES / "public_interface_0.1.txt").read_text("utf-8").splitlines()
    assert sorted(set(released) - public_interface()) == []


def test_no_folder_holds_more_than_20_modules():
    package = Path(hsi.__file__).parent
    counts = Counter(file.parent.relative_to(package) for file in package.rglob("*.py"))
    assert {str(folder): count for folder, count in counts.items() if count > 20} == {}
