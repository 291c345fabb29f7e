"""Alignment on planted truths."""

import numpy as np
import pytest
from scenes import smooth_spectra, striped_scene, tiny_tiles
from scipy.io import loadmat
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import napari_hsi as hsi
from napari_hsi.model import Georef
from napari_hsi.samples._pair import _with_truth

QUICK = {"unlabelled": 400}


def few(truth, count, seed=0):
    rng, labels = np.random.default_rng(seed), np.zeros(np.shape(truth), int)
    for value in np.unique(truth):
        labels.flat[rng.choice(np.flatnonzero(np.asarray(truth) == value), count, False)] = value
    return labels


def table(points):
    return hsi.Cube.from_array(points[:, None])


def spectra(cube):
    return np.asarray(cube).reshape(cube.shape[0], -1).T


def spiral(seed, count=600):
    """One and a half turns, cut into three classes, in random order."""
    rng = np.random.default_rng(seed)
    along = rng.random(count)
    angle = 1.5 * np.pi * (1 + 2 * along)
    points = angle[:, None] * np.c_[np.cos(angle), np.sin(angle)] + rng.normal(0, 0.25, (count, 2))
    return points, (3 * along).astype(int)[:, None] + 1


DEFORMATIONS = {
    "mirrored": lambda points: points * [-1, 1],
    "rescaled": lambda points: points * [300, 0.02] + 40,
    "third dimension": lambda points: np.c_[-points[:, ::-1], np.hypot(*points.T)],
}


def transfer(aligned, truths, source=0, target=1):
    """Score, in the target, a classifier that has seen only the source's latent pixels."""
    machine = KNeighborsClassifier().fit(spectra(aligned.project(source)), truths[source].ravel())
    return machine.score(spectra(aligned.project(target)), truths[target].ravel())


@pytest.mark.parametrize("deformation", DEFORMATIONS)
def test_two_spirals_come_to_lie_on_each_other(deformation):
    (first, truth), (second, other_truth) = spiral(0), spiral(1)
    cubes = [table(first), table(DEFORMATIONS[deformation](second))]
    labels = [few(truth, 40), few(other_truth, 20)]
    aligned = hsi.align.ssma(cubes, labels, **QUICK)
    assert transfer(aligned, [truth, other_truth]) > 0.93
    assert (aligned.classify()[1].data == other_truth).mean() > 0.95


@pytest.mark.parametrize("graph", ["neighbours", "epsilon", "gaussian"])
def test_the_published_method_maps_from_the_latent_space_alone(graph):
    (first, truth), (second, other_truth) = spiral(0), spiral(1)
    cubes, labels = [table(first), table(second * [-3, 1])], [few(truth, 40), few(other_truth, 20)]
    published = {"match": False, "spatial": False, "classifier": "latent", "mu": 0.3, "ridge": 1e-3}
    mapped = hsi.align.ssma(cubes, labels, graph=graph, **published, **QUICK).classify()[1]
    assert (mapped.data == other_truth).mean() > 0.75  # chance is a third
    # One latent axis cannot part the turns of a spiral, and the image's own bands may not help.
    flat = hsi.align.ssma(cubes, labels, graph=graph, dimensions=1, **published, **QUICK)
    along = flat.classify()[1].data.ravel()[np.argsort(spectra(flat.project(1)).ravel())]
    assert np.count_nonzero(np.diff(along)) < 40


def test_labels_alone_undo_a_mirror():
    points, truth = spiral(0)
    cubes, labels = [table(points), table(points * [-3, 1])], [few(truth, 40)] * 2
    aligned = hsi.align.ssma(cubes, labels, match=False, **QUICK)
    assert aligned.scores.rows[1][-1] == "classes"
    np.testing.assert_allclose(spectra(aligned.project(0)), spectra(aligned.project(1)), atol=0.05)


@pytest.mark.parametrize("deformation", DEFORMATIONS)
def test_the_published_spirals(data, deformation):
    toy = loadmat(data / "ellipses2D.mat")
    cubes = [table(toy["X1"]), table(DEFORMATIONS[deformation](toy["X2"]))]
    aligned = hsi.align.ssma(cubes, [few(toy["Y1"], 20), few(toy["Y2"], 20)], **QUICK)
    assert transfer(aligned, [toy["Y1"], toy["Y2"]]) > 0.9


