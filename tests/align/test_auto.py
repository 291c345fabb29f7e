"""The default alignment on planted truths."""

import numpy as np
import pytest
from scenes import tiny_tiles
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.align._transfer.examples import features_through
from napari_hsi.engine import Pixels
from napari_hsi.learning.feature_map import AffineMap
from napari_hsi.learning.spatial.features import Scene
from napari_hsi.model import Georef

FINE, COARSE = np.linspace(400, 1000, 25), np.linspace(450, 950, 6)
SIDE, FIELD = 24, 4


def spectra(nm):
    """Each of four classes has a peak of its own; row 0 is unused."""
    return 0.2 + 0.4 * np.exp(-(((nm - np.array([[0], [450], [620], [780], [950]])) / 130) ** 2))


def scene(nm, seed, classes=(1, 2, 3, 4), *, wavelengths=True, change=lambda x: x):
    """Square fields in a random order; the ground depends on the seed alone."""
    rng, count = np.random.default_rng(seed), SIDE // FIELD
    fields = rng.permutation(np.resize(classes, count**2)).reshape(count, count)
    truth = fields.repeat(FIELD, 0).repeat(FIELD, 1)
    light = rng.uniform(0.9, 1.1, (SIDE, SIDE, 1))
    noise = np.random.default_rng([seed, len(nm)]).normal(0, 0.01, (SIDE, SIDE, len(nm)))
    values = change(spectra(nm)[truth] * light + noise)
    cube = hsi.Cube.from_array(values, wavelengths=nm if wavelengths else None, name=f"s{seed}")
    return cube, truth


def paint(truth, count, classes=(1, 2, 3, 4)):
    """Paint the middle of the first `count` fields of each class."""
    labels = np.zeros_like(truth)
    for value in classes:
        for y, x in FIELD * np.argwhere(truth[::FIELD, ::FIELD] == value)[:count]:
            labels[y + 1 : y + 3, x + 1 : x + 3] = value
    return labels


def right(mapped, truth):
    return np.mean(mapped.data == truth)


SOURCE, SOURCE_TRUTH = scene(FINE, 0)
STROKES = paint(SOURCE_TRUTH, 4)


def aligned_to(cube, labels, source=SOURCE, **options):
    aligned = hsi.align.auto([source, cube], [STROKES, labels], **options)
    return aligned.classify()[1], aligned.scores.column("Linked by")[1]


@pytest.mark.filterwarnings("error")
def test_shared_wavelengths_map_images_without_labels_and_every_output_works():
    counts, truth = scene(COARSE, 1, change=lambda x: x * np.linspace(900, 4000, 6) + 300)
    finer, finer_truth = scene(np.linspace(380, 1100, 40), 2)
    aligned = hsi.align.auto([SOURCE, counts, finer], [STROKES, None, 0 * STROKES])
    maps = aligned.classify()
    for mapped, expected in zip(maps, (SOURCE_TRUTH, truth, finer_truth), strict=True):
        assert right(mapped, expected) > 0.98
    assert aligned.scores.column("Linked by") == ["nothing", "wavelength", "wavelength"]
    assert np.isnan(aligned.scores.rows[1][1:3]).all()
    assert "'s1': It has no strokes to tell" in aligned.scores.note

    np.testing.assert_array_equal(
        maps[0].model.apply(SOURCE).maps["confidence"], maps[0].maps["confidence"]
    )
    maps[1].data[:] = 0
    assert right(aligned.classify()[1], truth) > 0.98
    points, values = aligned.labelled_points(0)
    centres = np.array([points[values == value].mean(axis=0) for value in range(1, 5)])
    latent = np.moveaxis(np.asarray(aligned.project(1)), 0, -1)[..., None, :]
    assert np.mean(np.linalg.norm(latent - centres, axis=-1).argmin(axis=-1) + 1 == truth) > 0.98
    translated = np.moveaxis(np.asarray(aligned.translate(1, to=0)), 0, -1)
    assert np.abs(translated - spectra(FINE)[truth]).mean() < 0.03


@pytest.mark.parametrize("painted", [(2,), (1, 2)])
def test_a_class_that_is_painted_only_in_the_source_is_mapped(painted):
    cube, truth = scene(COARSE, 1)
    mapped, link = aligned_to(cube, paint(truth, 1, painted))
    assert (right(mapped, truth) > 0.98, link) == (True, "wavelength")


def test_another_mix_of_ground_is_not_taken_for_another_calibration():
    cube, truth = scene(FINE, 1, (1, 1, 1, 2), wavelengths=False)
    with pytest.warns(hsi.HsiWarning, match="bands of 's1' were taken to be those of 's0'"):
        mapped, link = aligned_to(cube, None)
    assert (right(mapped, truth) > 0.98, link) == (True, "same bands")


