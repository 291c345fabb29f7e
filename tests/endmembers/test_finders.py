import itertools

import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra, tiny_tiles
from scipy.linalg import null_space

import napari_hsi as hsi
from napari_hsi.endmembers import _candidates

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
PICKERS = ["nfindr", "vca", "atgp", "ppi"]
FINDERS = [*PICKERS, "auto", "archetypes"]


def angle(found, truth):
    return hsi.metrics.score_unmixing(found, endmembers=truth)["Mean angle (rad)"]


@pytest.mark.parametrize("name", PICKERS)
@pytest.mark.parametrize("seed", range(3))
def test_pure_pixels_of_a_noise_free_scene_are_picked(name, seed):
    cube, truth, _ = mixed_scene(count=3 + seed, seed=seed)
    found = getattr(hsi.endmembers, name)(cube, len(truth), seed=seed)
    assert sorted(found.metadata["positions"]) == [(0, at) for at in range(len(truth))]
    order = [column for _, column in found.metadata["positions"]]
    np.testing.assert_allclose(found.spectra, truth.spectra[order], atol=1e-6)
    np.testing.assert_array_equal(found.wavelengths, cube.wavelengths)


def test_nfindr_finds_the_simplex_that_brute_force_finds():
    values = np.random.default_rng(0).random((24, 6))
    scores = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[0][:, :3]
    points = np.column_stack([np.ones(24), scores])
    vertices = np.array(list(itertools.combinations(range(24), 4)))
    best = vertices[np.abs(np.linalg.det(points[vertices])).argmax()]
    found = hsi.endmembers.nfindr(hsi.Cube.from_array(values[None]), 4, restarts=20)
    np.testing.assert_array_equal(found.spectra, values[best])


def test_atgp_takes_the_largest_projection_on_the_null_space():
    values = np.random.default_rng(1).random((200, 12))
    chosen = [np.linalg.norm(values, axis=1).argmax()]
    for _ in range(5):
        chosen.append(np.linalg.norm(values @ null_space(values[chosen]), axis=1).argmax())
    found = hsi.endmembers.atgp(hsi.Cube.from_array(values[None]), 6)
    np.testing.assert_array_equal(found.spectra, values[chosen])


def test_vca_sees_through_shading_and_denoises():
    cube, truth, _ = mixed_scene()
    shaded = np.asarray(cube) * np.random.default_rng(0).uniform(0.3, 1, cube.shape[1:])
    assert angle(hsi.endmembers.vca(hsi.Cube.from_array(shaded, 0), 4), truth.spectra) < 1e-5
    noisy, truth, _ = mixed_scene(bands=100, noise=0.06)
    assert angle(hsi.endmembers.vca(noisy, 4), truth) < 0.07  # a single pixel is off by 0.11


def test_archetypes_are_in_the_cubes_units():
    cube, truth, _ = mixed_scene(count=3, noise=0.005)
    found = hsi.endmembers.archetypes(hsi.Cube.from_array(np.asarray(cube) * 1e4, 0), 3, restarts=6)
    assert angle(found, truth) < 0.03
    sums = np.sort(found.spectra.sum(axis=1))
    np.testing.assert_allclose(sums, 1e4 * np.sort(truth.spectra.sum(axis=1)), rtol=0.05)


@pytest.mark.parametrize("name", [*PICKERS, "auto"])
def test_a_small_target_outside_the_sample_is_found_whatever_the_tiles(name, monkeypatch):
    monkeypatch.setattr(_candidates, "_sample_size", lambda pixels, size: 300)
    values = np.asarray(mixed_scene(count=3, shape=(130, 100), noise=0.002)[0])
    target = smooth_spectra(1, 30, seed=9)
    values[:, 77, 40:43] = target.T
    cube = hsi.Cube.from_array(values, 0)
    found = getattr(hsi.endmembers, name)(cube, 4)
    assert angle(found, target) < 0.02
    with tiny_tiles(workers=3):
        np.testing.assert_array_equal(getattr(hsi.endmembers, name)(cube, 4), found)


