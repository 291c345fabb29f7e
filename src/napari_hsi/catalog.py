"""The methods that the widgets, the command line and recipes offer, in the order shown."""

from importlib import import_module

from .engine.method import Method, describe
from .model import HsiError

FAMILIES: dict[str, tuple[str, ...]] = {
    "preprocess": (
        "mnf", "pca", "subset", "calibrate", "normalize", "savgol", "continuum_removal",
        "fft_denoise", "svd_denoise", "gaussian_blur", "band_math",
    ),
    "endmembers": (
        "auto", "nfindr", "vca", "archetypes", "atgp", "ppi", "from_labels",
    ),
    "unmix": (
        "auto", "fcls", "sclsu", "nnls", "ucls", "mesma", "elmm", "gbm", "mlm", "graph",
        "graph_blind", "kernel", "fourier_ls", "fourier_svr",
    ),
    "cluster": ("auto", "kmeans", "ksubspaces", "kaffine", "tsc", "spectral"),
    "segment": ("auto", "superpixels", "ncuts", "unmixing_ncuts"),
    "classify": ("auto", "svm", "random_forest", "nearest_mean", "sam", "subspace", "affine"),
    "align": ("ssma",),
}  # fmt: skip
# Methods that widgets offer as buttons, not in their list.
TOOLS: dict[str, tuple[str, ...]] = {
    "endmembers": ("estimate_count", "count_evidence", "identify"),
    "cluster": ("merge", "split"),
}


def has(name: str) -> bool:
    """Say whether `name` is a method, without importing it."""
    family, _, function = name.partition(".")
    return function in FAMILIES.get(family, ()) + TOOLS.get(family, ())


def get(name: str) -> Method:
    """Return the method with a name such as "unmix.fcls". Nothing else can be named."""
    family, _, function = name.partition(".")
    if not has(name):
        raise HsiError(f"There is no method '{name}'; 'napari-hsi --help' lists the families.")
    return describe(getattr(import_module(f"{__package__}.{family}"), function))


def methods(family: str, *, tools: bool = False) -> list[Method]:
    """Return a family's methods; the first is its default."""
    functions = FAMILIES[family] + (TOOLS.get(family, ()) if tools else ())
    return [get(f"{family}.{function}") for function in functions]
