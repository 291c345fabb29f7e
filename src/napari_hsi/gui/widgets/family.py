"""The widget of a family that has none of its own, such as one that a lab's package adds."""

from napari import Viewer
from qtpy.QtWidgets import QTabWidget, QVBoxLayout

from ... import catalog
from ...model import LabelMap, Library, Report, Unmixing
from ..controls.reports import ReportView
from ..elements.basic import text_label
from ..elements.plots import Plot
from ..elements.tables import Legend, class_shares
from ..workspace.items import Result
from .base import WorkspaceWidget
from .panel import MethodPanel

_MOST_ROWS = 200


def further_families() -> list[catalog.Family]:
    return [family for family in catalog.families() if not family.builtin]


class FamilyWidget(MethodPanel):
    """Shows whatever a method gives: maps, classes, spectra or a table."""

    def __init__(self, napari_viewer: Viewer, family: str) -> None:
        self.family = family
        super().__init__(napari_viewer)
        self.legend, self.plot = Legend(editable=False), Plot(self.viewer)
        self.report = ReportView(self.viewer, self.runner)
        for widget in (self.legend, self.plot, self.report):
            self.outputs.layout().addWidget(widget)
        self.refresh()

    def display(self, result: Result | None) -> None:
        content = result and result.content
        library = content.endmembers if isinstance(content, Unmixing) else content
        self.plot.reset()
        if isinstance(content, LabelMap):
            entries = content.names.values(), content.colors.values(), class_shares(content)
            self.legend.set_entries(*(list(column)[:_MOST_ROWS] for column in entries))
        elif isinstance(library, Library):
            self.legend.set_entries(library.names[:_MOST_ROWS], library.colors[:_MOST_ROWS])
            self.plot.library(library.select(range(min(len(library), _MOST_ROWS))))
        self.legend.setVisible(isinstance(library, LabelMap | Library))
        self.plot.setVisible(isinstance(library, Library))
        self.report.set_report(content if isinstance(content, Report) else None)


class MoreMethodsWidget(WorkspaceWidget):
    """A tab for each such family. napari's menus are fixed at installation, so they share one."""

    title = "More methods"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.tabs = QTabWidget()
        for family in further_families():
            self.tabs.addTab(FamilyWidget(self.viewer, family.name), family.title)
        if not self.tabs.count():
            hint = "Families of methods that other packages add appear here. None is installed."
            self.tabs.addTab(text_label(hint), "None")
        layout = QVBoxLayout(self)
        layout.addWidget(self.tabs)
        layout.addWidget(self.runner)
