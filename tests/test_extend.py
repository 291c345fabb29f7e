"""Methods and families from outside the package."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from scenes import striped_scene
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import napari_hsi as hsi
from napari_hsi import catalog, extend
from napari_hsi.cli import main
from napari_hsi.recipe import as_python

pytestmark = pytest.mark.usefixtures("own_catalog")


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """The values of a noisy scene and its strokes, saved with the scene's mirror image."""
    cube, truth = striped_scene(noise=0.3)
    values, strokes = np.asarray(cube), np.where(np.arange(24)[:, None] % 8 == 2, truth.data, 0)
    monkeypatch.chdir(tmp_path)
    hsi.save(cube, "a.hdr")
    hsi.save(hsi.Cube.from_array(values[..., ::-1], 0, cube.wavelengths), "b.hdr")
    hsi.save(hsi.LabelMap(strokes), "strokes.tif")
    return values, strokes


def predicted(estimator, values, strokes):
    spectra = values.reshape(len(values), -1).T
    estimator.fit(spectra[strokes.ravel() > 0], strokes[strokes > 0])
    return estimator.predict(spectra).reshape(strokes.shape)


@pytest.mark.parametrize("job", ["cluster", "preprocess", "classify"])
def test_the_example_runs_as_a_command_and_a_recipe(example_plugin, scene, job):
    values, strokes = scene
    command, expected = {
        "cluster": ("brightest --floor 1.3", (values.argmax(0) + 1) * (values.max(0) > 1.3)),
        "preprocess": ("doubled", 2 * values),
        "classify": (
            "neighbours --labels strokes.tif",
            predicted(KNeighborsClassifier(3), values, strokes),
        ),
    }[job]
    read = hsi.open_cube if job == "preprocess" else hsi.open_labels
    assert main(f"{job} {command} a.hdr -o a.tif --save-recipe job.json".split()) == 0
    np.testing.assert_array_equal(read("a.tif"), expected)
    assert main(["run", "job.json", "b.hdr", "-o", "out"]) == 0
    np.testing.assert_array_equal(read("out/b_job.tif"), expected[..., ::-1])
    script = {}
    exec(as_python(hsi.open_recipe("job.json").run(), Path("files")), script)
    np.testing.assert_array_equal(script["result"], expected)


def test_a_new_family_has_commands_and_recipes(example_plugin, scene, capsys):
    count = np.count_nonzero(scene[0].max(axis=0) >= 1.5)
    family = catalog.families()[-1]
    assert (family.name, family.returns, family.builtin) == ("quality", (hsi.Report,), False)
    assert main(["quality", "saturation", "a.hdr", "--limit=1.5", "--save-recipe=job.json"]) == 0
    assert f"Saturated pixels: {count}" in capsys.readouterr().out
    assert main(["run", "job.json", "b.hdr", "-o", "out"]) == 0
    assert f"Saturated pixels,{count}" in Path("out/b_job.csv").read_text("utf-8")