def test_three_images_share_one_space_through_a_chain_of_classes():
    scenes = [
        striped_scene(4, bands, shape, 0.02, seed)
        for seed, (bands, shape) in enumerate([(30, (20, 24)), (8, (15, 32)), (5, (30, 16))])
    ]
    cubes, truths = [cube for cube, _ in scenes], [truth.data for _, truth in scenes]
    aligned = hsi.align.ssma(cubes, [few(truth, 6) for truth in truths], **QUICK)
    assert len(aligned) == len(aligned.scores.rows) == 3
    for index, mapped in enumerate(aligned.classify()):
        assert (mapped.data == truths[index]).mean() > 0.99
        assert transfer(aligned, truths, index, (index + 1) % 3) > 0.97
    # With no link but the classes, a pixel translates to its class's spectrum.
    translated = spectra(aligned.translate(2, to=0))
    assert np.abs(translated - smooth_spectra(4, 30, 0)[truths[2].ravel() - 1]).mean() < 0.03

    labels = [few(truth, 6) for truth in truths]
    labels[0][labels[0] > 2], labels[2][labels[2] < 3] = 0, 0
    with pytest.warns(hsi.HsiWarning, match="will hardly show"):
        maps = hsi.align.ssma(cubes, labels, match=False, **QUICK).classify()
    for mapped, truth, given in zip(maps, truths, labels, strict=True):
        assert (mapped.data == truth)[np.isin(truth, given)].mean() > 0.97


@pytest.fixture(scope="module")
def pair():
    cubes, strokes, truths = zip(*_with_truth(), strict=True)
    return cubes, strokes, truths, hsi.align.ssma(cubes, strokes)


def test_the_sample_pair_gains_on_an_svm_and_the_scores_say_so(pair):
    cubes, strokes, truths, aligned = pair
    painted = strokes[1].data.ravel()
    machine = make_pipeline(StandardScaler(), SVC(C=100))
    machine.fit(spectra(cubes[1])[painted > 0], painted[painted > 0])
    mapped = aligned.classify()[1]
    right = mapped.data == truths[1].data
    assert right.mean() > machine.score(spectra(cubes[1]), truths[1].data.ravel()) + 0.05
    assert mapped.maps["confidence"][right].mean() > mapped.maps["confidence"][~right].mean() + 0.1
    assert (mapped.names, mapped.colors) == (strokes[0].names, strokes[0].colors)
    name, ours, alone, scored, link = aligned.scores.rows[1]
    assert (name, scored, link) == ("Satellite", np.count_nonzero(painted), "wavelength")
    assert ours > alone + 0.05


def test_results_record_their_origin_and_the_model_applies_again(pair):
    cubes, *_, aligned = pair
    mapped = aligned.classify()[1]
    origin = {"alignment": aligned.record, "index": 1}
    assert aligned.record.method == "align.ssma"
    for result, step, more in [
        (mapped, "classify", {}),
        (aligned.project(-1), "project", {}),
        (aligned.translate(1, to=0), "translate", {"to": 0}),
    ]:
        assert (result.record.method, result.record.arguments) == (f"align.{step}", origin | more)
    np.testing.assert_array_equal(mapped.model.apply(cubes[1]).data, mapped.data)
    with pytest.raises(hsi.HsiError, match="no image 2"):
        aligned.project(2)


def test_tiles_and_threads_change_nothing(pair):
    cubes, strokes, _, aligned = pair
    with tiny_tiles(3):
        again = hsi.align.ssma(cubes, strokes)
        maps, latent = again.classify(), np.asarray(again.project(0))
    np.testing.assert_array_equal(latent, np.asarray(aligned.project(0)))
    for ours, theirs in zip(maps, aligned.classify(), strict=True):
        np.testing.assert_array_equal(ours.maps["confidence"], theirs.maps["confidence"])


def test_same_ground_needs_no_labels_and_translates_pixel_for_pixel(pair):
    (cube, _), (strokes, _), (truth, _), _ = pair
    mixing = np.abs(np.random.default_rng(0).normal(size=(cube.shape[0], 7))) ** 4
    values = np.asarray(cube).transpose(1, 2, 0) @ mixing + 50
    values[:3, :, 0] = np.nan
    good = np.arange(7) != 2
    other = hsi.Cube.from_array(values, wavelengths=np.arange(7) + 900.0, good_bands=good)
    cube = cube.replace(georef=Georef(None, (1.0, 0.0, 5.0, 0.0, -1.0, 9.0)))
    aligned = hsi.align.ssma([cube, other], [strokes, None], same_ground=True, **QUICK)
    mapped = aligned.classify()[1].data
    assert not mapped[:3].any()
    assert (mapped == truth.data)[3:].mean() > 0.95
    translated = aligned.translate(0, to=1)
    assert translated.georef is cube.georef
    np.testing.assert_array_equal(translated.wavelengths, other.wavelengths)
    np.testing.assert_array_equal(translated.good_bands, good)
    error = (np.asarray(translated) - np.asarray(other))[good, 3:]
    assert error.std() < 0.03 * np.asarray(other)[good, 3:].std(axis=(1, 2)).mean()


