import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import smooth_spectra
from sklearn.cross_decomposition import PLSRegression
from sklearn.svm import SVR

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.regress import _auto
from napari_hsi.regress._samples import Samples

NM = np.linspace(1000, 1600, 25)
FEATURE = np.exp(-(((NM - 1450) / 40) ** 2))
BASE, OTHER = 0.3 + 0.4 * smooth_spectra(2, 25, seed=3)


def tray(count=20, seed=0, side=3):
    """Square samples in a row, whose water darkens a band by Beer's law, under uneven light."""
    rng = np.random.default_rng(seed)
    water = rng.uniform(5, 40, count).round(2)
    truth = np.tile(water.repeat(side), (side, 1))
    light = np.tile(rng.uniform(0.7, 1.3, count).repeat(side), (side, 1))[..., None]
    values = light * BASE * np.exp(-truth[..., None] / 30 * FEATURE)
    values += rng.normal(0, 0.001, values.shape)
    numbers = np.tile(np.arange(count).repeat(side), (side, 1)) + 1
    labels = hsi.LabelMap(numbers, [f"Sample {n} = {w}" for n, w in enumerate(water)])
    return hsi.Cube.from_array(values, -1, NM, name=f"tray {seed}"), truth, labels


def rmse(result, truth):
    return np.sqrt(np.mean((np.asarray(result)[0] - truth) ** 2))


@pytest.mark.parametrize("count", [1, 3, 8])
def test_pls_agrees_with_scikit_learn(count):
    cube, truth, labels = tray()
    spectra = np.asarray(cube).reshape(25, -1).T
    oracle = PLSRegression(count, scale=False).fit(spectra, truth.ravel())
    result = hsi.regress.pls(cube, labels, components=count)
    assert_allclose(np.asarray(result).ravel(), oracle.predict(spectra), rtol=1e-5)
    explained = oracle.y_loadings_[0] ** 2 * (oracle.x_scores_**2).sum(axis=0)
    vip = np.sqrt(25 * oracle.x_weights_**2 @ explained / explained.sum())
    assert_allclose(result.model.importance.spectra[0], vip, rtol=1e-5)


def test_svr_agrees_with_scikit_learn():
    cube, truth, _ = tray(40, side=1)
    x, y = np.asarray(cube)[:, 0].T, truth.ravel()
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    oracle = SVR(C=10, gamma=0.3 / 25, epsilon=0.05).fit(x, (y - y.mean()) / y.std())
    result = hsi.regress.svr(cube, truth, cost=10, gamma=0.3)
    assert_allclose(np.asarray(result).ravel(), oracle.predict(x) * y.std() + y.mean(), atol=0.05)


def test_leaving_out_a_region_in_closed_form_is_refitting(monkeypatch):
    monkeypatch.setattr(_auto, "_RIDGES", np.array([0.1]))
    rng, regions = np.random.default_rng(0), np.array([0, 0, 1, 2, 2, 2, 3, 4])
    x, y = rng.random((8, 3)), rng.random(5)[regions]
    errors = _auto._tuned(Samples(x, y, regions, list("abcde")), x @ x.T).errors
    gram, y = x @ x.T + _auto._INTERCEPT, y - y.mean()
    for test in regions == np.arange(5)[:, None]:
        weights = np.linalg.solve(gram[~test][:, ~test] + 0.1 * np.eye(sum(~test)), y[~test])
        assert_allclose(errors[test], gram[test][:, ~test] @ weights - y[test])


def test_auto_beats_pls_on_a_curved_relation_and_says_where_it_holds():
    (cube, _, labels), (other, truth, _) = tray(), tray(seed=1)
    model = hsi.regress.auto(cube, labels, quantity="Water (%)", outside=True).model
    assert rmse(model.apply(other), truth) < 0.3 * rmse(
        hsi.regress.pls(cube, labels).model.apply(other), truth
    )
    assert model.validation["R²"] > 0.99
    assert model.validation.column("Sample")[:2] == ["Sample 0", "Sample 1"]
    assert abs(NM[model.importance.spectra.argmax()] - 1450) <= 75
    values = np.asarray(other)
    values[:, 0, :5] = OTHER[:, None]
    result = model.apply(hsi.Cube.from_array(values, 0, NM))
    assert result.band_names[0] == "Water (%)"
    outside = np.asarray(result)[1] > 1
    assert outside[0, :5].all()
    assert outside[1:].mean() < 0.25


