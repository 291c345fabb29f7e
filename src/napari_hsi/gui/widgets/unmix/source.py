"""Where the Unmix widget takes its endmembers from."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, final

import numpy as np
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QWidget

from .... import catalog
from ....engine.method import Method
from ....model import Cube, HsiError, LabelMap, Library
from ...controls.choices import Remembered
from ...controls.fields import Field, make_field
from ...controls.forms import field_key
from ...elements.basic import Choice, Form, button, row, text_label
from ...jobs.runner import Runner
from ...labelling.single import Labelling
from ...session.session import Session
from ...workspace.scene import Scene
from .library import LibraryPicker

PAINTED, PINS, FILE = "from_labels", "pins", "library"
_OWN_SOURCES = {
    PINS: ("Pinned spectra", "The spectra that you pinned in the Spectra widget."),
    FILE: ("Library file", "Known spectra from a file; they are resampled to the cube's bands."),
}
# These are asked for once, and serve both to find the endmembers and to unmix.
_SHARED = ("mask", "bands", "seed")
# A scene's setting: the latest search, and the endmembers that it found.
_FOUND = "unmix.found"
# The usual number of spectra from a painted class, by whether the method takes several.
_PER_CLASS = {False: 1, True: 10}


@final
@dataclass(eq=False)
class Request:
    """Endmembers that are known, or that a worker can find without touching a widget."""

    source: str
    title: str
    library: Library | None = None
    method: Method | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    # Equal for searches that would find the same; empty for other sources.
    search: str = ""
    labels: Callable[[], Any] | None = None

    def fetch(self, cube: Cube) -> Library:
        """Return the endmembers, finding them the first time."""
        if self.library is None:
            assert self.method is not None
            painted = {} if self.labels is None else {"labels": self.labels()}
            self.library = self.method.function(cube, **painted, **self.arguments)
        return self.library


class EndmemberSource(QObject):
    """Adds the list of sources and their controls to `form`; rarer options go in `advanced`."""

    changed = Signal()
    find_wanted = Signal()
    count_wanted = Signal()

    def __init__(self, session: Session, runner: Runner, form: Form) -> None:
        super().__init__(form)
        self._session, self._workspace, self._form = session, session.workspace, form
        self._methods = {m.name.partition(".")[2]: m for m in catalog.methods("endmembers")}
        self._entries = {n: (m.title, m.summary) for n, m in self._methods.items()} | _OWN_SOURCES
        self._pinned: tuple[Any, Request | None] = None, None
        self._bundles: bool | None = None
        self._per_class: Field | None = None
        self.choice = Choice()
        for index, (title, summary) in enumerate(self._entries.values()):
            self.choice.addItem(title)
            self.choice.setItemData(index, summary, Qt.ItemDataRole.ToolTipRole)
        self.find_button = button("Find", self.find_wanted.emit, "Plot them without unmixing.")
        self.count_button = button(
            "How many?", self.count_wanted.emit, "Show the evidence for the number of materials."
        )
        self.summary, self.advanced = text_label(), Form()
        self.labelling = Labelling(session, runner, noun="material")
        self.picker = LibraryPicker(session, runner)
        form.add(
            "Endmembers", row(self.choice, self.find_button), "The spectra of the pure materials."
        )
        for part in (self.summary, self.labelling, self.picker):
            form.add("", part)
        self.fields: dict[str, Field] = {}
        self._made: dict[str, tuple[Field, QWidget]] = {}
        self.choice.currentIndexChanged.connect(self._show_source)
        Remembered(session, "unmix.source", self.choice)
        self.labelling.changed.connect(self.changed)
        self._show_source()

    @property
    def name(self) -> str:
        """A finder's function name, `PINS` or `FILE`."""
        name: str = list(self._entries)[self.choice.currentIndex()]
        return name

    def choose(self, name: str, **values: Any) -> None:
        """Choose a source by its `name`, and fill in its fields."""
        self.choice.setCurrentIndex(list(self._entries).index(name))
        for key, value in values.items():
            self.fields[key].set(value)

    def suit(self, bundles: bool) -> None:
        """Say whether the method takes several spectra of a class, as painted regions can give."""
        before, self._bundles = self._bundles, bundles
        if self._per_class and before is not None and self._per_class.get() == _PER_CLASS[before]:
            self._per_class.set(_PER_CLASS[bundles])

    def blocker(self) -> str:
        """Say what the source still lacks, or return ""."""
        if self.name == PAINTED:
            return self.labelling.blocker()
        if (
            self.name == PINS
            and len(self._workspace.scene.pins if self._workspace.scene else ()) < 2
        ):
            return "Pin two or more spectra: open the Spectra widget and click on the image."
        if self.name == FILE and self.picker.library is None:
            return "Open a spectral library, or drop its file on the window."
        if self.name == FILE and not self.picker.ticked():
            return "Tick the materials to map."
        return ""

    def pinned(self) -> Request | None:
        """Return the pins' spectra in the current cube, if they are there to be had."""
        scene = self._workspace.scene
        if (key := scene and (id(scene.cube.cube), scene.pins)) != self._pinned[0]:
            self._pinned = key, None
            with suppress(HsiError, OSError):
                self._pinned = key, scene and Request(PINS, "pins", scene.pin_library())
        return self._pinned[1]

    def request(self, shared: dict[str, Any]) -> Request:
        """Read the controls. An unchanged search is not repeated, so that its names are kept."""
        scene = self._workspace.scene
        assert scene is not None
        if self.name == PINS:
            return Request(PINS, "pins", scene.pin_library())
        if self.name == FILE:
            return Request(FILE, self.picker.name, self.picker.chosen())
        method = self._methods[self.name]
        arguments = {name: field.get() for name, field in self.fields.items()}
        arguments |= {
            name: shared[name] for name in _SHARED if name in shared.keys() & method.parameters
        }
        if self.name == PAINTED:
            return Request(
                PAINTED, method.short, None, method, arguments, "", self.labelling.snapshot()
            )
        described = arguments | {"good": scene.cube.cube.good_bands}
        search = repr([self.name, scene.cube.id, *map(_described, described.items())])
        last, library = scene.settings.get(_FOUND, ("", None))
        return Request(
            self.name, method.short, library if last == search else None, method, arguments, search
        )

    def keep(self, scene: Scene, request: Request) -> None:
        """Remember what a search has found."""
        if request.search:
            self._workspace.remember(_FOUND, (request.search, request.library), scene)

    def relabel(
        self, source: str | None, search: str | None, before: Library, after: Library
    ) -> None:
        """Carry new names and colours back to where the endmembers came from, for later runs."""
        scene = self._workspace.scene
        assert scene is not None
        by_name = dict(zip(before.names, zip(after.names, after.colors, strict=True), strict=True))

        def relabelled(old: Library) -> Library:
            if old.names == before.names:
                return old.replace(names=after.names, colors=after.colors)
            # Bundles, of which the result has one for each name.
            pairs = [by_name.get(pair[0], pair) for pair in zip(old.names, old.colors, strict=True)]
            return old.replace(names=[x[0] for x in pairs], colors=[x[1] for x in pairs])

        if source == PAINTED:
            for value, name in self.labelling.names.items():
                if name in by_name:
                    self.labelling.rename(value, by_name[name][0])
                    self.labelling.recolor(value, by_name[name][1])
        elif source == FILE:
            if (chosen := self.picker.chosen()) is not None and set(chosen.names) == by_name.keys():
                self.picker.relabel(relabelled(chosen))
        elif source == PINS:
            for index, pin in enumerate(scene.pins):
                if (new := by_name.get(pin.name)) is not None:
                    self._workspace.edit_pin(scene, index, name=new[0], color=new[1])
        elif search and (found := scene.settings.get(_FOUND, ("", None)))[0] == search:
            self._workspace.remember(_FOUND, (search, relabelled(found[1])), scene)

    def _show_source(self, *_: object) -> None:
        name, method = self.name, self._methods.get(self.name)
        self.summary.setText(self._entries[name][1].replace("`", ""))
        self.summary.setVisible(self.choice.currentIndex() > 0 and name != FILE)
        self.labelling.setVisible(name == PAINTED)
        self.picker.setVisible(name == FILE)
        self.find_button.setVisible(method is not None)
        count = self.fields["count"].get() if "count" in self.fields else None
        for form in (self._form, self.advanced):
            for _field, holder in self._made.values():
                form.remove(holder)
        self.fields = {}
        for key, parameter in method.parameters.items() if method else ():
            identity = field_key(list(self._methods.values()), parameter)
            if key in ("cube", "labels", *_SHARED):
                continue
            if identity not in self._made:
                if (made := make_field(self._session, parameter, identity)) is None:
                    continue
                self._made[identity] = made, row(made.widget)
            self.fields[key], holder = self._made[identity]
            if (name, key) == (PAINTED, "per_class"):
                self._per_class = self.fields[key]
                if self._bundles and identity not in self._workspace.settings:
                    self._per_class.set(_PER_CLASS[True])
            if key == "count":
                holder.layout().addWidget(self.count_button)
                if count is not None and identity not in self._workspace.settings:
                    self.fields[key].set(count)
            form = self._form if parameter.required or parameter.option.main else self.advanced
            form.add(parameter.option.label, holder, f"{parameter.help} ({key})")
            holder.show()
        self.changed.emit()


def _described(argument: tuple[str, Any]) -> tuple[str, Any]:
    """Stand in for a mask by its checksum."""
    name, value = argument
    value = value.data if isinstance(value, LabelMap) else value
    return name, zlib.crc32(value.tobytes()) if isinstance(value, np.ndarray) else value
