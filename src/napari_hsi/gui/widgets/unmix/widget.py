"""The Unmix widget: finds the materials of a cube and maps them."""

import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, ref

from qtpy.QtCore import QTimer

from .... import catalog, endmembers
from ....model import Cube, Library, Unmixing
from ...controls.basic import Form, LayerChoice, button, column, row
from ...controls.export import save_as
from ...controls.fields import make_field
from ...controls.hover import Hover
from ...layers.convert import LayerData, cube_of
from ...layers.unmixing import relabel_layers, unmixing_layers
from ..panel import MethodPanel, Run
from .dialogs import CountWindow, IdentifyWindow
from .fit import FitDetails
from .materials import Materials
from .runs import Comparison, Entry, abundances_of, holds_abundances, residual
from .source import FILE, PAINTED, PINS, EndmemberSource, Request
from .view import MapChooser


@dataclass(frozen=True)
class _Origin:
    """What a result was made from."""

    cube: ref[Cube]  # weak, so that its temporary store goes with its layer
    name: str
    request: Request | None


class UnmixWidget(MethodPanel):
    """Endmembers from a search, painted regions, pins or a library, and any unmixing method."""

    family = "unmix"
    supplied = ("endmembers", "count", "seed", "reference")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._origins: WeakKeyDictionary[Unmixing, _Origin] = WeakKeyDictionary()
        self._request: Request | None = None
        self._shown: Unmixing | None = None
        self.setMinimumWidth(350)  # the longest labels, beside a scroll bar
        self._build_inputs()
        self._build_outputs()
        self._on_method()

    def _build_inputs(self) -> None:
        self.source = EndmemberSource(self.viewer, self.cube, self.runner, self.inputs)
        parameter = catalog.get("endmembers.auto").parameters["seed"]
        seed = make_field(self.viewer, parameter)
        assert seed is not None
        self.seed = seed
        self.source.advanced.add(parameter.option.label, seed.widget, parameter.help)
        self.form.add_advanced(self.source.advanced)
        self.known, self._known_row = LayerChoice(self.viewer, holds_abundances, "None"), Form()
        self._known_row.add("Known abundances", self.known, "True fractions to learn from.")
        self.form.layout().insertWidget(1, self._known_row)
        self.form.method_changed.connect(self._on_method)
        self.known.changed.connect(self.update_run_button)
        self.source.changed.connect(self.update_run_button)
        self.source.given.connect(self._show_given)
        self.source.find_wanted.connect(self.find_endmembers)
        self.source.count_wanted.connect(self.show_count)
        self.count_window = CountWindow(self, self.viewer)
        self.count_window.chosen.connect(self._use_count)

    def _build_outputs(self) -> None:
        self.maps, self.materials = MapChooser(self.viewer), Materials(self.viewer)
        self.fit, self.comparison = FitDetails(self.viewer, self.runner), Comparison(self.viewer)
        self.identify_window = IdentifyWindow(self, self.viewer)
        self.identify_button = button(
            "Identify…", self.identify, "Look for these spectra in a library."
        )
        self.save_spectra_button = button("Save spectra…", self.save_spectra)
        self._found = column(self.materials, row(self.identify_button, self.save_spectra_button))
        self._found.hide()
        for widget in (self.maps, self._found, self.fit, self.comparison):
            self.outputs.layout().addWidget(widget)
        self.materials.edited.connect(self._relabel)
        self.materials.legend.cellClicked.connect(self._on_material)
        self.identify_window.named.connect(self.materials.rename)
        self.comparison.chosen.connect(self.show_result)
        self.hover = Hover(self, self.viewer, lambda: self.maps.layer)
        self.hover.moved.connect(self._show_pixel)

    def use_library(self, library: Library, name: str) -> None:
        """Offer a library's spectra as endmembers, as if its file had been opened here."""
        self.source.choose(FILE)
        self.source.picker.use(library, name)

    def blocker(self) -> str:
        return super().blocker() or ("" if self._learns_endmembers() else self.source.blocker())

    def update_run_button(self) -> None:
        super().update_run_button()
        idle = self.cube.layer is not None and not self.runner.busy
        self.source.find_button.setEnabled(idle and not self.source.blocker())
        self.source.count_button.setEnabled(idle)
        self.save_spectra_button.setEnabled(not self.runner.busy)

    def _on_method(self) -> None:
        self._known_row.setVisible("reference" in self.form.method.parameters)
        self.update_run_button()

    def _has_reference(self) -> bool:
        return "reference" in self.form.method.parameters and self.known.layer is not None

    def _learns_endmembers(self) -> bool:
        """A search's endmembers would not be in the order of the known abundances."""
        return self._has_reference() and self.source.name not in (PAINTED, PINS, FILE)

    def _options(self) -> dict[str, Any]:
        return self.form.values() | {"seed": self.seed.get()}

    def arguments(self) -> dict[str, Any]:
        options = self._options()
        arguments = {k: v for k, v in options.items() if k in self.form.method.parameters}
        if self._has_reference():
            arguments["reference"] = abundances_of(self.known.layer)
        if not self._learns_endmembers():
            arguments["endmembers"] = self.source.request(cube_of(self.cube.layer), options)
        return arguments

    def compute(self, run: Run) -> tuple[Unmixing, Entry]:
        request: Request | None = run.arguments.get("endmembers")
        found = {} if request is None else {"endmembers": request.fetch(run.cube)}
        start = time.perf_counter()
        result = run.method.function(run.cube, **run.arguments | found)
        seconds = time.perf_counter() - start
        normalize = run.arguments.get("normalize", "none")
        method = run.method.short + ("" if normalize == "none" else f", {normalize}")
        source = f"{len(result.endmembers)}, {'fitted' if request is None else request.title}"
        return result, Entry(ref(result), method, source, residual(run.cube, result), seconds)

    def result_layers(self, run: Run, result: tuple[Unmixing, Entry]) -> list[LayerData]:
        return unmixing_layers(result[0], run.name, run.placement)

    def showing(self, layers: list[LayerData], key: Hashable) -> Iterator[Any]:
        with self.maps.held():
            yield from super().showing(layers, key)

    def present(self, run: Run, result: tuple[Unmixing, Entry], layers: list[Any]) -> None:
        unmixing, entry = result
        self._origins[unmixing] = _Origin(ref(run.cube), run.name, run.arguments.get("endmembers"))
        self.comparison.add(entry)
        self.show_result(unmixing)
        self._scroll_to_materials()

    def show_result(self, result: Unmixing) -> None:
        """Make one of the runs the one that is shown, edited and saved."""
        origin = self._origins[result]
        self.result = result
        self.export.offer(result, origin.name)
        self.maps.set_result(result)
        self._show(result.endmembers, origin.request, result)

    def _show(self, library: Library, request: Request | None, result: Unmixing | None) -> None:
        self._request, self._shown = request, result
        self._found.show()
        self.materials.set_materials(library, result)
        self.fit.set_result(result)
        self.comparison.set_result(result)
        if self.identify_window.isVisible():
            self.identify_window.set_materials(library)

    def _scroll_to_materials(self) -> None:
        timer = QTimer(self)  # once the layout has made room
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: self.scroll_area.ensureWidgetVisible(self._found, 0, 0))
        timer.timeout.connect(timer.deleteLater)
        timer.start(50)

    def find_endmembers(self) -> None:
        """Find and plot the endmembers, without unmixing."""
        with self.runner.guard():
            cube = cube_of(self.cube.layer)
            request = self.source.request(cube, self._options())

            def done(found: Library) -> None:
                self._show(found, request, None)
                self._scroll_to_materials()

            self.runner.start(lambda: request.fetch(cube), done)

    def _show_given(self) -> None:
        """Plot endmembers that need no search, or else drop those of another source."""
        if self.source.name in (PINS, FILE) and not self.source.blocker():
            with self.runner.guard():
                request = self.source.request(None, {})
                assert request.library is not None
                self._show(request.library, request, None)
        elif self.result is None:
            self._found.hide()
        elif self._shown is None:
            self._show(self.result.endmembers, self._origins[self.result].request, self.result)

    def show_count(self) -> None:
        """Open the evidence for the number of materials."""
        with self.runner.guard():
            cube, options = cube_of(self.cube.layer), self._options()
            shared = {key: options[key] for key in ("mask", "bands", "seed") if key in options}

            def done(report: Any) -> None:
                self.count_window.set_report(report)
                self.count_window.show()

            self.runner.start(lambda: endmembers.count_evidence(cube, **shared), done)

    def _use_count(self, count: int) -> None:
        if "count" in self.source.fields:
            self.source.fields["count"].set(count)

    def identify(self) -> None:
        """Open the library matches of the selected material."""
        window, picker = self.identify_window, self.source.picker
        assert self.materials.library is not None
        selected = self.materials.legend.selected_rows()
        window.set_materials(self.materials.library, selected[0] if selected else None)
        if window.library is None and picker.library is not None:
            window.use(picker.library, picker.name)
        window.show()
        window.raise_()

    def save_spectra(self) -> None:
        save_as(self.runner, self.materials.library, "endmembers")

    def _relabel(self, library: Library) -> None:
        before, result = self.materials.library, self._shown
        assert before is not None
        if self._request is not None:
            self.source.relabel(self._request, before, library)
        if result is not None:
            result.endmembers = library
            relabel_layers(self.viewer, result, recolor=library.colors != before.colors)
            self.maps.refresh()
        self._show(library, self._request, result)

    def _on_material(self, index: int, _column: int) -> None:
        if self._shown is not None:
            self.maps.show_material(index)

    def _show_pixel(self, row: int, column: int) -> None:
        if self._shown is not None:
            with self.runner.guard():
                cube = self._origins[self._shown].cube()
                self.materials.show_pixel(cube, self._shown, row, column)
