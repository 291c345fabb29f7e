"""One small scene, and the arguments with which every catalog method runs on it."""

import numpy as np
from scenes import smooth_spectra

import napari_hsi as hsi
from napari_hsi import catalog

NAMES = [f"{family}.{name}" for family, names in catalog.FAMILIES.items() for name in names]
BANDS = 24
WAVELENGTHS = np.linspace(420, 1000, BANDS)
# Only what a method cannot do without, and limits that keep it quick.
_OPTIONS = {
    "preprocess.subset": {"bands": "3-20"},
    "regress.svr": {"cost": 10, "gamma": 0.3},
    "unmix.elmm": {"max_iter": 3},
    "unmix.graph_blind": {"max_iter": 3},
    "unmix.regression": {"mixtures": 100},
}
_SECOND_CUBE = {
    "preprocess.regrid": "like",
    "preprocess.resample": "like",
    "preprocess.stack": "other",
}


def scene(shape=(24, 30)):
    """Return whole-number (y, x, band) values of three mixed stripes, a library and strokes."""
    rng = np.random.default_rng(0)
    truth = np.broadcast_to(np.arange(shape[1]) * 3 // shape[1], shape)
    fractions = 0.85 * np.eye(3)[truth] + 0.15 * rng.dirichlet(np.full(3, 0.5), shape)
    spectra = smooth_spectra(3, BANDS, seed=1)
    values = np.round(250 * (fractions @ spectra + rng.normal(0, 0.004, (*shape, BANDS))))
    strokes = np.zeros(shape, np.uint8)
    for row in (3, 12, 20):
        strokes[row, :: shape[1] // 30] = truth[row, :: shape[1] // 30] + 1
    library = hsi.Library(spectra, ["a", "b", "c"], WAVELENGTHS)
    return values.clip(1, 255).astype(np.uint8), library, hsi.LabelMap(strokes)


def reflectance(values):
    return hsi.Cube.from_array(values.astype(np.float32) / 250, -1, WAVELENGTHS, name="scene")


def known_values(labels):
    """A value for six of the strokes, which follows their class."""
    rows = np.indices(labels.shape)[0]
    return np.where((labels.data > 0) & (rows < 15), labels.data + rows / 64, np.nan)


def options(name):
    """The plain options for a method."""
    chosen = dict(_OPTIONS.get(name, {}))
    if "count" in catalog.get(name).parameters:
        chosen["count"] = 30 if name == "segment.superpixels" else 3
    return chosen


def data_arguments(name, library, labels, cube=None):
    """The library, labels or second cube that a method needs."""
    parameters = catalog.get(name).parameters
    if cube is not None and name in _SECOND_CUBE:
        return {_SECOND_CUBE[name]: cube}
    if name == "preprocess.calibrate":
        region = next(key for key, parameter in parameters.items() if parameter.kind == "labels")
        return {region: labels}
    if "targets" in parameters and parameters["targets"].required:
        return {"targets": library}
    if "values" in parameters:
        return {"values": "v.tif" if isinstance(labels, str) else known_values(labels)}
    if "endmembers" in parameters:
        return {"endmembers": library}
    return {"labels": labels} if "labels" in parameters and parameters["labels"].required else {}


def run(name, cube, library, labels, **more):
    """Run a method; an alignment is of the cube with itself, and gives its first class map."""
    function = catalog.get(name).function
    if name.startswith("align."):
        if "mask" in more:
            more["mask"] = [more["mask"]] * 2
        return function([cube, cube], [labels, labels], **more).classify()[0]
    return function(cube, **options(name), **data_arguments(name, library, labels, cube), **more)
