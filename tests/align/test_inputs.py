"""Bad input gets a sentence, and odd input an answer."""

import numpy as np
import pytest
from scenes import striped_scene

import napari_hsi as hsi

CUBE, TRUTH = striped_scene(3, 8, (12, 15))
OTHER = striped_scene(3, 5, (12, 15), seed=1)[0].replace(name="other")
PAINT = TRUTH.data * (np.arange(12) % 4 == 0)[:, None]


def only(*values):
    return PAINT * np.isin(PAINT, values)


def with_gap(where):
    return hsi.Cube.from_array(np.where(where, np.nan, np.asarray(OTHER)), 0, name="other")


def align(labels=PAINT, other=OTHER, first=PAINT, **options):
    return hsi.align.ssma([CUBE, other], [first, labels], **({"unlabelled": 100} | options))


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        ({"first": None, "labels": 0 * PAINT}, "There are no labels"),
        ({"labels": None}, "'other' has no labels.*Same ground"),
        ({"first": only(2), "labels": only(2)}, "Only one class is painted;"),
        ({"labels": only(2)}, "Only one class is painted on 'other'"),
        ({"labels": PAINT[:5]}, "labels of 'other' is 5 x 15"),
        ({"other": with_gap(PAINT > 0)}, "where 'other' has no data"),
        ({"other": with_gap(PAINT > 0), "labels": None, "same_ground": True}, "'other' has no da"),
        ({"mask": [None, PAINT == 0]}, "'other' has no data or is masked out"),
        ({"labels": PAINT * 10}, "'other' shares no class"),
        ({"mask": [PAINT]}, "2 images but 1 masks"),
        ({"graph": "epsilon", "radius": 1e-5}, "radius of 1e-05 links no pixels"),
        ({"dimensions": 14}, "at most 13 latent axes"),
        ({"other": hsi.Cube.from_array(np.ones((12, 15, 4)))}, "are the same"),
        ({"other": striped_scene()[0], "labels": None, "same_ground": True}, "one pixel grid"),
    ],
)
def test_bad_input_is_named(arguments, sentence):
    before = PAINT.copy()
    with pytest.raises(hsi.HsiError, match=sentence):
        align(**arguments)
    np.testing.assert_array_equal(PAINT, before)


def test_the_lists_must_fit_together():
    with pytest.raises(hsi.HsiError, match="at least two images"):
        hsi.align.ssma([CUBE], [PAINT])
    with pytest.raises(hsi.HsiError, match="2 images but 1 label"):
        hsi.align.ssma([CUBE, OTHER], [PAINT])
    with pytest.raises(hsi.HsiError, match="'other' shares no class"):
        hsi.align.ssma([OTHER, CUBE, CUBE], [PAINT * 10, PAINT, PAINT])


def test_one_pixel_a_class_gives_a_map_and_a_warning_but_no_score():
    dots = np.zeros_like(PAINT)
    dots[5, [2, 7, 12]] = 1, 2, 3
    with pytest.warns(hsi.HsiWarning, match="'other' has only one pixel of 'Class 1', 'Class 2'"):
        aligned = align(dots, dimensions=6)  # more axes than the image has labels
    np.testing.assert_array_equal(aligned.classify()[1].data, TRUTH.data)
    assert aligned.project(1).shape == (6, 12, 15)
    assert np.isnan(aligned.scores.rows[1][1:3]).all()


@pytest.mark.filterwarnings("ignore:The map of")
def test_a_class_that_lies_only_on_no_data_is_left_out():
    gap = TRUTH.data == 3
    with pytest.warns(hsi.HsiWarning, match="'Class 3' was left out of 'other'"):
        aligned = align(other=with_gap(gap))
    np.testing.assert_array_equal(aligned.classify()[1].data, TRUTH.data * ~gap)
    np.testing.assert_array_equal(np.isnan(np.asarray(aligned.translate(1, to=0))[0]), gap)


def test_names_come_from_any_image_and_a_clash_is_reported():
    first = hsi.LabelMap(PAINT * 300, {300: "Water"})
    second = hsi.LabelMap(PAINT * 300, {300: "Lake", 600: "Grass"}, {600: "#00ff00"})
    with pytest.warns(hsi.HsiWarning, match="'Water' in one image and 'Lake' in another"):
        mapped = align(second, first=first).classify()[0]
    assert mapped.names == {300: "Water", 600: "Grass", 900: "Class 900"}
    assert mapped.colors[600] == "#00ff00"
    np.testing.assert_array_equal(mapped.data, TRUTH.data * 300)


@pytest.mark.parametrize(
    "values",
    [
        TRUTH.data[..., None] * 1.0,
        np.eye(4, dtype=np.uint8)[TRUTH.data],
        np.asarray(OTHER).transpose(1, 2, 0) * 1e-12,
        np.asarray(OTHER).transpose(1, 2, 0)[..., [0, 0, 1, 2, 3, 4]] * [1, 1, 1, 1e9, 0, 1],
    ],
    ids=["one band", "no noise", "tiny units", "repeated and constant bands"],
)
@pytest.mark.filterwarnings("error")
def test_odd_images_are_mapped(values):
    aligned = align(other=hsi.Cube.from_array(values).replace(trusted="constant"))
    np.testing.assert_array_equal(aligned.classify()[1].data, TRUTH.data)
    assert np.isfinite(np.asarray(aligned.translate(0, to=1))).all()
