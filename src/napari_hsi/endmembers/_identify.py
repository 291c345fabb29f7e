"""Matches spectra against a spectral library."""

from typing import Annotated

import numpy as np

from ..engine import Option, method
from ..model import Array, HsiError, Library, Report
from ..model.report import Cell
from ..numerics.resample import library_on


@method("Identify")
def identify(
    spectra: Annotated[Library, Option("Spectra")],
    library: Annotated[Library, Option("Library")],
    *,
    top: Annotated[int, Option("Matches for each", min=1, main=True)] = 5,
) -> Report:
    """Ranks a library's spectra by their spectral angle to each endmember, to help name it.

    Parameters
    ----------
    spectra : Library
        The spectra to name.
    library : Library
        Known spectra on any scale; resampled if on other wavelengths. One that covers less than
        half as many of the bands as the best covered is skipped.
    top : int
        How many matches to list for each.

    Returns
    -------
    Report
        Rows of "Material", "Match", "Angle (rad)", the "Bands" compared and the match's "Entry"
        in the library, counted from 1. Each material's best match comes first.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> found = hsi.endmembers.atgp(cube, 2)
    >>> [row[1] for row in hsi.endmembers.identify(found, truth.endmembers, top=1).rows]
    ['Clay', 'Vegetation']
    """
    known = library_on(spectra, library).spectra
    rows: list[list[Cell]] = []
    for name, spectrum in zip(spectra.names, spectra.spectra, strict=True):
        angles, shared = _angles_with_gaps(spectrum, known)
        usable = np.flatnonzero(np.isfinite(angles) & (shared >= max(2, shared.max() / 2)))
        if len(usable) == 0:
            raise HsiError(
                f"'{name}' cannot be compared with the library: one of them is zero, or they have "
                "fewer than 2 bands in common. Use a library for these wavelengths."
            )
        for entry in usable[np.argsort(angles[usable], kind="stable")[:top]].tolist():
            match = library.names[entry]
            rows.append([name, match, float(angles[entry]), int(shared[entry]), entry + 1])
    return Report(
        "Library matches",
        columns=["Material", "Match", "Angle (rad)", "Bands", "Entry"],
        rows=rows,
        note="A small angle suggests a material but does not prove it.",
    )


def _angles_with_gaps(spectrum: Array, known: Array) -> tuple[Array, Array]:
    shared = np.isfinite(known) & np.isfinite(spectrum)
    ours, theirs = np.where(shared, spectrum, 0), np.where(shared, known, 0)
    norms = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    cosines = (ours * theirs).sum(axis=1) / np.where(norms > 0, norms, np.nan)
    return np.arccos(cosines.clip(-1, 1)), shared.sum(axis=1)
