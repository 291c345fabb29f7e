"""Indian Pines, and a synthetic mixture."""

from importlib.util import find_spec

import numpy as np
from scipy import ndimage

from ..model import Array, Cube, HsiError, LabelMap, Library, Record, Unmixing

_PINES_CLASSES = (
    "Alfalfa", "Corn, no till", "Corn, minimum till", "Corn", "Grass and pasture",
    "Grass and trees", "Mowed pasture", "Hay", "Oats", "Soybean, no till",
    "Soybean, minimum till", "Soybean, clean", "Wheat", "Woods",
    "Buildings, grass and drives", "Stone and steel towers",
)  # fmt: skip
_PINES_CREDIT = (
    "AVIRIS Indian Pines, 12 June 1992. M. Baumgardner, L. Biehl and D. Landgrebe, "
    "Purdue University. CC BY 3.0."
)


def has_indian_pines() -> bool:
    """Say whether tensorly, which ships the scene, is installed.

    Examples
    --------
    >>> hsi.samples.has_indian_pines()
    True
    """
    return find_spec("tensorly") is not None


def indian_pines() -> tuple[Cube, LabelMap]:
    """Return the Indian Pines scene and its reference classes.

    It needs tensorly, which the "all" extra installs. The data are licensed CC BY 3.0.

    References
    ----------
    Baumgardner, M. F., Biehl, L. L. and Landgrebe, D. A. (2015). 220 band AVIRIS hyperspectral
    image data set: June 12, 1992 Indian Pine Test Site 3. Purdue University Research Repository.
    doi:10.4231/R7RX991C

    Examples
    --------
    >>> cube, reference = hsi.samples.indian_pines()
    >>> cube.shape, len(reference.names)
    ((200, 145, 145), 16)
    """
    if not has_indian_pines():
        raise HsiError("The Indian Pines sample comes with tensorly: run 'pip install tensorly'.")
    from tensorly.datasets import load_indian_pines

    scene = load_indian_pines()
    truth, wavelengths = scene.ticks
    values = np.ascontiguousarray(scene.tensor, np.float32)
    cube = Cube.from_array(values, wavelengths=wavelengths, name="Indian Pines")
    record = Record("sample", {"name": "indian_pines"})
    cube = cube.replace(metadata={"credit": _PINES_CREDIT}, record=record)
    return cube, LabelMap(truth, _PINES_CLASSES, metadata={"credit": _PINES_CREDIT})


def _materials(nm: Array) -> Library:
    """Draw four spectra with the features of the materials they are named for."""

    def bump(centre: float, width: float) -> Array:
        return np.asarray(np.exp(-(((nm - centre) / width) ** 2)))

    def rise(centre: float, width: float) -> Array:
        return np.asarray(0.5 + 0.5 * np.tanh((nm - centre) / width))

    moisture = (1 - 0.7 * bump(1450, 70)) * (1 - 0.85 * bump(1940, 90))
    leaf = 0.47 * rise(715, 25) * (1 - 0.62 * rise(1550, 450)) * moisture
    spectra = {
        "Vegetation": 0.04 + 0.07 * bump(550, 35) + leaf,
        "Soil": (0.05 + 0.33 * rise(700, 330)) * (1 - 0.15 * bump(900, 110)) * moisture**0.2,
        "Water": 0.015 + 0.09 * bump(470, 130),
        "Clay": (0.4 + 0.25 * rise(480, 150) - 0.2 * rise(2150, 250))
        * (1 - 0.3 * bump(1400, 30) - 0.2 * bump(1910, 45) - 0.4 * bump(2200, 40)),
    }
    colors = ["#1a8a6a", "#e66100", "#56b4e9", "#f0d030"]
    return Library(list(spectra.values()), list(spectra), nm, colors=colors)


def mixed_scene() -> tuple[Cube, Unmixing]:
    """Return a synthetic linear mixture of four materials, and its true abundances.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> truth.endmembers.names
    ['Vegetation', 'Soil', 'Water', 'Clay']
    """
    rng = np.random.default_rng(7)
    library = _materials(np.arange(400.0, 2451, 10))
    fields = ndimage.gaussian_filter(rng.normal(size=(len(library), 128, 128)), (0, 9, 9))
    weights = np.exp(2.5 * fields / fields.std())
    abundances = (weights / weights.sum(axis=0)).astype(np.float32)
    noise = rng.normal(0, 0.005, (128, 128, library.spectra.shape[1]))
    values = (abundances.transpose(1, 2, 0) @ library.spectra + noise).astype(np.float32)
    cube = Cube.from_array(values, wavelengths=library.wavelengths, name="Mixed scene")
    truth = Unmixing(abundances, noise.std(axis=2, dtype=np.float32), library)
    return cube.replace(record=Record("sample", {"name": "mixed_scene"})), truth


def mixed_scene_abundances() -> Cube:
    """Return the mixed scene's true abundances, one band for each material.

    Examples
    --------
    >>> hsi.samples.mixed_scene_abundances().shape
    (4, 128, 128)
    """
    _, truth = mixed_scene()
    cube = Cube.from_array(truth.abundances, 0, name="Mixed scene: true abundances")
    record = Record("sample", {"name": "mixed_scene_abundances"})
    return cube.replace(band_names=truth.endmembers.names, record=record)
