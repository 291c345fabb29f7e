"""Samples with measured values: (spectra (n, band), the values, which rows are for training)."""

import csv
import itertools

import numpy as np

from ..scenes import data


def _numbers(path, delimiter=","):
    with path.open() as file:
        names, *rows = csv.reader(file, delimiter=delimiter)
    return names, np.array(rows)


def leaves(trait):
    names, rows = _numbers(data("leaf_traits_ely/ely_plsr_data.csv"))
    known = np.random.default_rng(0).random(len(rows)) < 0.7
    return rows[:, 7:].astype(float) / 100, rows[:, names.index(trait)].astype(float), known


def cassava():
    """Tested on the last year."""
    spectra, samples = (
        _numbers(data(f"cassava/cassav_{part}.csv"), ";")[1].astype(float) for part in "XY"
    )
    return spectra, samples[:, 1], samples[:, 0] < samples[:, 0].max()


def soil_moisture():
    """A time series, so it is split in blocks."""
    _, rows = _numbers(data("soil_moisture/soilmoisture_dataset.csv"))
    known = np.fromiter(itertools.islice(itertools.cycle([1] * 50 + [0] * 25), len(rows)), bool)
    return rows[:, 4:].astype(float), rows[:, 2].astype(float), known


TABLES = {
    "leaf nitrogen": lambda: leaves("N_g_m2"), "leaf mass": lambda: leaves("LMA_g_m2"),
    "cassava": cassava, "soil moisture": soil_moisture,
}  # fmt: skip
