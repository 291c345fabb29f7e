"""Lists the public interface, one item a line. Run it to print the list for a new release."""

import argparse
import inspect
from importlib import import_module
from pathlib import Path

import yaml

import napari_hsi as hsi
from napari_hsi.cli._main import _parser

# Outside `__all__`, but named in the tutorials or in scripts from "Copy as Python".
DOCUMENTED = {
    "samples": ["indian_pines", "mixed_scene", "mixed_scene_abundances"],
    "sample_pair": ["two_sensors"],
    "recipe": ["as_python"],
    "cli": ["main"],
}


def python_items(name, item):
    yield name
    if inspect.ismodule(item):
        for child in item.__all__:
            yield from python_items(f"{name}.{child}", getattr(item, child))
    elif callable(item) and not (inspect.isclass(item) and issubclass(item, BaseException)):
        for place, parameter in enumerate(inspect.signature(item).parameters.values()):
            yield f"{name}({parameter.name})"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name}({parameter.name}) at {place}"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}) optional"
        for child in dir(item) if inspect.isclass(item) else ():
            if not child.startswith("_"):
                yield from python_items(f"{name}.{child}", getattr(item, child))


def command_items(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield f"{name} {command}"
                yield from command_items(f"{name} {command}", child)
        elif action.dest != "help":
            yield from (f"{name} {flag}" for flag in action.option_strings or [action.dest.upper()])


def manifest_items():
    text = Path(hsi.__file__).with_name("napari.yaml").read_text("utf-8")
    contributions = yaml.safe_load(text)["contributions"]
    yield from (f"command {entry['id']}" for entry in contributions["commands"])
    yield from (f"widget {entry['display_name']}" for entry in contributions["widgets"])
    yield from (f"sample {entry['key']}" for entry in contributions["sample_data"])


def public_interface():
    items = {*python_items("hsi", hsi), *manifest_items()}
    for module, names in DOCUMENTED.items():
        for name in names:
            item = getattr(import_module(f"napari_hsi.{module}"), name)
            items.update(python_items(f"hsi.{module}.{name}", item))
    for family in hsi.__all__:
        items.update(command_items("napari-hsi", _parser(family)))
    return items


if __name__ == "__main__":
    print(*sorted(public_interface()), sep="\n")
