"""The Unmix widget: finds the materials of a cube and maps them."""

import time
from functools import partial
from typing import Any

from napari import Viewer

from .... import catalog, endmembers
from ....io import probe
from ....model import Library, Unmixing
from ...controls.export import save_as
from ...controls.fields import make_field
from ...controls.hover import Hover
from ...elements.basic import Form, button, column, row
from ...jobs import kernels
from ...workspace.items import CubeItem, Result
from ...workspace.scene import Scene
from ..panel import MethodPanel, Run
from .dialogs import CountWindow, IdentifyWindow
from .fit import FitDetails
from .materials import Materials
from .runs import Comparison, abundance_choice, abundances_of, residual
from .source import FILE, PAINTED, PINS, EndmemberSource, Request

_TAKE_BUNDLES = ("unmix.auto", "unmix.regression", "unmix.mesma")


class UnmixWidget(MethodPanel):
    """Endmembers from a search, painted regions, pins or a library, and any unmixing method."""

    title, family = "Unmix", "unmix"
    supplied = ("endmembers", "seed", "reference")

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        # Endmembers that a search has found on this cube, and that are not yet mapped.
        self._found: tuple[CubeItem, Request] | None = None
        self._listed: tuple[Any, ...] = ()
        self._build_inputs()
        self._build_outputs()
        self._on_method()
        self.refresh()

    def _build_inputs(self) -> None:
        self.source = EndmemberSource(self.session, self.runner, self.inputs)
        parameter = catalog.get("endmembers.auto").parameters["seed"]
        seed = make_field(self.session, parameter, "unmix.seed")
        assert seed is not None
        self.seed = seed
        self.source.advanced.add(parameter.option.label, seed.widget, parameter.help)
        self.form.add_advanced(self.source.advanced)
        self.known, self._known_row = abundance_choice(self.session, "unmix.known"), Form()
        self._known_row.add("Known abundances", self.known, "True fractions to learn from.")
        self.form.layout().insertWidget(1, self._known_row)
        self.form.method_changed.connect(self._on_method)
        self.source.changed.connect(self.update_buttons)
        self.source.find_wanted.connect(self.find_endmembers)
        self.source.count_wanted.connect(self.show_count)
        self.count_window = CountWindow(self, self.viewer)
        self.count_window.chosen.connect(self._use_count)

    def _build_outputs(self) -> None:
        self.materials, self.fit = Materials(self.viewer), FitDetails(self.viewer, self.runner)
        self.comparison = Comparison(self.session)
        self.identify_window = IdentifyWindow(self, self.viewer)
        self.identify_button = button(
            "Identify…", self.identify, "Look for these spectra in a library."
        )
        self.save_spectra_button = button("Save spectra…", self.save_spectra)
        self._spectra = column(self.materials, row(self.identify_button, self.save_spectra_button))
        for widget in (self._spectra, self.fit, self.comparison):
            self.outputs.layout().addWidget(widget)
        self.materials.edited.connect(self._relabel)
        self.materials.legend.cellClicked.connect(self._on_material)
        self.identify_window.named.connect(self.materials.rename)
        self.hover = Hover(self, self.session, lambda: self.result)
        self.hover.moved.connect(self._show_pixel)

    def use_library(self, library: Library, name: str) -> None:
        """Offer a library's spectra as endmembers, as if its file had been opened here."""
        self.source.choose(FILE)
        self.source.picker.use(library, name)

    def open_library(self, file: probe.File) -> None:
        self.source.choose(FILE)
        self.source.picker.load(file)

    def refresh(self) -> None:
        super().refresh()
        result, scene = self.result, self.workspace.scene
        if result is not None or (self._found and self._found[0] is not (scene and scene.cube)):
            self._found = None
        request = None if result else self._unmapped()
        library = result.content.endmembers if result else request and request.library
        listed = (result, library and (library.spectra.tobytes(), library.names, library.colors))
        if listed != self._listed:
            self._listed = listed
            self._spectra.setVisible(library is not None)
            if library is not None:
                self.materials.set_materials(library, result and result.content)
                if self.identify_window.isVisible():
                    self.identify_window.set_materials(library)

    def _unmapped(self) -> Request | None:
        """Return the endmembers to plot while no result is on show."""
        if self._found is not None and self._found[1].source == self.source.name:
            return self._found[1]
        # The library's own list and preview leave no room for a second plot.
        return self.source.pinned() if self.source.name == PINS else None

    def display(self, result: Result | None) -> None:
        self.fit.set_result(result and result.content)

    def blocker(self) -> str:
        return super().blocker() or ("" if self._learns_endmembers() else self.source.blocker())

    def update_buttons(self) -> None:
        super().update_buttons()
        idle = self.workspace.scene is not None and not self.runner.busy
        self.source.find_button.setEnabled(idle and not self.source.blocker())
        self.source.count_button.setEnabled(idle)
        self.save_spectra_button.setEnabled(not self.runner.busy)

    def _on_method(self) -> None:
        self._known_row.setVisible("reference" in self.form.method.parameters)
        self.source.suit(self.form.method.name in _TAKE_BUNDLES)
        self.update_buttons()

    def _has_reference(self) -> bool:
        return "reference" in self.form.method.parameters and self.known.item is not None

    def _learns_endmembers(self) -> bool:
        """A search's endmembers would not be in the order of the known abundances."""
        return self._has_reference() and self.source.name not in (PAINTED, PINS, FILE)

    def _options(self) -> dict[str, Any]:
        return self.form.values() | {"seed": self.seed.get()}

    def arguments(self) -> dict[str, Any]:
        options = self._options()
        arguments = {k: v for k, v in options.items() if k in self.form.method.parameters}
        if self._has_reference():
            arguments["reference"] = abundances_of(self.known.item)
        if not self._learns_endmembers():
            arguments["endmembers"] = self.source.request(options)
        return arguments

    def compute(self, run: Run) -> Result:
        request: Request | None = run.arguments.get("endmembers")
        found = {} if request is None else {"endmembers": request.fetch(run.cube)}
        start = time.perf_counter()
        unmixing: Unmixing = run.method.function(run.cube, **run.arguments | found)
        normalize = run.arguments.get("normalize", "none")
        notes = {
            "seconds": time.perf_counter() - start,
            "method": run.method.short + ("" if normalize == "none" else f", {normalize}"),
            "endmembers": "fitted" if request is None else request.title,
            "source": request and request.source,
            "search": request and request.search,
            "residual": residual(run.cube, unmixing),
            # A project file keeps the maps, but not the function that gives a pixel's fit.
            "linear": unmixing.mixer is None,
        }
        return run.result(unmixing, notes=notes)

    def deliver(self, run: Run, outcome: Result) -> None:
        if (request := run.arguments.get("endmembers")) is not None:
            self.source.keep(run.scene, request)
        super().deliver(run, outcome)
        self.reveal(self._spectra)

    def find_endmembers(self) -> None:
        """Find and plot the endmembers, without unmixing."""
        with self.runner.guard():
            scene, request = self.workspace.scene, self.source.request(self._options())
            assert scene is not None
            cube, done = scene.cube.cube, partial(self._on_found, scene, scene.cube, request)
            self.runner.start(lambda: (kernels.watch_compiler(), request.fetch(cube)), done)

    def _on_found(self, scene: Scene, item: CubeItem, request: Request, _: object) -> None:
        self.source.keep(scene, request)
        if scene is self.workspace.scene:
            self.put_on_show(None)
            self._found = item, request
            self.refresh()
            self.reveal(self._spectra)

    def show_count(self) -> None:
        """Open the evidence for the number of materials."""
        with self.runner.guard():
            cube, options = self.cube.item.cube, self._options()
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
        before, result = self.materials.library, self.result
        assert before is not None
        if result is not None:
            result.content.endmembers = library
            self.workspace.edit(result)
            self.source.relabel(
                result.notes.get("source"), result.notes.get("search"), before, library
            )
        elif (request := self._unmapped()) is not None:
            request.library = library
            self.source.relabel(request.source, request.search, before, library)
        self.refresh()

    def _on_material(self, index: int, _column: int) -> None:
        if self.result is not None and not self.workspace.compared:
            self.workspace.show(self.result, f"abundance/{index}")

    def _show_pixel(self, row: int, column: int) -> None:
        if (result := self.result) is not None:
            has_fit = result.content.mixer is not None or result.notes.get("linear")
            cube = result.cube.cube if result.cube and has_fit else None
            with self.runner.guard():
                self.materials.show_pixel(cube, result.content, row, column)
