"""The families and methods that the widgets, the command line and recipes offer."""

import re
import threading
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from .engine.method import Method, describe
from .engine.signature import Kind
from .model import Cube, HsiError, LabelMap, Library, Report, Unmixing, warn

ENTRY_POINT_GROUP = "napari_hsi.methods"
RESULT_TYPES = (Cube, LabelMap, Library, Unmixing, Report)
# The command line has commands and flags with these names.
_RESERVED_FAMILIES = ("info", "run")
_RESERVED_PARAMETERS = ("help", "output", "save_recipe", "scheduler")


@dataclass(frozen=True, eq=False)
class Family:
    """Methods that do one job, and the contract that each of them keeps.

    Attributes
    ----------
    name : str
        Its command, and the first part of its methods' names.
    title, summary : str
        Its widget's name, and one sentence on its job.
    results : tuple of type or str
        What a method may return. Text names a class that the family's package exports.
    inputs : mapping of str to str
        The name and kind of each parameter that a method starts with.
    builtin : bool
        It is a package of napari-hsi.
    methods, tools : tuple of str
        The functions of that package, in the order shown; the first method is the default.
        Tools are commands and recipe steps too, but are not in a widget's list of methods and
        are not bound by `inputs` and `results`.
    """

    name: str
    title: str
    summary: str
    results: tuple[type | str, ...]
    _: KW_ONLY
    inputs: Mapping[str, Kind] = field(default_factory=lambda: {"cube": "cube"})
    builtin: bool = True
    methods: tuple[str, ...] = ()
    tools: tuple[str, ...] = ()

    @property
    def returns(self) -> tuple[type, ...]:
        """The types that a method may return."""
        package = f"{__package__}.{self.name}"
        return tuple(
            getattr(import_module(package), result) if isinstance(result, str) else result
            for result in self.results
        )

    def accepts(self, method: Method) -> bool:
        """Say whether a method has this family's inputs and result."""
        first = [(p.name, p.kind) for p in method.parameters.values()][: len(self.inputs)]
        return first == list(self.inputs.items()) and set(method.returns) <= set(self.returns)

    def check(self, method: Method) -> None:
        """Refuse a method that breaks the contract."""
        if not self.accepts(method):
            inputs = ", ".join(f"{name}: {_TYPE_NAMES[kind]}" for name, kind in self.inputs.items())
            results = " or ".join(result.__name__ for result in self.returns)
            raise HsiError(
                f"'{method.name}' does not fit its family: a {self.name} method has the "
                f"signature ({inputs}, ...) -> {results}."
            )
        for name in _RESERVED_PARAMETERS:
            if name in method.parameters:
                raise HsiError(
                    f"Rename the parameter '{name}' of '{method.name}': the command line has a "
                    "flag of its own with that name."
                )


_TYPE_NAMES = {"cube": "Cube", "labels": "LabelMap", "library": "Library"}

_BUILT_IN = (
    Family(
        "preprocess", "Prepare", "Steps that turn a cube into another cube.", (Cube,),
        methods=(
            "mnf", "pca", "subset", "calibrate", "normalize", "savgol", "continuum_removal",
            "fft_denoise", "svd_denoise", "gaussian_blur", "band_math", "resample", "regrid",
            "stack",
        ),
    ),
    Family(
        "endmembers", "Endmembers", "Finding the spectra of a scene's pure materials.", (Library,),
        methods=("auto", "nfindr", "vca", "archetypes", "atgp", "ppi", "from_labels"),
        tools=("estimate_count", "count_evidence", "identify"),
    ),
    Family(
        "unmix", "Unmix", "Estimating each material's fraction in each pixel.", (Unmixing,),
        inputs={"cube": "cube", "endmembers": "library"},
        methods=(
            "auto", "fcls", "sclsu", "nnls", "ucls", "mesma", "elmm", "gbm", "mlm", "graph",
            "graph_blind", "kernel", "fourier_ls", "fourier_svr", "regression",
        ),
    ),
    Family(
        "cluster", "Cluster", "Grouping pixels by their spectra, without labels.", (LabelMap,),
        methods=("auto", "kmeans", "ksubspaces", "kaffine", "tsc", "spectral"),
        tools=("merge", "split"),
    ),
    Family(
        "segment", "Segment", "Grouping pixels by their spectra and position, without labels.",
        (LabelMap,),
        methods=("auto", "superpixels", "ncuts", "unmixing_ncuts"),
    ),
    Family(
        "classify", "Classify", "Mapping classes from labelled pixels.", (LabelMap,),
        inputs={"cube": "cube", "labels": "labels"},
        methods=("auto", "svm", "random_forest", "nearest_mean", "sam", "subspace", "affine"),
    ),
    Family(
        "detect", "Detect", "Finding where a material, or anything unusual, lies.", (Cube,),
        methods=("auto", "rx", "local_rx", "matched_filter", "ace", "cem", "absorption"),
        tools=("hits", "label_hits", "roc"),
    ),
    Family(
        "regress", "Regress", "Mapping a measured quantity from places where it is known.", (Cube,),
        inputs={"cube": "cube", "values": "library"},
        methods=("auto", "pls", "svr"),
        tools=("known_spectra",),
    ),
    Family(
        "align", "Align", "Bringing images from different sensors or dates into one space.",
        ("Alignment",),
        inputs={"cubes": "cube", "labels": "labels"},
        methods=("auto", "ssma"),
    ),
    Family(
        "measure", "Measure", "Areas, tables of objects, and the accuracy of a map.", (Report,),
        tools=(
            "areas", "regions", "sample", "accuracy",
            "threshold", "where", "select", "wand", "invert", "combine", "majority", "sieve",
        ),
    ),
    Family(
        "metrics", "Scores", "Scoring a result against a reference.", (Report,),
        tools=("score_classification", "score_clustering", "score_unmixing"),
    ),
)  # fmt: skip
# The built-in methods of each family.
FAMILIES = {family.name: family.methods for family in _BUILT_IN if family.methods}