@pytest.mark.parametrize("method", [hsi.regress.auto, hsi.regress.pls, hsi.regress.svr])
def test_values_that_the_spectra_cannot_tell_get_no_good_score(method):
    """Each region has a spectrum of its own, so held-out pixels would be predicted perfectly."""
    rng = np.random.default_rng(0)
    spectra = rng.random((16, 1, 25)) + rng.normal(0, 0.001, (16, 4, 25))
    options = {"gamma": 0.3} if method is hsi.regress.svr else {}
    with pytest.warns(hsi.HsiWarning, match="poorly"):
        result = method(hsi.Cube.from_array(spectra), rng.random((16, 1)).repeat(4, 1), **options)
    assert result.model.validation["Samples"] == 16


def test_maps_labels_and_spectra_of_several_scenes_teach_the_same():
    (cube, truth, labels), (other, other_truth, other_labels) = tray(), tray(seed=1)
    options = {"components": 3, "transform": "absorbance", "derivative": 1}
    expected = hsi.regress.pls(cube, labels, **options)
    for values in (truth, truth.tolist(), hsi.regress.known_spectra(cube, labels)):
        assert_allclose(hsi.regress.pls(cube, values, **options), expected, rtol=1e-6)
    both = [labels, hsi.regress.known_spectra(other, other_labels)]
    model = hsi.regress.pls(cube, both, average=True, **options).model
    assert model.validation["Samples"] == 40
    assert rmse(model.apply(other), other_truth) < 1


def test_a_value_in_every_pixel_is_sampled():
    spectra = np.random.default_rng(0).random((500, 450, 3), np.float32)
    result = hsi.regress.pls(hsi.Cube.from_array(spectra), spectra[..., 1], components=3)
    assert result.model.validation["Samples"] == 20_000
    assert rmse(result, spectra[..., 1]) < 1e-5


def test_unusable_values_get_a_sentence():
    cube, truth, labels = tray()
    for values, words in (
        (np.where(np.arange(60) < 12, truth, np.nan), "only 4 samples"),
        (np.full_like(truth, 2.5), "Every known value is 2.5"),
        (truth * np.nan, "No pixel has a known value"),
        (truth[:2], "known values"),
        (labels.replace(names=labels.names | {3: "wet"}), "'wet' has text"),
        (hsi.Library([BASE], ["dry"]), "'dry' has text"),
    ):
        with pytest.raises(hsi.HsiError, match=words):
            hsi.regress.auto(cube, values)
    with pytest.warns(hsi.HsiWarning, match="Left out 'Sample 0 = .* outside the mask"):
        hsi.regress.pls(cube, labels, mask=labels.data > 1)


def test_tables_and_points_on_the_command_line_and_in_a_recipe(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (cube, truth, _), (other, other_truth, _) = tray(side=1), tray(seed=1)
    hsi.save(cube, "a.hdr")
    hsi.save(other, "b.hdr")
    spectra, water = np.asarray(cube)[:, 0].T, [*truth[0, :-1], "NA"]
    rows = [[f"s{n}", n, water[n], *spectra[n]] for n in range(20)]
    tables = {
        "table.csv": [["name", "plot", "water", *NM], *rows],
        "points.csv": [["row", "column", "class", "water"], *([0, *r[1::-1], r[2]] for r in rows)],
    }
    maps = []
    for name, table in tables.items():
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in table))
        words = ["regress", "pls", "a.hdr", "--values", name, "--values-field", "water"]
        options = ["--transform", "absorbance", "-o", "out.tif", "--save-recipe", "job.json"]
        assert main([*words, *options]) == 0
        said = capsys.readouterr()
        assert "Samples: 19" in said.out
        assert "1 rows have no 'water'" in said.err
        maps.append(np.asarray(hsi.open_recipe("job.json").run("b.hdr")))
        assert_array_equal(hsi.open_recipe("job.json").run(), hsi.open_cube("out.tif"))
    assert_allclose(*maps, rtol=1e-4)
    assert rmse(maps[0], other_truth) < 1
    with pytest.raises(hsi.HsiError, match="'name' holds the text 's0'"):
        hsi.open_values("table.csv", field="name")
    with pytest.raises(hsi.HsiError, match="Choose one"):
        hsi.open_values("table.csv")


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_a_published_table_of_leaves(data):
    leaves = hsi.open_values(data / "leaf_traits_ely" / "ely_plsr_data.csv", field="LMA_g_m2")
    cube = hsi.Cube.from_array(leaves.spectra[None], -1, leaves.wavelengths)
    report = hsi.regress.pls(cube, leaves).model.validation
    assert (report["Samples"], report.rows[0][1]) == (178, 36.4)
    assert report["R²"] > 0.85
