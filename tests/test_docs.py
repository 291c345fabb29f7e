import re
from pathlib import Path

import pytest

import napari_hsi as hsi

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("job", ["unmix", "classify", "segment", "align", "measure"])
def test_a_tutorial_runs(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorials" / f"{job}.md").read_text("utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_pictures_exist(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("file", ["lab_methods.py", "pyproject.toml"])
def test_the_page_on_extending_shows_the_example_that_is_tested(file):
    example = (ROOT / "tests" / "example_plugin" / file).read_text("utf-8")
    assert example in (ROOT / "docs" / "extending.md").read_text("utf-8")


def test_the_citation_names_this_version():
    assert f"\nversion: {hsi.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
