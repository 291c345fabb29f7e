import pickle

import numpy as np
import pytest
from scenes import striped_scene

import napari_hsi as hsi


@pytest.mark.parametrize("family", [hsi.cluster, hsi.segment])
def test_split_undoes_merge_and_the_model_follows(family):
    cube, _ = striped_scene(4)
    found = family.auto(cube, 4)
    found = found.replace(names=found.names | {3: "Clay"})
    before = found.data.copy()
    merged = hsi.cluster.merge(found, [3, 1])
    np.testing.assert_array_equal(found.data, before)
    np.testing.assert_array_equal(merged.data, np.where(before == 1, 3, before))
    assert merged.spectra.names == ["Cluster 2", "Clay", "Cluster 4"]
    expected = np.asarray(cube)[:, merged.data == 3].mean(axis=1)
    np.testing.assert_allclose(merged.spectra.spectra[1], expected, rtol=1e-5)

    parted = hsi.cluster.split(cube, merged, 3)
    assert list(parted.names) == [2, 3, 4, 5]
    assert len(set(parted.colors.values())) == 4
    assert hsi.metrics.score_clustering(parted, found)["ARI"] == 1
    model = pickle.loads(pickle.dumps(parted.model))
    mirrored = model.apply(hsi.Cube.from_array(np.asarray(cube)[..., ::-1], 0))
    np.testing.assert_array_equal(mirrored.data, parted.data[:, ::-1])
    assert mirrored.names == parted.names


def test_a_recipe_repeats_the_edits(tmp_path):
    cube, _ = hsi.samples.mixed_scene()
    merged = hsi.cluster.merge(hsi.cluster.kmeans(cube, 4, sample_size=500), [1, 2])
    edited = hsi.cluster.split(cube, merged, 3)
    hsi.save_recipe(edited, tmp_path / "recipe.json")
    recipe = hsi.open_recipe(tmp_path / "recipe.json")
    np.testing.assert_array_equal(recipe.run(), edited)
    mirrored = hsi.Cube.from_array(np.asarray(cube)[..., ::-1], 0)
    np.testing.assert_array_equal(recipe.run(mirrored), edited.data[:, ::-1])


def test_impossible_edits_say_why():
    cube, truth = striped_scene(noise=0)
    with pytest.raises(hsi.HsiError, match="at least two"):
        hsi.cluster.merge(truth, [1, 1])
    with pytest.raises(hsi.HsiError, match="no cluster 9"):
        hsi.cluster.merge(truth, [1, 9])
    with pytest.raises(hsi.HsiError, match="all alike"):
        hsi.cluster.split(cube, truth, 1)
    with pytest.raises(hsi.HsiError, match="size of the labels"):
        hsi.cluster.split(cube, truth.data[:5], 1)


@pytest.mark.parametrize("kind", ["bare", "reopened", "outside"])
def test_labels_without_a_model_can_be_edited(kind, tmp_path):
    cube, truth = striped_scene(4)
    labels = truth
    if kind == "reopened":
        hsi.save(hsi.segment.auto(cube, 4).replace(data=truth.data), tmp_path / "labels.tif")
        labels = hsi.open_labels(tmp_path / "labels.tif")
    elif kind == "outside":
        maps = {"superpixels": np.indices(truth.shape)[1] - 0.5}
        spectra = hsi.Library(np.full((2, 30), np.nan))
        labels = hsi.LabelMap(truth.data.astype(np.int8), maps=maps, spectra=spectra)
    merged = hsi.cluster.merge(labels, [2, 4])
    np.testing.assert_array_equal(merged.data, np.where(truth.data == 4, 2, truth.data))
    parted = hsi.cluster.split(cube, merged, 2)
    assert hsi.metrics.score_clustering(parted, truth)["ARI"] == 1
    assert parted.model is None
    assert len(parted.spectra) == 4
