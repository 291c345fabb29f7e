"""Prints the scoreboard: ``python -m benchmarks.scoreboard [section ...] [--quick]``."""

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC

import napari_hsi as hsi

from ..harness import main, table
from ..scenes import data
from .labelled import LABELLED, cube, strokes
from .mixtures import MIXTURES
from .tables import TABLES


def _board(title, score, scenes, quick, digits=1, mean=True):
    """Print `score` of each scene, a dict of figures, and optionally their means."""
    names = list(scenes)[3:4] if quick else list(scenes)
    scores = [score(scenes[name]()) for name in names]
    rows = [*zip(names, scores, strict=True), *[("mean", _means(scores))] * mean]
    cells = ([name, *(f"{x:.{digits}f}" for x in figures.values())] for name, figures in rows)
    table(title, ["scene", *scores[0]], cells)


def _means(runs):
    return {key: np.mean([run[key] for run in runs]) for key in runs[0]}


def _classifiers(values):
    """Return each baseline with its (y, x, feature) image."""
    valid = np.isfinite(values).all(-1)
    bands = np.nan_to_num((values - values[valid].mean(0)) / (values[valid].std(0) + 1e-9))
    flat = bands.reshape(valid.size, -1)
    parts = PCA(min(20, flat.shape[1]), random_state=0).fit(bands[valid][::3]).transform(flat)
    blurred = ndimage.gaussian_filter(parts.reshape(*valid.shape, -1) * valid[..., None], (2, 2, 0))
    blurred = blurred / np.maximum(ndimage.gaussian_filter(valid * 1.0, 2), 1e-9)[..., None]
    return {
        "SVM": (SVC(C=100), bands),
        "LDA": (LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"), bands),
        "forest": (RandomForestClassifier(60, random_state=0), bands),
        "blurred SVM": (SVC(C=100), blurred),
    }


def _classified(seeds, scene):
    values, truth = scene
    baselines, runs = _classifiers(values), []
    for seed in range(seeds):
        for count in (1, 3):
            rng = np.random.default_rng([seed, count])
            paint = strokes(truth, count, rng)
            test = tuple(rng.permutation(np.argwhere((truth > 0) & (paint == 0)))[:4000].T)
            found = {"auto": np.asarray(hsi.classify.auto(cube(values), hsi.LabelMap(paint)))[test]}
            for key, (model, features) in baselines.items():
                model.fit(features[paint > 0], paint[paint > 0])
                found[key] = model.predict(features[test])
            nearest = ndimage.distance_transform_edt(paint == 0, return_indices=True)[1]
            found["nearest paint"] = paint[tuple(nearest)][test]
            runs.append(
                {key: 100 * np.mean(labels == truth[test]) for key, labels in found.items()}
            )
    scores = _means(runs)
    return scores | {"lead": scores["auto"] - max(list(scores.values())[1:])}


def classify(quick):
    title = "Percent right on unpainted pixels, with 1 and with 3 strokes a class"
    _board(title, partial(_classified, 1 if quick else 5), LABELLED, quick)


def _matched(found, truth):
    counts = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(counts, (found[truth > 0], truth[truth > 0]), 1)
    return 100 * counts[linear_sum_assignment(-counts)].sum() / counts.sum()


def _grouped(seeds, scene):
    values, truth = scene
    count, valid, runs = len(np.unique(truth[truth > 0])), np.isfinite(values).all(-1), []
    for seed in range(seeds):
        found = {
            family: np.asarray(getattr(hsi, family).auto(cube(values), count, seed=seed))
            for family in ("segment", "cluster")
        }
        found["k-means"] = np.zeros_like(truth)
        peer = KMeans(count, n_init=2, random_state=seed)
        found["k-means"][valid] = peer.fit_predict(values[valid]) + 1
        found["one group"] = np.ones_like(truth)
        runs.append({key: _matched(labels.astype(int), truth) for key, labels in found.items()})
    scores = _means(runs)
    return scores | {
        f"{key}'s lead": scores[key] - scores["k-means"] for key in ("segment", "cluster")
    }


def group(quick):
    title = "Percent right after matching, with only the number of classes given"
    _board(title, partial(_grouped, 1 if quick else 3), LABELLED, quick)


def _unmixed(scene):
    values, wavelengths, (spectra, classes, library_nm), cover = scene
    known, image = np.isfinite(cover).all(-1), cube(values, wavelengths)

    def error(method, names):
        result = method(image, hsi.Library(spectra, names, library_nm))
        owners = np.array([name.split("#")[0] for name in result.endmembers.names])
        shares = np.nan_to_num(result.abundances)
        found = np.stack([shares[owners == name].sum(0) for name in dict.fromkeys(classes)], -1)
        return 100 * np.abs(found - cover)[known].mean()

    distinct = [f"{name}#{n}" for n, name in enumerate(classes)]
    baselines = {key: error(getattr(hsi.unmix, key), distinct) for key in ("fcls", "sclsu")}
    baselines["constant"] = 100 * np.abs(cover[known] - cover[known].mean(0)).mean()
    ours = {key: error(getattr(hsi.unmix, key), classes) for key in ("auto", "regression")}
    return ours | baselines | {"auto / best baseline": ours["auto"] / min(baselines.values())}


def fractions(quick):
    title = "Mean absolute error of each class's share of a pixel's area, in percent"
    _board(title, _unmixed, MIXTURES, quick, 2, mean=False)
    image = hsi.open_cube(data("hysu/Full.hdr"))
    library = hsi.open_library(data("hysu/DLR_HySU_HS_library_ASCII.txt"))
    library = library.select([0, 1, 2, 3, 4, 6])  # one spectrum is listed twice
    masks = np.moveaxis(loadmat(data("hysu/masks.mat"))["materials"], -1, 0) > 0
    maps = ((key, getattr(hsi.unmix, key)(image, library)) for key in ("auto", "fcls", "sclsu"))
    areas = ((key, (result.abundances[:5] * masks).sum((1, 2))) for key, result in maps)
    rows = ([key, *(f"{area:.2f}" for area in sums)] for key, sums in areas)
    table("Areas of HySU's targets, in pixels", ["method", *library.names[:5]], rows)


def _detected(file):
    arrays = [value for value in file.values() if isinstance(value, np.ndarray)]
    values = next(array for array in arrays if array.ndim == 3).astype("f4")
    truth = next(array for array in arrays if array.shape == values.shape[:2]).ravel() > 0
    centred = (values - values.mean((0, 1), dtype=float)).reshape(truth.size, -1)
    found = {
        "auto": np.asarray(hsi.detect.auto(cube(values))).ravel(),
        "RX": (centred @ np.linalg.pinv(np.cov(centred.T)) * centred).sum(1),
    }
    return {key: roc_auc_score(truth, score) for key, score in found.items()}


def detect(quick):
    paths = [*sorted(data("abu").glob("*.mat")), data("hydice_urban/HYDICE-urban.mat")]
    files = {path.stem: partial(loadmat, path) for path in paths}
    _board("Area under the ROC curve of anomaly scores", _detected, files, quick, 4)


def _regressed(samples):
    spectra, measured, known = samples
    search = GridSearchCV(
        PLSRegression(scale=False),
        {"n_components": range(1, 21)},
        scoring="neg_mean_squared_error",
        cv=KFold(5, shuffle=True, random_state=0),
    )
    given = np.where(known, measured, np.nan)[:, None]
    found = {
        "auto": np.asarray(hsi.regress.auto(cube(spectra[:, None]), given)).ravel(),
        "PLS": search.fit(spectra[known], measured[known]).predict(spectra).ravel(),
    }
    errors = {key: np.sqrt(np.mean((x - measured)[~known] ** 2)) for key, x in found.items()}
    return errors | {"auto / PLS": errors["auto"] / errors["PLS"]}


def regress(quick):
    _board(
        "RMSE on the samples whose values were withheld", _regressed, TABLES, quick, 3, mean=False
    )


if __name__ == "__main__":
    main(classify, group, fractions, detect, regress)
