"""Reads spectral libraries from text: CSV, ENVI plot files, ECOSTRESS and field spectrometers."""

import re
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from ....model import HsiError, Library, warn
from ...core.limits import HEADER_BYTES, TABLE_BYTES
from ...core.notes import Notes, load_notes, metadata_in, notes_path
from ...core.records import SHAPES, Records, Spectra
from ...core.spectra import make_library, real_spectra
from ...core.text import read_text
from ...core.units import BandPositions, units_in
from .cells import split_table
from .layout import Layout, find_layout
from .points import holds_points, read_points

_LONGEST_NM = 2600  # of reflectance spectrometers
_PERCENT = re.compile(r"[(\[] ?(%|percent|percentage) ?[)\]]|^(%|percent)$|[^\d ] ?%$", re.I)
_SETTING = re.compile(r"^[ \t#]*(\w[\w .()/-]{0,40}?) *[:=,;\t][ \t]*(.*)$", re.M)


def read(path: Path) -> Records:
    """Return the table, which is parsed once it is known what is wanted of it."""
    if path.suffix.lower() in (".xml", ".json", ".yaml", ".yml"):
        raise HsiError(
            "This is metadata or settings, not a table. Open the data file that it describes."
        )
    if holds_points(path):
        return Records(SHAPES, "vectors", partial(read_library, path), lambda _: read_points(path))
    what = (
        "text, not an image. Open it as a spectral library; if it is ENVI data, put its header "
        f"'{path.stem}.hdr' in the same folder"
    )
    return Records(what, "library", partial(read_library, path), lambda _: read_points(path))


def read_library(path: Path) -> Spectra:
    """Return the spectra in a text file."""
    text = read_text(path, TABLE_BYTES, announce_code_page=True)
    if (saved := _read_saved(path, text)) is not None:
        return Spectra(saved, {})
    rows, separator = split_table(text)
    layout = find_layout(rows, aligned=separator != " ")
    if not text.endswith("\n") and len(rows) > 1 and 0 < rows[-1].numbers < rows[-2].numbers:
        warn("The last line is shorter than the others. The file may have been cut short.")
    preamble = "\n".join(text.split("\n")[: layout.above[-1].line if layout.above else 0])
    settings = {key.lower(): value.strip(' \t,;"') for key, value in _SETTING.findall(preamble)}
    _apply_settings(layout, settings)
    _keep_reflectance(layout, preamble)
    names = layout.names and [_unescaped(name) for name in layout.names]
    attributes = layout.attributes if names else {}
    if names and len(attributes) < 2 and len(set(names)) == len(names):  # else they are samples
        kept = real_spectra(layout.spectra, names)
        attributes = {key: [texts[index] for index in kept] for key, texts in attributes.items()}
        layout.spectra, names = layout.spectra[kept], [names[index] for index in kept]
    if len(layout.spectra) == 1 and not (names and names[0] and "name" not in settings):
        file_name = PureWindowsPath(settings.get("file name", "")).name
        names = [settings.get("name") or file_name or path.stem]
    if layout.positions and not layout.positions.units:
        _recognise_wavenumbers(layout.positions, layout.from_orange)
    axis = layout.positions.resolved() if layout.positions else {}
    return Spectra(make_library(layout.spectra, names, axis, settings, {}), attributes)


def _recognise_wavenumbers(positions: BandPositions, from_orange: bool) -> None:
    """Infrared spectrometers list wavenumbers from the highest down, in even steps."""
    centres = positions.centres
    steps = np.diff(centres)
    falling = len(steps) > 2 and steps[0] < 0 and np.allclose(steps, steps[0], rtol=0.05)
    if falling and centres[0] > (_LONGEST_NM if not from_orange else 1000):
        positions.units = "wavenumber"
        warn(
            f"The falling positions ({centres[0]:g} to {centres[-1]:g}) have no stated unit and "
            "were taken as wavenumbers. If they are wavelengths, add the unit to their labels."
        )


def _unescaped(name: str) -> str:
    """Undo the apostrophe that keeps a name from becoming a spreadsheet formula."""
    return re.sub(r"(?:^|(?<=[;\t\n]))'(?=['\"]*\s*[=+\-@])", "", name)


def _apply_settings(layout: Layout, settings: dict[str, str]) -> None:
    """Use the 'key: value' lines of ENVI plot files and ECOSTRESS spectra."""
    count = len(layout.spectra)
    listed = [settings.get(f"column {number}") for number in range(1, count + 2)]
    if all(listed):
        layout.names = [str(name).split("~~")[0].strip() for name in listed[1:]]
    if "x units" in settings:
        layout.names = None
    if layout.positions is not None and not layout.positions.units:
        stated = (settings.get(key, "") for key in ("x units", "wavelength units", "column 1"))
        layout.positions.units = next(filter(None, map(units_in, stated)), "")
    if re.search("percent|%", settings.get("y units", ""), re.I):
        layout.spectra = layout.spectra / 100
        layout.units = None
        return
    labels = layout.units or layout.names or []
    percent = [index for index, label in enumerate(labels) if _PERCENT.search(label[-80:])]
    if percent:
        layout.spectra[percent] /= 100
        warn("Values in percent were divided by 100.")


def _keep_reflectance(layout: Layout, preamble: str) -> None:
    """Drop the raw readings that field spectrometers list before the reflectance."""
    names = layout.names or [""]
    if "spectra vista sig data" in preamble.lower() and len(layout.spectra) == 3:
        layout.spectra = layout.spectra[2:] / 100
    elif re.search(r"^data:", preamble, re.I | re.M) and re.match(
        r"(?i)tgt\./ref|reflect", names[-1]
    ):
        layout.spectra = layout.spectra[-1:]
    else:
        return
    layout.names = None
    if layout.positions is not None:
        layout.positions.units = "nm"


def _read_saved(path: Path, text: str) -> Library | None:
    """Read a table that we saved, without any guessing, unless its columns have been edited."""
    sidecar = notes_path(path)
    if not sidecar.is_file():
        return None
    notes: Notes = load_notes(read_text(sidecar, HEADER_BYTES))
    names = notes.get("names", [])
    rows, _ = split_table(f"sep=,\n{text}")
    if len(rows) < 2 or not names or any(None in row.values for row in rows[1:]):
        return None
    lead = 2 if rows[0].cell(1) == "FWHM (nm)" != names[0] else 1
    width = lead + len(names)
    found = [_comparable(rows[0].cell(column)) for column in range(lead, width)]
    if found != list(map(_comparable, names)) or max(len(row.cells) for row in rows) > width:
        return None
    table = np.array([[row.value(column) for column in range(width)] for row in rows[1:]]).T
    positions = BandPositions(table[0], units_in(rows[0].cell(0)), table[1] if lead == 2 else None)
    axis = positions.resolved(notes.get("axis_label"), trusted=True)
    return make_library(table[lead:], names, axis, metadata_in(notes), notes)


def _comparable(name: str) -> str:
    return re.sub(r"[^!-&(-~]", "", name)
