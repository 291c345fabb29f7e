"""Support vector machines on the bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, parallel_map, progress
from ..learning.classifier import PixelRule, classified
from ..learning.feature_map import standard_scale
from ..learning.folds import tuning_folds
from ..learning.svm import SupportVectorMachine, solve_svm, train_svm
from ..learning.training import Labels, TrainingSet
from ..model import Array, Cube, LabelMap
from ..numerics.kernels import AngleRbf, Kernel, Rbf, scale_gamma, semidefinite
from ..numerics.spectra import angles

_MAX_PIXELS = 3000
_TUNING_PIXELS = 800
_GAMMA_FACTORS = (1, 0.25, 4, 0.0625)
_COST_FACTORS = (1, 0.1, 10)


@method("Support vector machine", short="SVM")
def svm(
    cube: Cube,
    labels: Labels,
    *,
    kernel: Annotated[Literal["rbf", "sam", "power_sam"], Option("Kernel", main=True)] = "rbf",
    tune: Annotated[bool, Option("Tune by cross-validation", main=True)] = False,
    cost: Annotated[float, Option("Cost (C)", above=0, max=1e6)] = 100.0,
    gamma: Annotated[float | None, Option("Kernel gamma", above=0, max=1e12)] = None,
    power: Annotated[float, Option("Power of the angle", above=0, max=5)] = 1.0,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """The standard classifier of single spectra: for when neighbours must play no part.

    A support vector machine [1]_ on at most 3000 painted pixels; the largest classes are
    subsampled.

    Parameters
    ----------
    cube : Cube
        The image to classify.
    kernel : {"rbf", "sam", "power_sam"}
        rbf compares standardised bands, ``exp(-gamma distance^2)``. The others ignore
        brightness: sam is ``exp(-gamma angle^2)`` and power_sam ``exp(-gamma angle^power)``.
    tune : bool
        Choose the cost and gamma around the given values, by cross-validation on whole strokes.
    cost : float
        C. A lower cost tolerates more wrongly painted pixels.
    gamma : float, optional
        By default it follows from the spread of the painted pixels.
    power : float
        The exponent t of the power_sam kernel.

    Returns
    -------
    LabelMap

    References
    ----------
    .. [1] F. Melgani and L. Bruzzone, "Classification of hyperspectral remote sensing images with
       support vector machines", IEEE Transactions on Geoscience and Remote Sensing 42(8), 2004.

    Examples
    --------
    >>> cube, labels = hsi.samples.two_sensors()[0]
    >>> hsi.classify.svm(cube, labels, kernel="sam")
    <LabelMap: 5 classes, 120 x 110 pixels>
    """
    exponent = {"rbf": None, "sam": 2.0, "power_sam": power}[kernel]
    learn = _Learner(exponent, cost, gamma, tune, seed)
    return classified(Pixels(cube, mask, bands), labels, learn)


@dataclass(frozen=True)
class _Learner:
    # The power of the angle, or None for the plain RBF kernel.
    power: float | None
    cost: float
    gamma: float | None
    tune: bool
    seed: int

    def __call__(self, training: TrainingSet) -> PixelRule:
        progress.report("Training")
        training = training.subsampled(_MAX_PIXELS, self.seed)
        tuning = training.subsampled(_TUNING_PIXELS, self.seed)
        if self.power is None:
            # Centring changes no distance, so standardising only needs the scaling.
            scale = standard_scale(training.spectra)
            default_gamma = scale_gamma((training.spectra - training.spectra.mean(axis=0)) * scale)
        else:
            scale = np.ones(training.spectra.shape[1])
            spread = float((angles(tuning.spectra, tuning.spectra) ** self.power).mean())
            default_gamma = 1 / max(spread, 1e-12)
        cost, gamma = self.cost, self.gamma or default_gamma
        if self.tune:
            cost, gamma = self._grid_search(tuning, tuning.spectra * scale, gamma)
        kernel = None if self.power is None else self._kernel(gamma)
        samples = training.spectra * scale
        machine = train_svm(samples, training.targets, cost=cost, gamma=gamma, kernel=kernel)
        return PixelRule(partial(_decide, machine, scale.astype(training.spectra.dtype)))

    def _kernel(self, gamma: float) -> Callable[[Array], Kernel]:
        if self.power is None:
            return partial(Rbf, gamma=gamma, dtype=np.float64)
        return partial(AngleRbf, gamma=gamma, power=self.power)

    def _grid_search(
        self, training: TrainingSet, samples: Array, gamma: float
    ) -> tuple[float, float]:
        targets = training.targets
        folds = tuning_folds(targets, training.strokes, self.seed)

        def accuracies(factor: float) -> Array:
            gram = semidefinite(self._kernel(gamma * factor)(samples)(samples))
            accuracy = np.zeros(len(_COST_FACTORS))
            for held_out in folds:
                for number, scale in enumerate(_COST_FACTORS):
                    progress.check()
                    columns = gram[:, ~held_out]
                    trained = solve_svm(columns[~held_out], targets[~held_out], self.cost * scale)
                    hits = trained.predict(columns[held_out]) == targets[held_out]
                    accuracy[number] += (hits / training.counts[targets[held_out]]).sum()
            return accuracy

        table = np.array(parallel_map(accuracies, _GAMMA_FACTORS, "Tuning"))
        row, column = divmod(int(table.round(9).argmax()), len(_COST_FACTORS))
        return self.cost * _COST_FACTORS[column], gamma * _GAMMA_FACTORS[row]


def _decide(machine: SupportVectorMachine, scale: Array, spectra: Array) -> tuple[Array, Array]:
    return machine.decide(spectra * scale)