def test_strokes_refute_false_wavelengths_and_the_latent_space_takes_over():
    cube, truth = scene(FINE, 1, change=lambda x: x[..., ::-1])
    with pytest.warns(hsi.HsiWarning, match="'s1' cannot show 'Class 4'"):
        mapped, link = aligned_to(cube, paint(truth, 2, (1, 2, 3)))
    assert link == "latent space"
    assert np.mean((mapped.data == truth)[truth < 4]) > 0.98


def test_the_same_ground_is_found_by_content_or_by_georeferencing():
    mixed = {"wavelengths": False, "change": lambda x: 5 - x[..., [3, 0, 5, 1, 2]]}
    cube, truth = scene(COARSE, 0, **mixed)
    mapped, link = aligned_to(cube, None)
    assert (right(mapped, truth) > 0.98, link) == (True, "position")
    for other, options in ((scene(COARSE, 1, **mixed)[0], {}), (cube, {"link": "bands"})):
        with pytest.raises(hsi.HsiError, match="has no labels, and nothing links it"):
            aligned_to(other, None, **options)

    # Half the resolution, and only the lower rows, which have few of the strokes.
    values = np.asarray(cube)[:, 12:].reshape(5, 6, 2, 12, 2).mean(axis=(2, 4))
    coarse = hsi.Cube.from_array(values, 0).replace(georef=Georef((2, 0, 0, 0, -2, -12)))
    source = SOURCE.replace(georef=Georef((1, 0, 0, 0, -1, 0)))
    mapped, link = aligned_to(coarse, None, source, same_ground=True)
    assert (right(mapped, truth[12::2, ::2]) > 0.95, link) == (True, "position")


def test_labels_do_not_pass_by_position_to_ground_that_has_changed():
    place = Georef((1, 0, 0, 0, -1, 0))
    cube, truth = scene(FINE, 1)
    shifted = cube.replace(georef=place.shifted(0, FIELD))
    mapped, link = aligned_to(shifted, None, SOURCE.replace(georef=place))
    assert (right(mapped, truth) > 0.98, link) == (True, "wavelength")


def test_a_source_of_noise_leaves_the_map_of_the_target_alone_and_gains_nothing():
    noise = hsi.Cube.from_array(np.random.default_rng(0).normal(size=(SIDE, SIDE, 6)))
    cube, truth = scene(COARSE, 1, change=lambda x: x + 0.3 * np.asarray(noise).T)
    labels = paint(truth, 3)
    aligned = hsi.align.auto([noise, cube], [STROKES, labels])
    _, ours, alone, scored, link = aligned.scores.rows[1]
    assert (ours, scored, link) == (alone, np.count_nonzero(labels), "nothing")
    np.testing.assert_array_equal(aligned.classify()[1], hsi.classify.auto(cube, labels))


@pytest.mark.parametrize("method", [hsi.align.auto, hsi.align.ssma])
def test_scores_have_intervals_and_single_strokes_tell_nothing(method):
    cube, truth = scene(COARSE, 1)
    scores = method([SOURCE, cube], [STROKES, paint(truth, 1)]).scores
    assert 0.6 < scores["Image 0, aligned, low"] < scores["Image 0, aligned, high"] == 1
    assert (scores["Image 0, strokes scored"], scores["Image 1, strokes scored"]) == (16, 0)
    assert (scores["Image 1, aligned, low"], scores["Image 1, aligned, high"]) == (0, 1)
    assert "'s1': There are too few strokes to tell" in scores.note


def test_masks_and_gaps_stay_empty_whatever_the_tiles():
    gap = np.indices((SIDE, SIDE))[0] == 9
    cube, truth = scene(COARSE, 1, change=lambda x: np.where(gap[..., None], np.nan, x))
    masks = [np.indices(gap.shape)[1] < 20, np.indices(gap.shape)[1] > 3]
    with tiny_tiles(3):
        tiled, _ = aligned_to(cube, None, mask=masks)
    mapped, _ = aligned_to(cube, None, mask=masks)
    np.testing.assert_array_equal(tiled.maps["confidence"], mapped.maps["confidence"])
    assert right(mapped, truth * (masks[1] & ~gap)) > 0.98


def test_features_read_around_the_labels_equal_those_of_the_whole_image():
    rng = np.random.default_rng(0)
    values = ndimage.gaussian_filter(rng.normal(size=(30, 420, 3)), (1, 1, 0))
    pixels = Pixels(hsi.Cube.from_array(values))
    whole, positions = Scene.of(pixels, 0), np.sort(rng.choice(30 * 420, 12, replace=False))
    (found,) = features_through(whole, pixels, positions, [AffineMap(np.eye(3))])
    expected = whole.features_at(positions)
    assert np.abs(found - expected).max() < 0.05 * expected.std()