def test_a_broken_plugin_warns_and_the_others_load(example_plugin, scene, monkeypatch, capsys):
    Path("broken-1.dist-info").mkdir()
    Path("broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    Path("broken-1.dist-info/entry_points.txt").write_text("[napari_hsi.methods]\na = broken\n")
    Path("broken.py").write_text("raise RuntimeError('no licence')")
    monkeypatch.syspath_prepend(Path.cwd())
    assert main(["preprocess", "doubled", "a.hdr", "-o", "a.tif"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: The plugin 'a' (broken) failed")
    assert "no licence" in line


def test_a_recipe_does_not_import_the_method_that_it_names(scene, monkeypatch):
    Path("lab.py").write_text("open('imported', 'w').close()\ndef pca(cube): return cube")
    monkeypatch.syspath_prepend(Path.cwd())
    hsi.save_recipe(hsi.preprocess.pca(hsi.open_cube("a.hdr")), "job.json")
    Path("job.json").write_text(Path("job.json").read_text().replace("preprocess.pca", "lab.pca"))
    with pytest.raises(hsi.HsiError, match=r"'lab\.pca' is not a method"):
        hsi.open_recipe("job.json")
    assert not Path("imported").exists()


def test_a_method_in_a_script_finds_its_family(scene):
    Path("script.py").write_text(
        "import napari_hsi as hsi\n"
        "from napari_hsi.extend import method\n"
        "@method('Paint')\n"
        "def paint(cube: hsi.Cube, labels: hsi.LabelMap) -> hsi.LabelMap:\n"
        "    return labels\n"
        "hsi.save_recipe(paint(hsi.open_cube('a.hdr'), hsi.open_labels('strokes.tif')), 'j.json')\n"
        "print(hsi.open_recipe('j.json'), hsi.open_recipe('j.json').run().counts())\n"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], text=True, env=os.environ)
    assert printed.strip() == "classify.paint {1: 30, 2: 30, 3: 30}"


@pytest.mark.parametrize(
    "make",
    [
        RidgeClassifier,
        lambda **seed: make_pipeline(StandardScaler(), ExtraTreesClassifier(5, **seed)),
    ],
)
def test_a_classifier_predicts_what_scikit_learn_does(scene, make):
    values, strokes = scene
    run = extend.classifier("Mine", make(), name="classify.mine")
    cube = hsi.open_cube("a.hdr")
    result = run(cube, strokes * 5, seed=4)
    np.testing.assert_array_equal(result, predicted(make(random_state=4), values, strokes * 5))
    assert 0 <= result.maps["confidence"].min() < result.maps["confidence"].max() <= 1
    assert hsi.metrics.score_classification(result, cube=cube)["Pixels scored"] == 90


def test_the_training_pixels_of_a_method_without_a_model_are_not_scored():
    @extend.method("Mine", name="classify.mine")
    def mine(cube: hsi.Cube, labels: hsi.LabelMap) -> hsi.LabelMap:
        return labels

    result = mine(hsi.Cube.from_array(np.ones((1, 4, 3))), hsi.LabelMap([[1, 2, 0, 0]]))
    report = hsi.metrics.score_classification(result, hsi.LabelMap([[1, 2, 1, 2]]))
    assert (report["Pixels scored"], report["Overall accuracy"]) == (2, 0)


def test_what_is_no_classifier_is_refused(scene):
    with pytest.raises(hsi.HsiError, match="classifier object"):
        extend.classifier("Mine", RidgeClassifier, name="classify.mine")
    run = extend.classifier("Mine", LinearRegression(), name="classify.mine")
    with pytest.raises(hsi.HsiError, match="not a classifier"):
        run(hsi.open_cube("a.hdr"), scene[1])


def fine(cube: hsi.Cube) -> hsi.Cube: ...
def untyped(cube: hsi.Cube, size=3) -> hsi.Cube: ...
def no_result(cube: hsi.Cube): ...
def any_options(cube: hsi.Cube, **options: int) -> hsi.Cube: ...
def odd_type(cube: hsi.Cube, table: dict) -> hsi.Cube: ...
def reserved(cube: hsi.Cube, output: str = "") -> hsi.Cube: ...
def unlabelled(cube: hsi.Cube) -> hsi.LabelMap: ...


@pytest.mark.parametrize(
    ("name", "function", "cause"),
    [
        ("preprocess.x", untyped, "no type annotation for 'size'"),
        ("preprocess.x", no_result, "no type annotation for 'return'"),
        ("preprocess.x", any_options, "'options' cannot be passed by name"),
        ("preprocess.x", odd_type, "'table' has a type"),
        ("preprocess.x", reserved, "Rename the parameter 'output'"),
        ("classify.x", unlabelled, r"\(cube: Cube, labels: LabelMap, \.\.\.\) -> LabelMap"),
        ("cluster.x", fine, "-> LabelMap"),
        ("preprocess.mnf", fine, "already"),
        ("prepare.x", fine, "no family 'prepare'"),
        ("doubled", fine, r"family\.method"),
    ],
)
def test_a_broken_contract_is_refused(name, function, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        extend.method("Mine", name=name)(function)


@pytest.mark.parametrize(
    ("name", "returns", "cause"),
    [("unmix", hsi.Unmixing, "already"), ("run", hsi.Cube, "cannot name"), ("x", int, "return")],
)
def test_a_wrong_family_is_refused(name, returns, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        extend.family(name, "Mine", "Mine.", returns=returns)


@pytest.mark.parametrize(
    ("result", "cause"),
    [(np.ones((24, 30), int), "type ndarray"), (hsi.LabelMap(np.ones((30, 24))), "shape")],
)
def test_a_wrong_result_is_refused(result, cause):
    @extend.method("Mine", name="cluster.mine")
    def mine(cube: hsi.Cube) -> hsi.LabelMap:
        return result

    with pytest.raises(hsi.HsiError, match=cause):
        mine(striped_scene()[0])


def test_ordinary_annotations_give_the_right_parameters():
    @extend.method("Mine", name="preprocess.mine")
    def mine(
        cube: hsi.Cube,
        sizes: list[int],
        weights: np.ndarray | None = None,
        limit: Annotated[float, extend.Option("Top", max=1), "other"] | None = None,
    ) -> hsi.Cube: ...

    _, sizes, weights, limit = catalog.get("preprocess.mine").parameters.values()
    assert sizes.parsed("1, 2") == sizes.parsed("1,2") == [1, 2]
    assert (weights.kind, limit.kind, limit.optional, limit.option.max) == ("array", "float", 1, 1)


@pytest.mark.parametrize("prepared", [False, True])
def test_a_wrapped_model_is_kept_only_if_it_gives_the_result(scene, prepared):
    @extend.method("Mine", name="cluster.mine")
    def mine(cube: hsi.Cube) -> hsi.LabelMap:
        return hsi.cluster.kmeans(
            hsi.preprocess.savgol(cube, derivative=1) if prepared else cube, 3
        )

    result = mine(hsi.open_cube("a.hdr"))
    assert (result.model is None) == prepared
    hsi.save(hsi.open_cube("a.hdr"), "copy.hdr")
    hsi.save_recipe(result, "job.json")
    np.testing.assert_array_equal(hsi.open_recipe("job.json").run("copy.hdr"), result)


def test_a_recipe_says_when_an_outside_method_has_changed(scene):
    def same(cube: hsi.Cube) -> hsi.Cube:
        return cube

    hsi.save_recipe(extend.method("Same", version="1.9")(same)(hsi.open_cube("a.hdr")), "j.json")
    assert json.loads(Path("j.json").read_text())["steps"][1]["version"] == "1.9"
    extend.method("Same", version="1.10")(same)
    with pytest.warns(hsi.HsiWarning, match=r"version 1\.9.*'preprocess\.same'.*version 1\.10"):
        hsi.open_recipe("j.json")
