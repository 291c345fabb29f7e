"""Runs the Examples in docstrings, in a temporary folder with `np` and `hsi` in scope."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import napari_hsi as hsi

PACKAGE = Path(hsi.__file__).parent


def examples():
    for file in sorted(PACKAGE.rglob("*.py")):
        if ">>> " in file.read_text("utf-8"):
            name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
            module = import_module(name.removesuffix(".__init__"))
            yield from (test for test in doctest.DocTestFinder().find(module) if test.examples)


@pytest.mark.usefixtures("own_catalog")
@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {"np": np, "hsi": hsi, "__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(example, out=report.append).failed, "".join(report)


def test_every_public_function_has_an_example():
    modules = [hsi, *filter(inspect.ismodule, (getattr(hsi, name) for name in hsi.__all__))]
    items = [getattr(module, name) for module in modules for name in module.__all__]
    functions = filter(inspect.isfunction, items)
    assert [f"{f.__module__}.{f.__name__}" for f in functions if ">>> " not in f.__doc__] == []
