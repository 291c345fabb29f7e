import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.recipe import as_python

FIXTURE = Path(__file__).parent / "fixtures" / "recipe_v1"


@pytest.fixture
def scenes(tmp_path, monkeypatch):
    """A striped scene and its mirror image, as files, with the first's true labels."""
    cube, truth = striped_scene()
    monkeypatch.chdir(tmp_path)
    hsi.save(cube, "first.hdr")
    mirrored = hsi.Cube.from_array(np.asarray(cube)[..., ::-1], 0, cube.wavelengths)
    hsi.save(mirrored, "second.hdr")
    return hsi.open_cube("first.hdr"), truth


def classified(cube, truth):
    strokes = np.where(np.arange(24)[:, None] == 5, truth.data, 0)
    labels = hsi.LabelMap(strokes, ["=oak, old", "élm", "ash"], {2: "#010203"})
    return hsi.classify.nearest_mean(hsi.preprocess.pca(cube, 4), labels)


def clustered(cube, truth):
    merged = hsi.cluster.merge(hsi.cluster.kmeans(hsi.preprocess.savgol(cube), 3, seed=4), [1, 2])
    return merged.replace(names=dict(zip(merged.names, ["wet", "dry"], strict=True)))


def unmixed(cube, truth):
    found = hsi.endmembers.nfindr(cube, 3).replace(names=["a", "b", "c"])
    return hsi.unmix.fcls(cube, found, normalize="brightness", bands=np.arange(2, 29))


def by_abundance(cube, truth):
    return hsi.classify.nearest_mean(unmixed(cube, truth).as_cube(), truth)


def dominant(cube, truth):
    return hsi.unmix.auto(cube, count=3).dominant()


@pytest.mark.parametrize("job", [classified, clustered, unmixed, by_abundance, dominant])
def test_recipe_and_script_repeat_the_result_and_classes_match_across_scenes(scenes, job, tmp_path):
    result = job(*scenes)
    hsi.save_recipe(result, "job.json")
    recipe, script = hsi.open_recipe("job.json"), {}
    exec(as_python(result, tmp_path / "files"), script)
    for again in (recipe.run(), recipe.run("first.hdr"), recipe.run(scenes[0]), script["result"]):
        np.testing.assert_array_equal(again, result)
        named, expected = (getattr(r, "endmembers", r) for r in (again, result))
        assert (named.names, named.colors) == (expected.names, expected.colors)
    np.testing.assert_allclose(recipe.run("second.hdr"), np.asarray(result)[..., ::-1], atol=1e-6)


def test_a_bad_file_does_not_stop_the_batch(scenes, capsys):
    result = classified(*scenes)
    hsi.save_recipe(result, "job.json")
    Path("broken.hdr").write_text("ENVI\nsamples = 3\n")
    assert main(["run", "job.json", "broken.hdr", "second.hdr", "first.hdr", "-o", "out"]) == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert error.startswith("error: broken.hdr")
    second = hsi.open_labels("out/second_job.tif")
    np.testing.assert_array_equal(second, result.data[:, ::-1])
    assert second.names == result.names
    assert "second.hdr" in json.dumps(second.metadata["history"])
    np.testing.assert_array_equal(hsi.open_labels("out/first_job.tif"), result)


def test_a_mask_holds_for_its_own_cube_only(scenes):
    cube, truth = scenes
    result = hsi.unmix.nnls(cube, hsi.endmembers.vca(cube, 3), mask=truth.data == 1)
    hsi.save_recipe(result, "job.json")
    np.testing.assert_array_equal(hsi.open_recipe("job.json").run(), result)
    with pytest.warns(hsi.HsiWarning, match="mask .* left out"):
        assert np.isfinite(hsi.open_recipe("job.json").run("second.hdr")).all()


def test_a_recipe_from_an_array_is_fitted_on_the_first_cube(scenes):
    result = hsi.cluster.kmeans(striped_scene()[0], 3)
    hsi.save_recipe(result, "job.json")
    recipe = hsi.open_recipe("job.json")
    with pytest.warns(hsi.HsiWarning, match="fitted on 'first'"):
        np.testing.assert_array_equal(recipe.run("first.hdr"), result)
    np.testing.assert_array_equal(recipe.run("second.hdr"), result.data[:, ::-1])


def test_a_map_edited_by_hand_has_no_recipe(scenes):
    result = hsi.cluster.kmeans(scenes[0], 3)
    result.data[0, 0] = 0
    with pytest.raises(hsi.HsiError, match="edited by hand"):
        hsi.save_recipe(result, "job.json")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "Update napari-hsi"),
        ("unmix.fcls", "os.system", "not a method"),
        ("unmix.fcls", "unmix._linear", "not a method"),
        ('"normalize"', '"normalise"', "normalise"),
        ('"step": 1\n', '"step": 2\n', "earlier step"),
        ("job_files/", "gone/", "is missing"),
        ('"steps"', "steps", "damaged"),
        ('"steps"', '"stops"', "damaged"),
    ],
)
def test_a_wrong_recipe_is_refused(tmp_path, old, new, cause):
    path = tmp_path / "job.json"
    hsi.save_recipe(hsi.unmix.fcls(*mixed_scene()[:2]), path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.open_recipe(path)


def test_a_result_without_a_cube_has_no_recipe(scenes):
    with pytest.raises(hsi.HsiError, match="not made from a cube"):
        hsi.save_recipe(hsi.cluster.merge(scenes[1], [1, 2]), "job.json")
    assert not Path("job.json").exists()


def test_a_recipe_runs_after_an_edit_on_windows(scenes):
    result = classified(*scenes)
    hsi.save_recipe(result, "job.json")
    text = Path("job.json").read_text("utf-8").replace("job_files/", "job_files\\\\")
    Path("job.json").write_text(
        text.replace('napari-hsi recipe",', 'napari-hsi recipe", "é": 1,'), "cp1252"
    )
    np.testing.assert_array_equal(hsi.open_recipe("job.json").run(), result)


def test_a_model_warns_of_a_cube_on_another_scale(scenes):
    cube, _ = scenes
    model = hsi.preprocess.pca(cube, 4).model
    with pytest.warns(hsi.HsiWarning, match="about 10000 times"):
        model.apply(hsi.Cube.from_array(np.asarray(cube) * 1e4, 0))
    with pytest.warns(hsi.HsiWarning, match="outside the range"):
        model.apply(hsi.Cube.from_array(np.asarray(cube) / 3, 0))
    with warnings.catch_warnings(action="error"):
        model.apply(hsi.Cube.from_array(np.asarray(cube)[:, ::-1] * 1.01, 0))


def test_version_1_recipes_run_after_their_folder_has_moved(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "moved")
    classes = hsi.open_recipe(folder / "classify.json").run()
    np.testing.assert_array_equal(classes, striped_scene(shape=(8, 9))[1])
    assert classes.names == {1: "=oak, old", 2: "élm", 3: "ash"}
    unmixing = hsi.open_recipe(folder / "unmix.json").run()
    np.testing.assert_array_equal(unmixing.dominant(), classes)