def test_a_linked_image_gets_a_class_that_is_not_painted_on_it(pair):
    cubes, strokes, truths, _ = pair
    without = np.where(strokes[1].data == 5, 0, strokes[1].data)
    mapped = hsi.align.ssma(cubes, [strokes[0], without], **QUICK).classify()[1]
    assert (mapped.data[truths[1].data == 5] == 5).mean() > 0.8


def test_adjacent_pixels_count_in_an_image_but_not_in_a_shuffled_table():
    cube, truth = striped_scene(3, 6, (40, 45), noise=0.35)
    order = np.random.default_rng(0).permutation(truth.data.size)
    cubes = [cube, hsi.Cube.from_array(spectra(cube)[order].reshape(40, 45, -1))]
    labels = [few(truth, 20), few(truth.data.ravel()[order].reshape(40, 45), 20)]
    maps, plain = (
        hsi.align.ssma(cubes, labels, spatial=spatial, mu=0.3, ridge=1e-3, **QUICK).classify()
        for spatial in (True, False)
    )
    assert (maps[0].data == truth.data).mean() > (plain[0].data == truth.data).mean() + 0.1
    np.testing.assert_array_equal(maps[1].data, plain[1].data)


def test_random_labels_get_no_flattering_score():
    rng = np.random.default_rng(0)
    cubes = [table(rng.normal(size=(400, bands))) for bands in (40, 30)]
    labels = [few(rng.integers(1, 5, (400, 1)), 25) for _ in cubes]
    for _, ours, alone, *_ in hsi.align.ssma(cubes, labels, **QUICK).scores.rows:
        assert max(ours, alone) < 0.45  # chance is 0.25, and training pixels would give 1


@pytest.mark.parametrize("labelled", [0, 1])
@pytest.mark.parametrize(("step", "top", "left"), [(3, 6, 12), (1, 9, 15)])
def test_same_ground_follows_the_georeferencing(step, top, left, labelled):
    """The second image is coarser, or has the size of the first but lies elsewhere."""
    rng = np.random.default_rng(0)
    classes = rng.integers(1, 4, (13, 13)).repeat(6, 0).repeat(6, 1)
    ground = rng.random((4, 20))[classes] + rng.normal(0, 0.02, (78, 78, 20))
    part = ground[top : top + 60, left : left + 60].reshape(60 // step, step, -1, step, 20)
    seen = ground[:60, :60], part.mean(axis=(1, 3)) @ rng.random((20, 7))
    truths = classes[:60, :60], classes[top : top + 60 : step, left : left + 60 : step]
    places = (1, 0, 0, 0, -1, 0), (step, 0, left, 0, -step, -top)
    cubes = [
        hsi.Cube.from_array(values).replace(georef=Georef(place))
        for values, place in zip(seen, places, strict=True)
    ]
    labels = [None, None]
    labels[labelled] = truths[labelled] * (rng.random(truths[labelled].shape) < 0.3)
    aligned = hsi.align.ssma(cubes, labels, same_ground=True, spatial=False, **QUICK)
    for result, truth in zip(aligned.classify(), truths, strict=True):
        assert np.mean(result.data == truth) > 0.99
    expected = (
        ground[:60, :60]
        @ np.linalg.lstsq(part.mean(axis=(1, 3)).reshape(-1, 20), seen[1].reshape(-1, 7))[0]
    )
    error = np.moveaxis(np.asarray(aligned.translate(0, to=1)), 0, -1) - expected
    assert error.std() < 0.15 * expected.std(axis=(0, 1)).mean()

    far = cubes[1].replace(georef=cubes[1].georef.shifted(500, 0))
    with pytest.raises(hsi.HsiError, match="does not overlap"):
        hsi.align.ssma([cubes[0], far], labels, same_ground=True)
