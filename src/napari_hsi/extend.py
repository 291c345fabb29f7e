"""Adding methods and families of your own to the widgets, the command line and recipes.

A module's methods join the catalog when it is imported. A package that names the module in the
entry-point group ``napari_hsi.methods`` has it imported wherever napari-hsi runs.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np

from . import catalog, engine
from .engine import (
    Bands,
    FittedBands,
    FittedModel,
    Mask,
    Option,
    Pixels,
    Seed,
    derive_image,
    derive_spectra,
)
from .engine.method import describe
from .model import Array, Cube, HsiError, LabelMap, warn

__all__ = [
    "Bands",
    "FittedBands",
    "FittedModel",
    "Mask",
    "Option",
    "Pixels",
    "Seed",
    "classifier",
    "derive_image",
    "derive_spectra",
    "family",
    "get_method",
    "method",
    "warn",
]

P = ParamSpec("P")
R = TypeVar("R")


def method(
    title: str, *, name: str | None = None, short: str | None = None, version: str = "1"
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a typed function a method of the catalog.

    Its form, flags, checks and recipe entry come from its signature and NumPy-style docstring.

    Parameters
    ----------
    title : str
        Its entry in a widget's list of methods.
    name : str, optional
        "family.method". By default the function's own name, in the built-in family whose
        contract its signature matches.
    short : str, optional
        Its part in a layer's name; by default the title.
    version : str
        Raise it when the method's values change. Recipes saved before then give a warning.

    Raises
    ------
    HsiError
        If the signature breaks the family's contract, or the name is taken.

    Examples
    --------
    >>> from napari_hsi.extend import Pixels, derive_spectra, method
    >>> @method("Doubled", name="preprocess.doubled")
    ... def doubled(cube: hsi.Cube) -> hsi.Cube:
    ...     source = derive_spectra(Pixels(cube), lambda spectra: 2 * spectra, cube.shape[0])
    ...     return cube.replace(source=source)
    >>> result = doubled(hsi.Cube.from_array(np.ones((4, 5, 3))))
    >>> float(np.max(np.asarray(result))), result.record.method
    (2.0, 'preprocess.doubled')
    """
    if not isinstance(title, str):
        raise HsiError("A method needs a title: write @method('Its title').")
    declare = partial(engine.method, title, short=short, version=version, changed=version)

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        declared = declare(name=name)(function)
        if name is None:
            found = catalog.family_for(describe(declared))
            declared = declare(name=f"{found.name}.{function.__name__}")(function)
        catalog.register(describe(declared))
        return declared

    return decorate


def family(name: str, title: str, summary: str, *, returns: type | tuple[type, ...]) -> None:
    """Add a family of methods, which gets a widget and a command.

    Its methods take a parameter ``cube: Cube`` first.

    Parameters
    ----------
    name : str
        Its command, and the first part of its methods' names.
    title : str
        Its name in the viewer.
    summary : str
        One sentence on what its methods do.
    returns : type or tuple of type
        What they return: `Cube`, `LabelMap`, `Library`, `Unmixing` or `Report`.

    Examples
    --------
    >>> from napari_hsi.extend import Pixels, family, method
    >>> family("inspect", "Inspect", "Checks on a cube.", returns=hsi.Report)
    >>> @method("Valid pixels", name="inspect.valid")
    ... def valid(cube: hsi.Cube) -> hsi.Report:
    ...     return hsi.Report("Valid", summary={"Pixels": int(Pixels(cube).valid().sum())})
    >>> valid(hsi.Cube.from_array(np.ones((4, 5, 3))))["Pixels"]
    20
    """
    results = returns if isinstance(returns, tuple) else (returns,)
    catalog.register_family(catalog.Family(name, title, summary, results, builtin=False))


def get_method(name: str) -> Callable[..., Any]:
    """Return the function of any method in the catalog.

    Parameters
    ----------
    name : str
        "family.method".

    Examples
    --------
    >>> hsi.extend.get_method("unmix.fcls") is hsi.unmix.fcls
    True
    """
    return catalog.get(name).function


def classifier(
    title: str, estimator: Any, *, name: str, short: str | None = None, version: str = "1"
) -> Callable[..., LabelMap]:
    """Make a scikit-learn classifier a method of the classify family.

    Each run fits a clone on the labelled spectra. The method's seed fills each `random_state`
    that is None. A pixel's confidence is the lead of the best class over the next: in
    probability, or else the tanh of that in the decision function, or else 1.

    Parameters
    ----------
    title : str
        Its entry in the list of methods.
    estimator : scikit-learn classifier or pipeline
    name : str
        "classify.method".
    short, version : str, optional
        As for `method`.

    Returns
    -------
    function
        ``(cube, labels, *, max_pixels, mask, bands, seed) -> LabelMap``.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> knn = hsi.extend.classifier("k-NN", KNeighborsClassifier(), name="classify.knn")
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> knn(cube, labels)
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    from sklearn.base import clone

    from .learning.classifier import PixelRule, classified

    if isinstance(estimator, type) or not all(hasattr(estimator, a) for a in ("fit", "predict")):
        raise HsiError(f"'{title}' needs a classifier object, such as SVC(), not {estimator!r}.")
    template = clone(estimator)

    def learn(limit: int, seed: int, training: Any) -> Any:
        training, fresh = training.subsampled(limit, seed), clone(template)
        unset = [key for key, value in fresh.get_params().items() if value is None]
        fresh.set_params(**{key: seed for key in unset if key.endswith("random_state")})
        try:
            fresh.fit(training.spectra, training.targets)
        except ValueError as error:
            raise HsiError(f"'{title}' cannot learn from these labels: {error}") from error
        return PixelRule(partial(_predict, fresh))

    def run(
        cube: Cube,
        labels: LabelMap,
        *,
        max_pixels: Annotated[int, Option("Most training pixels", min=2)] = 10_000,
        mask: Mask = None,
        bands: Bands = None,
        seed: Seed = 0,
    ) -> LabelMap:
        """Classifies each spectrum with {estimator}.

        Parameters
        ----------
        cube : Cube
            The image to classify.
        labels : LabelMap
            Example pixels of two or more classes; 0 means unlabelled.
        max_pixels : int
            Above this, the largest classes are subsampled.
        """
        return classified(Pixels(cube, mask, bands), labels, partial(learn, max_pixels, seed))

    run.__doc__ = (run.__doc__ or "").format(estimator=type(estimator).__name__)
    # The catalog lets only the module that registered a name replace it.
    run.__module__ = sys._getframe(1).f_globals.get("__name__", __name__)
    return method(title, name=name, short=short, version=version)(run)


def _predict(estimator: Any, spectra: Array) -> tuple[Array, Array]:
    """Return each spectrum's class index and confidence."""
    classes = np.asarray(estimator.predict(spectra)).ravel()
    if not np.isin(classes, getattr(estimator, "classes_", ())).all():
        raise HsiError(f"{type(estimator).__name__} is not a classifier: it predicts no classes.")
    if hasattr(estimator, "predict_proba"):
        return classes, _margin(estimator.predict_proba(spectra))
    if hasattr(estimator, "decision_function"):
        return classes, np.tanh(_margin(estimator.decision_function(spectra)))
    return classes, np.ones(len(classes))


def _margin(scores: Array) -> Array:
    if scores.ndim == 1:  # two classes share one signed score
        return np.asarray(np.abs(scores))
    second, best = np.sort(scores, axis=1)[:, -2:].T
    return np.asarray(best - second)
