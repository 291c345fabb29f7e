"""The unmixing methods: speed against peers, and accuracy on planted and real scenes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from dask.system import CPU_COUNT
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import Pixels
from napari_hsi.learning.library_scale import class_means
from napari_hsi.model import Array
from napari_hsi.numerics.kernels import scale_gamma
from napari_hsi.numerics.simplex import fcls
from napari_hsi.unmix._solvers.fourier_regressors import (
    Regressors,
    Settings,
    fit_regressor,
    fourier_features,
)
from tests.unmix_scenes import Scene, mixed_its_own_way

from .harness import PeakMemory, best_time, main, table, timed
from .scenes import data, jasper, planted, samson
from .unmix_peers import mesma_package, slsqp

_BUNDLES = {
    "Samson": "samson/spectral_library_samson.mat",
    "Jasper": "jasper/spectral_library_jasperRidge.mat",
}


def _spectra(cube: hsi.Cube) -> Array:
    return np.asarray(cube).reshape(cube.shape[0], -1).T


def _bundles(scene: str, reference: hsi.Library, per_class: int) -> hsi.Library:
    """Evenly spaced spectra of each published bundle, named as the nearest reference."""
    found = loadmat(data(_BUNDLES[scene]))
    bundles = [found[f"lib{number}"].T for number in range(1, len(reference) + 1)]
    means = hsi.Library([bundle.mean(axis=0) for bundle in bundles], list("0123")[: len(bundles)])
    pairs = hsi.metrics.score_unmixing(means, endmembers=reference).rows
    ordered = [bundles[int(row[1])] for row in pairs]
    spectra = [b[np.linspace(0, len(b) - 1, per_class).astype(int)] for b in ordered]
    return hsi.Library(np.vstack(spectra), np.repeat(reference.names, per_class))


def nonlinear(quick: bool) -> None:
    cube, library, _ = jasper()
    some = slice(None, None, 251 if quick else 17)
    spectra = _spectra(cube)[some]

    def rows() -> Iterator[list[Any]]:
        for model in ("gbm", "mlm"):
            run = partial(getattr(hsi.unmix, model), cube, library)
            ours = best_time(run, 7) / np.prod(cube.shape[1:])
            residual = run().rmse.ravel()[some].mean(dtype=float)
            for gradient, exact in (("finite differences", False), ("exact", True)):
                seconds, rmse = timed(partial(slsqp, model, spectra, library.spectra, exact))
                theirs = seconds / len(spectra)
                means = f"{residual:.7f}", f"{rmse.mean():.7f}"
                yield [model, gradient, ours * 1e6, theirs * 1e6, round(theirs / ours), *means]

    table(
        f"GBM and MLM on Jasper against SLSQP, which runs on {len(spectra)} of the pixels",
        [
            "model", "SLSQP's gradient", "ours (µs a pixel)", "SLSQP (µs a pixel)", "times faster",
            "our mean RMSE", "SLSQP's mean RMSE",
        ],
        rows(),
    )  # fmt: skip


def mesma(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for scene, per_class in ((samson, 10), (jasper, 6)):
            cube, reference, _ = scene()
            library = _bundles(cube.name, reference, 3 if quick else per_class)
            # The package refuses values above 1, which a few pixels have.
            cube = hsi.Cube.from_array(
                np.minimum(cube, 1)[:, :: 1 + quick, ::3].copy(), 0, name=cube.name
            )
            run = partial(hsi.unmix.mesma, cube, library, threshold=0.007, min_shade=0)
            ours, result = best_time(run), run()
            theirs, chosen = timed(partial(mesma_package, np.asarray(cube), library, CPU_COUNT))
            same = (result.maps["spectrum"][np.argsort(reference.names)] == chosen).all(axis=0)
            models = result.metadata["report"]["Models"]
            yield [cube.name, models, ours, theirs, round(theirs / ours), f"{same.mean():.2%}"]

    table(
        "MESMA against the mesma package on every third column: 1 to 3 classes, its own limits",
        ["scene", "models", "ours (s)", "package (s)", "times faster", "same model"],
        rows(),
    )


def elmm(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for side, limit in ((60, 5),) if quick else ((200, 100), (1000, 4)):
            cube, library, _ = planted(side, side, count=5)
            linear = best_time(partial(hsi.unmix.fcls, cube, library), 5)
            hsi.unmix.elmm(*planted(20, 20, count=5)[:2], max_iter=1)  # compiles
            with PeakMemory() as memory:
                seconds, result = timed(partial(hsi.unmix.elmm, cube, library, max_iter=limit))
            rounds = len(result.objective["misfit"])
            each = seconds / rounds
            yield [f"{side} x {side}", rounds, each, linear, round(each / linear, 1), memory.added]

    table(
        "ELMM with 200 bands and 5 endmembers; a round's time includes its share of the set-up",
        ["pixels", "rounds", "a round (s)", "fcls (s)", "times fcls", "GB beyond the cube"],
        rows(),
    )


def svr(quick: bool) -> None:
    cube, library, _ = jasper()
    features = fourier_features("magnitude", 20, _spectra(cube))
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    training = np.random.default_rng(0).permutation(len(features))[: 200 if quick else 1600]
    targets = fcls(_spectra(cube)[training], library.spectra)
    settings = Settings(10.0, 0.01, scale_gamma(features[training]))
    peers = [fit_regressor(features[training], settings, target) for target in targets.T]
    regressors = Regressors.of(features[training], peers)
    pixels = Pixels(hsi.Cube.from_array(features.reshape(*cube.shape[1:], -1)))
    run = partial(pixels.map, regressors, "Predicting")
    ours = best_time(run, 5)
    theirs, expected = timed(lambda: np.array([peer.predict(features) for peer in peers]))
    apart = np.abs(run()[0].reshape(expected.shape) - expected).max()
    table(
        "Prediction of Jasper's four abundances from the same features and regressors",
        ["support vectors", "ours (s)", "SVR.predict (s)", "times faster", "largest difference"],
        [[len(regressors.weights), ours, theirs, round(theirs / ours, 1), float(apart)]],
    )


def own_scenes(quick: bool) -> None:
    minerals = loadmat(data("usgs/Cuprite_GT_nEnd12.mat"))["M"].T

    def scores(model: str, seed: int) -> list[float]:
        spectra = minerals[np.random.default_rng(seed).choice(len(minerals), 4, replace=False)]
        cube, library, truth = mixed_its_own_way(model, spectra, 24 if quick else 64, seed=seed)
        results = [
            hsi.unmix.fcls(cube, class_means(library)),
            hsi.unmix.sclsu(cube, class_means(library)),
            getattr(hsi.unmix, model)(cube, library),
        ]
        reports = [hsi.metrics.score_unmixing(result, truth, spectra) for result in results]
        angles = [report["Mean angle (rad)"] for report in reports[::2]]
        return [*(report["Abundance RMSE"] for report in reports), *angles]

    def rows() -> Iterator[list[Any]]:
        for model in ("gbm", "mlm", "elmm", "mesma", "graph", "graph_blind"):
            found = np.array([scores(model, seed) for seed in range(1 if quick else 5)])
            linear, scaled, own, before, after = found.mean(axis=0).tolist()
            gains = (
                f"{gain:.0%}" for gain in (1 - own / linear, min(1 - found[:, 2] / found[:, 0]))
            )
            angles = f"{before:.3f} to {after:.3f}" if model == "graph_blind" else ""
            yield [model, linear, scaled, own, *gains, angles]

    table(
        "Abundance RMSE on four USGS minerals mixed each model's own way, 30 dB, mean of 5 seeds",
        [
            "model",
            "FCLS",
            "SCLSU",
            "the model",
            "below FCLS",
            "worst seed",
            "endmember angle (rad)",
        ],
        rows(),
    )


def _real_cell(name: str, scene: Scene, library: hsi.Library, **options: Any) -> tuple[str, float]:
    run = partial(getattr(hsi.unmix, name), scene.cube, library, **options)
    seconds, result = timed(run)
    unseen = result.maps["training"] == 0 if "training" in result.maps else None
    report = hsi.metrics.score_unmixing(result, scene.abundances, scene.library, mask=unseen)
    left = np.isnan(result.rmse).mean()
    return f"{report['Abundance RMSE']:.3f}" + (
        f" ({left:.1%} unmodelled)" if left else ""
    ), seconds


def _real_rows(scene: Scene) -> Iterator[list[Any]]:
    def row(label: str, name: str, libraries: list[hsi.Library], **options: Any) -> list[Any]:
        cells, seconds = zip(
            *(
                _real_cell(name, scene, library, normalize=normalize, **options)
                for library in libraries
                for normalize in ("none", "brightness")
            ),
            strict=True,
        )
        padded = [*cells, "", ""][:4]
        return [scene.cube.name, label, *padded, round(float(np.median(seconds)), 3)]

    found = hsi.endmembers.auto(scene.cube, len(scene.library))
    for name in catalog.FAMILIES["unmix"]:
        yield row(name, name, [scene.library, found])
    bundles = _bundles(scene.cube.name, scene.library, 25)
    yield row("mesma, 25 published spectra a class", "mesma", [bundles])
    training = {"reference": scene.abundances}
    yield row("fourier_svr, trained on the reference", "fourier_svr", [scene.library], **training)


def real_scenes(quick: bool) -> None:
    some = np.s_[:, ::5, ::5] if quick else np.s_[:]
    scenes = [
        Scene(hsi.Cube.from_array(np.asarray(cube)[some], 0, name=cube.name), library, truth[some])
        for cube, library, truth in (samson(), jasper())
    ]
    table(
        "Abundance RMSE with the reference spectra and with those of endmembers.auto, without and "
        'with normalize="brightness"; fourier_svr is scored on pixels that it did not learn from',
        ["scene", "method", "reference", "+ brightness", "found", "+ brightness", "time (s)"],
        (row for scene in scenes for row in _real_rows(scene)),
    )


if __name__ == "__main__":
    main(nonlinear, mesma, elmm, svr, own_scenes, real_scenes)
