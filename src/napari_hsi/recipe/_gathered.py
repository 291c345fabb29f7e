"""The tables of a batch as one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..model import LabelMap, Report
from ..model.report import Cell, RegionTable


def kept_for_gathering(report: Report) -> Report:
    """Drop the maps that a report holds, which would pile up over a batch."""
    if isinstance(report, RegionTable):
        return replace(report, record=None, regions=LabelMap([[0]]))
    return replace(report, record=None)


@dataclass(eq=False, kw_only=True)
class Gathered(Report):
    """Each file's rows below the last one's, with the file's name in the first column."""

    tables: Mapping[str, Report]
    plain: bool = True

    def full_table(self) -> Iterator[list[Cell]]:
        headings = dict.fromkeys(x for table in self.tables.values() for x in next(_rows(table)))
        yield ["File", *headings]
        for name, table in self.tables.items():
            rows = _rows(table)
            own = next(rows)
            for row in rows:
                cells = dict(zip(own, row, strict=True))
                yield [name, *(cells.get(heading, "") for heading in headings)]


def _rows(report: Report) -> Iterator[list[Cell]]:
    """Yield the headings and the rows. Each row of scores repeats the overall figures."""
    if report.plain:
        yield from report.full_table()
        return
    overall = [f"{name} (overall)" if name in report.columns else name for name in report.summary]
    yield [*report.columns, *overall]
    blank: list[Cell] = [""] * len(report.columns)
    yield from ([*row, *report.summary.values()] for row in report.rows or [blank])
