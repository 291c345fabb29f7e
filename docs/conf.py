"""Settings of the documentation site: sphinx-build -W docs build/docs."""

import re

from napari_hsi import __version__

project = "napari-hsi"
release = __version__
copyright = "2026, the napari-hsi developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["templates"]
exclude_patterns = ["templates"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"
# The docstrings give the types, in a shorter form than the annotations.
autodoc_typehints = "none"
# Types such as "array, shape (y, x)" are prose, in which "shape" is no cross-reference.
suppress_warnings = ["ref.python"]
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False


def _own_footnotes(app, what, name, item, options, lines):
    """Every docstring numbers its references from [1], and several share a page."""
    for number, line in enumerate(lines):
        lines[number] = re.sub(r"(?<=\.\. )\[(\d+)\]|\[(\d+)\](?=_)", rf"[#{name}-\1\2]", line)


def setup(app):
    app.connect("autodoc-process-docstring", _own_footnotes)
