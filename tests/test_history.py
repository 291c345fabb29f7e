"""A recipe gives the values that its result had, or there is no recipe."""

import copy
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from catalog_cases import NAMES, reflectance, run, scene
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import materialize
from napari_hsi.recipe import as_python
from napari_hsi.recipe.replay import can_replay, replay

VALUES, LIBRARY, LABELS = scene()


@pytest.fixture
def cube(tmp_path, monkeypatch):
    """a.hdr, which has an identical copy, b.hdr, and a mirror image, c.hdr."""
    monkeypatch.chdir(tmp_path)
    for name, values in (("a", VALUES), ("b", VALUES), ("c", VALUES[:, ::-1])):
        hsi.save(reflectance(values), f"{name}.hdr")
    return hsi.open_cube("a.hdr")


def recipe_of(result):
    hsi.save_recipe(result, "job.json")
    return hsi.open_recipe("job.json")


def script_of(result):
    variables = {}
    exec(as_python(result, Path("files")), variables)
    return variables["result"]


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("name", NAMES)
def test_every_method_repeats_on_its_cube_and_on_a_copy(cube, name):
    parameters = catalog.get(name).parameters
    chosen = {"bands": "2-19", "seed": 3, "normalize": "brightness", "library_scale": 0.9}
    chosen = {key: value for key, value in chosen.items() if key in parameters}
    if name in ("preprocess.subset", "unmix.gbm", "unmix.mlm"):
        chosen = {"bands": "2-19"} if "unmix" in name else {}
    result = run(name, cube, LIBRARY, LABELS, **chosen)
    recipe = recipe_of(result)
    np.testing.assert_array_equal(recipe.run(), result)
    if name == "endmembers.from_labels":
        with pytest.raises(hsi.HsiError, match="belong to the original cube"):
            recipe.run("b.hdr")
    else:
        # Blind unmixing solves again for the endmembers that it ended on.
        tolerance = 1e-3 if name == "unmix.graph_blind" else 0
        np.testing.assert_allclose(recipe.run("b.hdr"), result, rtol=0, atol=tolerance)


def test_an_applied_model_is_a_step(cube):
    model = hsi.preprocess.svd_denoise(cube, 2).model
    assert model.options["rank"] == 2
    result = hsi.unmix.fcls(model.apply(hsi.open_cube("c.hdr")), LIBRARY)
    recipe = recipe_of(result)
    assert "svd_denoise" in str(recipe)
    np.testing.assert_array_equal(recipe.run(), result)
    np.testing.assert_array_equal(script_of(result), result)
    np.testing.assert_allclose(recipe.run("b.hdr"), result.abundances[..., ::-1], atol=1e-6)


def test_arguments_that_change_later_do_not_change_the_recipe(cube):
    library, labels, bands = copy.deepcopy(LIBRARY), copy.deepcopy(LABELS), np.arange(3, 20)
    mask = np.indices(cube.shape[1:])[0] < 15
    results = [
        hsi.unmix.fcls(cube, library, mask=mask, bands=bands),
        hsi.endmembers.from_labels(cube, labels),
    ]
    mask[:], bands[:5], library.spectra[0], labels.data[:5] = True, 21, 0.5, 2
    for result in results:
        np.testing.assert_array_equal(recipe_of(result).run(), result)


def overwritten(result, attribute):
    getattr(result, attribute)[:2] = 1
    return result