@pytest.mark.parametrize("name", FINDERS)
def test_impossible_counts_are_refused(name):
    find, (cube, _, _) = getattr(hsi.endmembers, name), mixed_scene(count=3, bands=8)
    mask = np.zeros(cube.shape[1:], bool)
    mask[0, :2] = True
    for arguments, options, message in [
        ((cube, 9), {}, "8 bands"),
        ((cube, 1), {}, "at least 2"),
        ((cube, 5), {}, "mixtures of 3 spectra"),
        ((cube, 3), {"mask": mask}, "2 valid pixels"),
        ((hsi.Cube.from_array(np.ones((5, 5, 8))), 2), {}, "same spectrum"),
    ]:
        with pytest.raises(hsi.HsiError, match=message):
            find(*arguments, **options)


def test_painted_classes_give_means_or_bundles():
    spectra = smooth_spectra(4, 20)
    values = np.repeat(spectra, 5, axis=0)[:, None] * np.ones((1, 3, 1))
    values[0, 0, 4] = np.nan
    labels = np.zeros((20, 3), int)
    labels[:15], labels[15:18] = 2, 7
    painted = hsi.LabelMap(labels, {2: "leaf", 5: "unused", 7: "rock"}, {7: "#112233"})
    cube = hsi.Cube.from_array(values)
    with pytest.warns(hsi.HsiWarning, match="unused"):
        means = hsi.endmembers.from_labels(cube, painted)
    assert (means.names, means.colors[1]) == (["leaf", "rock"], "#112233")
    np.testing.assert_allclose(means, [np.average(spectra[:3], 0, [14, 15, 15]), spectra[3]])
    bundles = hsi.endmembers.from_labels(cube, painted, per_class=5)
    assert bundles.names == ["leaf"] * 3 + ["rock"]
    np.testing.assert_allclose(bundles.spectra[:3], spectra[np.argsort(spectra[:3].sum(axis=1))])
    for bad, message in [(0 * labels, "empty"), (labels[:5], "size")]:
        with pytest.raises(hsi.HsiError, match=message):
            hsi.endmembers.from_labels(cube, bad)


@pytest.mark.parametrize("count", range(3, 9))
def test_the_number_of_materials_is_estimated(count):
    for noise, shape in [(0.016, (60, 60)), (0.016, (20, 20)), (0, (30, 30))]:  # 30 dB, and clean
        cube, _, _ = mixed_scene(count, 100, shape, noise, seed=count)
        assert hsi.endmembers.estimate_count(cube) == count
    evidence = hsi.endmembers.count_evidence(cube)
    assert evidence["Main materials"] == evidence["Above the noise"] == count
    assert sum(ratio > evidence["Threshold"] for _, ratio in evidence.rows) == count
    with pytest.raises(hsi.HsiError, match="twice as many"):
        hsi.endmembers.estimate_count(mixed_scene(count, 100, (10, 10))[0])


def test_identify_ranks_by_angle_across_scales_wavelengths_and_gaps():
    spectra, fine = smooth_spectra(12, 301), np.linspace(400, 2500, 301)
    found = hsi.Library(spectra[[7, 2], 10:290:4], ["a", "b"], fine[10:290:4])
    known = spectra * 1e4
    known[2, 100:130], known[3], known[4, 20:] = np.nan, 0, np.nan
    report = hsi.endmembers.identify(found, hsi.Library(known, list("ABCDEFGHIJKL"), fine), top=20)
    first = [cells for cells in report.rows if cells[0] == "a"]
    assert [first[0][1], report.rows[len(first)][1]] == ["H", "C"]
    assert {cells[1] for cells in first} == set("ABCFGHIJKL")
    assert [cells[2] for cells in first] == sorted(cells[2] for cells in first)
    ours, theirs = found.spectra[0], spectra[0, 10:290:4]
    expected = np.arccos(ours @ theirs / np.linalg.norm(ours) / np.linalg.norm(theirs))
    assert next(cells[2] for cells in first if cells[1] == "A") == pytest.approx(expected)
    with pytest.raises(hsi.HsiError, match="overlap"):
        hsi.endmembers.identify(found, hsi.Library(spectra, wavelengths=fine + 5000))