_families = {family.name: family for family in _BUILT_IN}
_registered: dict[str, Method] = {}
_loading = threading.RLock()


def families(*, tools: bool = False) -> list[Family]:
    """Return the families that have methods; with `tools`, also those with only tools."""
    _load_plugins()
    extended = {name.partition(".")[0] for name in _registered}
    return [f for f in _families.values() if f.methods or f.name in extended or (tools and f.tools)]


def family(name: str) -> Family:
    """Return the family with a name such as "unmix"."""
    if name not in _families:
        _load_plugins()
    if name not in _families:
        raise HsiError(f"There is no family '{name}'; there are {', '.join(_families)}.")
    return _families[name]


def methods(name: str, *, tools: bool = False) -> list[Method]:
    """Return a family's methods, the built-in ones first; the first is its default."""
    _load_plugins()
    found = family(name)
    built_in = [get(f"{name}.{f}") for f in found.methods + (found.tools if tools else ())]
    return built_in + [m for key, m in _registered.items() if key.startswith(f"{name}.")]


def has(name: str) -> bool:
    """Say whether `name` is a method. The name itself is never imported."""
    if is_builtin(name):
        return True
    _load_plugins()
    return name in _registered


def is_builtin(name: str) -> bool:
    """Say whether `name` is a method or tool of napari-hsi itself."""
    prefix, _, function = name.partition(".")
    return prefix in _families and function in _families[prefix].methods + _families[prefix].tools


def get(name: str) -> Method:
    """Return the method with a name such as "unmix.fcls". Nothing else can be named."""
    if not has(name):
        raise HsiError(f"There is no method '{name}'; 'napari-hsi --help' lists the families.")
    return _registered.get(name) or _built_in(name)


@cache
def _built_in(name: str) -> Method:
    prefix, _, function = name.partition(".")
    method = describe(getattr(import_module(f"{__package__}.{prefix}"), function))
    if function in _families[prefix].methods:
        _families[prefix].check(method)
    return method


def register(method: Method) -> None:
    """Add an outside method to the family that its name starts with."""
    prefix, _, function = method.name.partition(".")
    if not (_is_name(prefix) and _is_name(function)):
        raise HsiError(
            f"'{method.name}' cannot name a method; write family.method in lower-case letters, "
            "digits and underscores, such as 'preprocess.doubled'."
        )
    family(prefix).check(method)
    # A module may replace its own method, as when a notebook's cell runs again.
    owner = _registered.get(method.name, method).function.__module__
    if is_builtin(method.name) or owner != method.function.__module__:
        raise HsiError(f"There is already a method '{method.name}'; choose another name.")
    _registered[method.name] = method


def register_family(new: Family) -> None:
    """Add an outside family. Adding the same one again changes nothing."""
    if not _is_name(new.name) or new.name in _RESERVED_FAMILIES:
        raise HsiError(
            f"'{new.name}' cannot name a family; use lower-case letters, digits and underscores, "
            f"and neither {' nor '.join(_RESERVED_FAMILIES)}."
        )
    if not new.results or not all(result in RESULT_TYPES for result in new.results):
        allowed = ", ".join(result.__name__ for result in RESULT_TYPES)
        raise HsiError(f"The family '{new.name}' must return one or more of {allowed}.")
    old = _families.get(new.name, new)
    if old.builtin or set(old.results) != set(new.results):
        raise HsiError(f"There is already a family '{new.name}'; choose another name.")
    _families[new.name] = new


def family_for(method: Method) -> Family:
    """Return the built-in family whose contract a method matches most closely."""
    matching = [family for family in _BUILT_IN if family.methods and family.accepts(method)]
    if not matching:
        raise HsiError(
            f"'{method.title}' fits no built-in family; give it name='family.method', and see "
            "that family's contract."
        )
    return max(matching, key=lambda family: len(family.inputs))


def _is_name(text: str) -> bool:
    return re.fullmatch(r"[a-z][a-z0-9_]*", text) is not None


@cache
def _unloaded_plugins() -> list[EntryPoint]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name)


def _load_plugins() -> None:
    """Import each installed plugin once; importing it registers its methods."""
    with _loading:
        waiting = _unloaded_plugins()
        while waiting:
            plugin = waiting.pop(0)
            try:
                plugin.load()
            except (Exception, SystemExit) as error:
                warn(
                    f"The plugin '{plugin.name}' ({plugin.value}) failed to load, so its methods "
                    f"may be missing. {type(error).__name__}: {error}"
                )
