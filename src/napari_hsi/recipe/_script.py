"""Prints a result's chain of steps as Python."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .. import catalog
from ..model import Library, Record
from ._attachments import attach, is_attachment
from ._steps import SOURCES, chain_of, in_order

_READERS = {
    "labels": "hsi.open_labels",
    "library": "hsi.open_library",
    "unmixing": "open_unmixing",
    "array": "np.load",
}
_SAMPLES = {
    "indian_pines": "hsi.samples.indian_pines()[0]",
    "mixed_scene": "hsi.samples.mixed_scene()[0]",
    "mixed_scene_abundances": "hsi.samples.mixed_scene_abundances()",
    "two_sensors": "hsi.samples.two_sensors()[{index}][0]",
}
_CALLS = {
    "apply": "{fitted}.model.apply({cube})",
    "as_cube": "{unmixing}.as_cube()",
    "dominant": "{unmixing}.dominant()",
    "align.project": "{alignment}.project({index})",
    "align.translate": "{alignment}.translate({index}, to={to})",
    "align.classify": "{alignment}.classify()[{index}]",
}


def as_python(result: Any, folder: Path) -> str:
    """Return a script that makes `result` again. Its labels and libraries go in `folder`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_hsi.recipe import as_python
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> print(as_python(hsi.preprocess.savgol(cube, window=7), Path("files")))
    import napari_hsi as hsi
    <BLANKLINE>
    cube = hsi.samples.mixed_scene()[0]
    result = hsi.preprocess.savgol(cube, window=7)
    """
    steps = in_order(chain_of(result))
    variables: dict[Record, str] = {}
    used: Counter[str] = Counter()
    lines = []

    def assign(stem: str, expression: str) -> str:
        used[stem] += 1
        variable = stem if used[stem] == 1 else f"{stem}_{used[stem]}"
        lines.append(f"{variable} = {expression}")
        return variable

    def source(name: str, value: Any) -> str:
        if isinstance(value, Record):
            return variables[value]
        if is_attachment(value):
            kind, path = attach(value, name, folder)
            return assign(name, f"{_READERS[kind]}({str(path)!r})")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return f"[{', '.join(source(name, item) for item in value)}]"
        if isinstance(value, dict):
            pairs = (f"{source(name, key)}: {source(name, item)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        if isinstance(value, float) and not np.isfinite(value):
            return f"float('{value}')"
        return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)

    for step in steps:
        texts = {name: source(name, value) for name, value in _stated(step).items()}
        stem = "result" if step is steps[-1] else _stem(step)
        if step.method == "rename":
            variables[step] = assign(stem, texts["result"])
            lines += _renaming(step, variables[step], texts)
        else:
            variables[step] = assign(stem, _call(step, texts))
    body = "\n".join(lines)
    imports = ["import numpy as np"] * ("np.load(" in body) + ["import napari_hsi as hsi"]
    imports += ["from napari_hsi.io.probe import open_unmixing"] * ("= open_unmixing(" in body)
    return "\n".join(imports) + f"\n\n{body}\n"


def _stem(step: Record) -> str:
    name = step.method.rpartition(".")[2]
    return "cube" if name in (*SOURCES, "replace") else name


def _stated(step: Record) -> dict[str, Any]:
    """Return the arguments that differ from their defaults, and the seed."""
    if not catalog.has(step.method):
        return dict(step.arguments)
    parameters = catalog.get(step.method).parameters
    return {
        name: value
        for name, value in step.arguments.items()
        if parameters[name].required
        or name == "seed"
        or type(value) is not type(parameters[name].default)
        or value != parameters[name].default
    }


def _call(step: Record, texts: dict[str, str]) -> str:
    if step.method == "sample":
        return _SAMPLES[step.arguments["name"]].format(**texts)
    if step.method == "array":
        return f"hsi.open_cube('CUBE_FILE')  # save the layer {texts['name']} and name its file"
    if step.method == "apply" and "mask" in texts:
        return "{fitted}.model.apply({cube}, mask={mask})".format(**texts)
    if step.method in _CALLS:
        return _CALLS[step.method].format(**texts)
    first, *rest = texts.items()
    options = [f"{name}={text}" for name, text in rest]
    if step.method == "replace":
        return f"{first[1]}.replace({', '.join(options)})"
    outside = catalog.has(step.method) and not catalog.is_builtin(step.method)
    function = f"extend.get_method({step.method!r})" if outside else step.method
    return f"hsi.{function}({', '.join([first[1], *options])})"


def _renaming(step: Record, variable: str, texts: dict[str, str]) -> list[str]:
    if "values" in step.arguments:
        values = step.arguments["values"]
        return [
            f"{variable}.{part} = {dict(zip(values, step.arguments[part], strict=True))!r}"
            for part in ("names", "colors")
        ]
    made_by = step.arguments["result"].method
    is_library = catalog.has(made_by) and Library in catalog.get(made_by).returns
    library = variable if is_library else f"{variable}.endmembers"
    return [f"{library}.{part} = {texts[part]}" for part in ("names", "colors")]
