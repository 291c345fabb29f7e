"""Where the Unmix widget takes its endmembers from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from weakref import ref

import numpy as np
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QWidget

from .... import catalog
from ....engine.method import Method
from ....model import Cube, Library
from ...controls.basic import Choice, Form, LayerChoice, button, listen, row, text_label
from ...controls.fields import Field, make_field
from ...jobs.runner import Runner
from ...labelling.widgets import Labelling
from ...workspace.pins import pins_of
from .library import LibraryPicker

PAINTED, PINS, FILE = "from_labels", "pins", "library"
_OWN_SOURCES = {
    PINS: ("Pinned spectra", "The spectra that you pinned in the Spectra widget."),
    FILE: ("Library file", "Known spectra from a file; they are resampled to the cube's bands."),
}
# These are asked for once, and serve both to find the endmembers and to unmix.
_SHARED = ("mask", "bands", "seed")


@dataclass(eq=False)
class Request:
    """Endmembers that are known, or that a worker can find without touching a widget."""

    source: str
    title: str
    library: Library | None = None
    method: Method | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    cube: Callable[[], Cube | None] = lambda: None
    labels: Callable[[], Any] | None = None

    def fetch(self, cube: Cube) -> Library:
        """Return the endmembers, finding them the first time."""
        if self.library is None:
            assert self.method is not None
            painted = {} if self.labels is None else {"labels": self.labels()}
            self.library = self.method.function(cube, **painted, **self.arguments)
        return self.library

    def repeats(self, other: "Request") -> bool:
        """Say whether the same search would be made again."""
        pairs: list[tuple[Any, Any]] = [
            (v, other.arguments.get(k)) for k, v in self.arguments.items()
        ]
        same = (self.source, self.cube()) == (other.source, other.cube())
        return same and self.labels is None and all(np.array_equal(*pair) for pair in pairs)


class EndmemberSource(QObject):
    """Adds the list of sources and their controls to `form`; rarer options go in `advanced`."""

    changed = Signal()
    # The source, or the ticked or pinned spectra, changed.
    given = Signal()
    find_wanted = Signal()
    count_wanted = Signal()

    def __init__(self, viewer: Any, cube: LayerChoice, runner: Runner, form: Form) -> None:
        super().__init__(form)
        self._viewer, self._form, self._pins = viewer, form, pins_of(viewer)
        self._methods = {m.name.partition(".")[2]: m for m in catalog.methods("endmembers")}
        self._entries = {n: (m.title, m.summary) for n, m in self._methods.items()} | _OWN_SOURCES
        self._last: Request | None = None
        self._relabelling = False
        self.choice = Choice()
        for index, (title, summary) in enumerate(self._entries.values()):
            self.choice.addItem(title)
            self.choice.setItemData(index, summary, Qt.ItemDataRole.ToolTipRole)
        self.find_button = button("Find", self.find_wanted.emit, "Plot them without unmixing.")
        self.count_button = button(
            "How many?", self.count_wanted.emit, "Show the evidence for the number of materials."
        )
        self.summary, self.advanced = text_label(), Form()
        self.labelling = Labelling(viewer, cube, runner, noun="material")
        self.picker = LibraryPicker(viewer, runner)
        form.add(
            "Endmembers", row(self.choice, self.find_button), "The spectra of the pure materials."
        )
        for part in (self.summary, self.labelling, self.picker):
            form.add("", part)
        self.fields: dict[str, Field] = {}
        self._made: dict[str, tuple[Field, QWidget]] = {}
        self.choice.currentIndexChanged.connect(self._show_source)
        self.labelling.changed.connect(self.changed)
        self.picker.changed.connect(self._on_given)
        listen(self, self._pins.changed, self._on_pins)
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

    def blocker(self) -> str:
        """Say what the source still lacks, or return ""."""
        if self.name == PAINTED:
            return self.labelling.blocker()
        if self.name == PINS and len(self._pins) < 2:
            return "Pin two or more spectra: open the Spectra widget and click on the image."
        if self.name == FILE and self.picker.library is None:
            return "Open a spectral library, or drop its file on the window."
        if self.name == FILE and not self.picker.ticked():
            return "Tick the materials to map."
        return ""

    def request(self, cube: Cube | None, shared: dict[str, Any]) -> Request:
        """Read the controls. An unchanged search is not repeated, so that its names are kept."""
        if self.name == PINS:
            return Request(PINS, "pins", self._pins.library(cube))
        if self.name == FILE:
            return Request(FILE, self.picker.name, self.picker.chosen())
        assert cube is not None
        method = self._methods[self.name]
        arguments = {name: field.get() for name, field in self.fields.items()}
        arguments |= {name: shared[name] for name in _SHARED if name in shared}
        labels = self.labelling.snapshot() if self.name == PAINTED else None
        request = Request(self.name, method.short, None, method, arguments, ref(cube), labels)
        if self._last is None or not request.repeats(self._last):
            self._last = request
        return self._last

    def relabel(self, request: Request, before: Library, after: Library) -> None:
        """Carry new names and colours back to where the endmembers came from, for later runs."""
        old = request.library
        if old is None:
            return
        labels = list(zip(after.names, after.colors, strict=True))
        by_name = dict(zip(before.names, labels, strict=True))
        if old.names != before.names:  # bundles, of which the result has one for each name
            labels = [
                by_name.get(pair[0], pair) for pair in zip(old.names, old.colors, strict=True)
            ]
        names, colors = map(list, zip(*labels, strict=True))
        request.library = old.replace(names=names, colors=colors)
        if request.source == PAINTED:
            for value, name in dict(self.labelling.names).items():
                if name in by_name:
                    self.labelling.rename(value, by_name[name][0])
                    self.labelling.recolor(value, by_name[name][1])
        elif request.source == FILE:
            if (chosen := self.picker.chosen()) is not None and chosen.names == old.names:
                self.picker.relabel(request.library)
        elif request.source == PINS and self._pins and self._pins.library().names == old.names:
            self._relabelling = True
            for index, (name, color) in enumerate(labels):
                self._pins.edit(index, names=[name], colors=[color])
            self._relabelling = False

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
            identity = repr((key, parameter.option, parameter.default))
            if key in ("cube", "labels", *_SHARED):
                continue
            if identity not in self._made:
                if (made := make_field(self._viewer, parameter)) is None:
                    continue
                self._made[identity] = made, row(made.widget)
            self.fields[key], holder = self._made[identity]
            if key == "count":
                holder.layout().addWidget(self.count_button)
                if count is not None:
                    self.fields[key].set(count)
            form = self._form if parameter.required or parameter.option.main else self.advanced
            form.add(parameter.option.label, holder, f"{parameter.help} ({key})")
            holder.show()
        self._on_given()

    def _on_pins(self) -> None:
        if self.name == PINS and not self._relabelling:
            self._on_given()

    def _on_given(self) -> None:
        self.changed.emit()
        self.given.emit()