EDITS = {
    "selected spectra": lambda cube: hsi.endmembers.nfindr(cube, 3).select([0, 1]),
    "replaced spectra": lambda cube: hsi.endmembers.vca(cube, 3).replace(spectra=LIBRARY.spectra),
    "edited spectra": lambda cube: overwritten(hsi.endmembers.vca(cube, 3), "spectra"),
    "replaced labels": lambda cube: hsi.cluster.kmeans(cube, 3).replace(data=LABELS.data),
    "edited dominant": lambda cube: overwritten(hsi.unmix.fcls(cube, LIBRARY).dominant(), "data"),
    "edited abundances": lambda cube: overwritten(hsi.unmix.fcls(cube, LIBRARY), "abundances"),
    "dominant of edited": lambda cube: EDITS["edited abundances"](cube).dominant(),
    "replaced abundances": lambda cube: dataclasses.replace(
        hsi.unmix.fcls(cube, LIBRARY), abundances=np.ones((3, 24, 30))
    ),
    "replaced source": lambda cube: hsi.preprocess.pca(cube).replace(
        source=cube.source, band_names=None
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_changed_result_has_no_history(cube, edit):
    result = EDITS[edit](cube)
    assert result.record is None
    with pytest.raises(hsi.HsiError, match="edited by hand"):
        hsi.save_recipe(result, "job.json")


@pytest.mark.parametrize("way", ["replace", "assign", "flag"])
def test_changed_bands_extend_a_cubes_history(cube, way):
    untouched = hsi.unmix.ucls(cube, LIBRARY.spectra, bands="500-800 nm")
    if way == "replace":
        cube = cube.replace(wavelengths=cube.wavelengths + 100)
    elif way == "assign":
        cube.wavelengths += 100
    else:
        cube.good_bands[5:9] = False
    result = hsi.unmix.ucls(cube, LIBRARY.spectra, bands="500-800 nm")
    assert not np.array_equal(result, untouched)
    for again in (recipe_of(result).run(), recipe_of(result).run("b.hdr"), script_of(result)):
        np.testing.assert_array_equal(again, result)


def test_a_computed_cube_keeps_its_history_and_model(cube):
    lazy = hsi.preprocess.pca(cube, 3)
    computed = materialize(lazy)
    assert computed.source is not lazy.source
    assert (computed.record, computed.model) == (lazy.record, lazy.model)


def test_a_file_that_was_opened_twice_is_one_input(cube):
    mask = hsi.unmix.fcls(hsi.open_cube("a.hdr"), LIBRARY).dominant()
    result = hsi.endmembers.from_labels(cube, mask)
    np.testing.assert_allclose(recipe_of(result).run("c.hdr"), result, atol=1e-6)


@pytest.mark.filterwarnings("ignore:ELMM had not converged")
def test_an_edited_unmixing_is_stored_with_its_maps(cube):
    start = overwritten(hsi.unmix.elmm(cube, LIBRARY, max_iter=2), "abundances")
    result = hsi.unmix.elmm(cube, LIBRARY, max_iter=2, initial_scaling=start)
    np.testing.assert_array_equal(recipe_of(result).run(), result)
    np.testing.assert_array_equal(script_of(result), result)


def test_a_split_of_edited_clusters_has_no_recipe(cube):
    edited = overwritten(hsi.cluster.kmeans(cube, 2, bands="1-9"), "data")
    with pytest.raises(hsi.HsiError, match="edited by hand"):
        recipe_of(hsi.cluster.split(cube, edited, 1))


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("prepared", [False, True])
def test_split_and_merged_clusters_repeat_on_a_copy(cube, prepared):
    clustered = hsi.preprocess.savgol(cube, derivative=1) if prepared else cube
    merged = hsi.cluster.merge(hsi.cluster.kmeans(clustered, 4), [1, 2])
    result = hsi.cluster.split(cube, merged, 1)
    np.testing.assert_array_equal(recipe_of(result).run("b.hdr"), result)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("name", ["segment.auto", "segment.ncuts", "unmix.graph"])
def test_given_superpixels_repeat_on_a_copy(cube, name):
    result = run(name, cube, LIBRARY, LABELS, superpixels=hsi.segment.superpixels(cube, count=7))
    np.testing.assert_allclose(recipe_of(result).run("b.hdr"), result, atol=1e-3)


@pytest.mark.filterwarnings("ignore:ELMM had not converged")
def test_starting_values_are_not_used_on_another_cube(cube):
    start = np.random.default_rng(0).dirichlet([1, 1, 1], cube.shape[1:]).transpose(2, 0, 1)
    result = hsi.unmix.elmm(cube, LIBRARY, max_iter=2, initial_abundances=start)
    with pytest.warns(hsi.HsiWarning, match="initial_abundances .* left out"):
        recipe_of(result).run("c.hdr")


def test_an_aligned_projection_holds_only_for_its_cubes(cube):
    mirrored = hsi.LabelMap(LABELS.data[:, ::-1])
    latent = hsi.align.ssma([cube, hsi.open_cube("c.hdr")], [LABELS, mirrored]).project(1)
    np.testing.assert_array_equal(recipe_of(latent).run(), latent)
    with pytest.raises(hsi.HsiError, match="only for the cubes"):
        recipe_of(latent).run("b.hdr")


def test_a_record_replays_from_what_is_known():
    cube = reflectance(VALUES)
    result = hsi.preprocess.savgol(hsi.preprocess.pca(cube, 12))
    source = result.record.arguments["cube"].arguments["cube"]
    assert not can_replay(result.record)
    assert can_replay(result.record, {source})
    np.testing.assert_array_equal(replay(result.record, {source: cube}), result)


@pytest.mark.parametrize(("saved_by", "warned"), [("0.1.0", 1), (hsi.__version__, 0)])
def test_a_recipe_says_when_its_method_has_changed(cube, monkeypatch, recwarn, saved_by, warned):
    hsi.save_recipe(hsi.preprocess.pca(cube), "job.json")
    document = json.loads(Path("job.json").read_text()) | {"saved_by": saved_by}
    Path("job.json").write_text(json.dumps(document))
    monkeypatch.setitem(vars(catalog.get("preprocess.pca")), "changed", "0.2.0")
    hsi.open_recipe("job.json")
    assert (
        sum("'preprocess.pca' changed in version 0.2.0" in str(w.message) for w in recwarn)
        == warned
    )


@pytest.mark.parametrize("in_place", [False, True])
def test_methods_see_an_edit_to_a_cubes_data(tmp_path, in_place):
    hsi.save(striped_scene()[0], tmp_path / "scene.hdr")
    cube = hsi.open_cube(tmp_path / "scene.hdr")
    expected = np.asarray(cube)
    expected[:, :5] = np.nan
    if in_place:
        cube.data[:, :5] = np.nan
    else:
        cube.data = expected.copy()
    assert cube.record is None
    np.testing.assert_array_equal(cube, expected)
    np.testing.assert_array_equal(hsi.cluster.kmeans(cube, 2).data == 0, np.isnan(expected[0]))
    with pytest.raises(hsi.HsiError, match="another size"):
        cube.data = expected[1:]


def test_good_bands_can_be_replaced():
    cube = striped_scene()[0]
    good = np.arange(cube.shape[0]) > 1
    np.testing.assert_array_equal(cube.replace(good_bands=good).good_bands, good)


def test_a_model_on_components_tells_them_from_those_of_another_fit():
    (cube, labels), (other, _) = striped_scene(seed=0), striped_scene(seed=1)
    components = hsi.preprocess.pca(cube, 3)
    model = hsi.classify.nearest_mean(components, labels).model
    np.testing.assert_array_equal(
        model.apply(components.model.apply(cube)), model.apply(hsi.preprocess.pca(cube, 3))
    )
    with pytest.warns(hsi.HsiWarning) as said:
        model.apply(hsi.preprocess.pca(other, 3))
    assert "another fit" in str(said[0].message)
    with pytest.raises(hsi.HsiError, match="recipe"):
        model.apply(other)


def test_an_edited_path_does_not_fall_back_on_the_earlier_cube(tmp_path):
    hsi.save(striped_scene()[0], tmp_path / "scene.hdr")
    recipe = tmp_path / "job.json"
    hsi.save_recipe(hsi.cluster.kmeans(hsi.open_cube(tmp_path / "scene.hdr"), 2), recipe)
    recipe.write_text(recipe.read_text("utf-8").replace("scene.hdr", "typo.hdr", 1), "utf-8")
    with pytest.raises(hsi.HsiError, match="typo"):
        hsi.open_recipe(recipe).run()
