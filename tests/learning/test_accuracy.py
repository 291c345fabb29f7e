import numpy as np

from napari_hsi.learning.accuracy import accuracy_interval


def held_out(rng, count, accuracy, size=20):
    """Strokes of three classes, most of which are nearly all right or all wrong."""
    strokes = np.repeat(np.arange(count), size)
    rates = rng.beta(accuracy, 1 - accuracy, count)
    return rng.random(len(strokes)) < rates[strokes], strokes, 1 + strokes % 3


def test_the_interval_holds_a_planted_accuracy_and_narrows_with_more_strokes():
    rng, widths = np.random.default_rng(0), []
    for count in (6, 90):
        found = [accuracy_interval(*held_out(rng, count, 0.75)) for _ in range(200)]
        assert np.mean([one.low <= 0.75 <= one.high for one in found]) > 0.85
        widths.append(np.mean([one.high - one.low for one in found]))
    assert widths[1] < 0.2 < 0.35 < widths[0]


def test_more_pixels_in_the_same_strokes_tell_no_more():
    strokes = np.repeat(np.arange(4), 1000)
    found = accuracy_interval(strokes < 3, strokes, strokes % 2)
    assert (found.value, found.strokes) == (0.75, 4)
    assert "too few strokes" in found.sentence


def test_a_large_class_that_was_not_tested_widens_the_interval():
    sample = held_out(np.random.default_rng(0), 90, 0.9)
    assert not accuracy_interval(*sample, {1: 10, 2: 10, 3: 10}).too_few
    assert accuracy_interval(*sample, {1: 10, 2: 10, 3: 10, 4: 70}).too_few
