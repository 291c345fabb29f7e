"""What holds for every classifier: its result, its model, and bad input."""

import pickle

import numpy as np
import pytest
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import Pixels
from napari_hsi.learning import training as _training

every_method = pytest.mark.parametrize(
    "method", [getattr(hsi.classify, name) for name in catalog.FAMILIES["classify"]]
)
CUBE, TRUTH = striped_scene()
NAMES = {1: "Soil", 2: "Leaf", 3: "Water", 9: "Unpainted"}


def paint(**changes):
    data = np.zeros_like(TRUTH.data)
    data[4:7] = TRUTH.data[4:7]
    return hsi.LabelMap(data, NAMES, {2: "#123456"}, **changes)


def with_gap(columns):
    values = np.asarray(CUBE)
    values[:, :12, columns] = np.nan
    return hsi.Cube.from_array(values, 0)


@every_method
def test_result_keeps_the_classes_and_applies_to_another_cube(method):
    labels = paint()
    before = labels.data.copy()
    result = method(CUBE, labels)
    np.testing.assert_array_equal(result, TRUTH)
    np.testing.assert_array_equal(labels, before)
    assert (result.names, result.colors) == (NAMES, labels.colors)
    assert 0 < result.maps["confidence"].min() <= result.maps["confidence"].max() <= 1
    labels.data[:] = 0
    model = pickle.loads(pickle.dumps(result.model))
    np.testing.assert_array_equal(model.apply(CUBE).maps["confidence"], result.maps["confidence"])
    # The same size with the classes elsewhere: the paint's place must play no part.
    for window in (np.s_[..., ::-1], np.s_[..., :7, 12:]):
        applied = model.apply(hsi.Cube.from_array(np.asarray(CUBE)[window], 0))
        np.testing.assert_array_equal(applied, TRUTH.data[window])
        assert applied.names == NAMES
    with pytest.raises(hsi.HsiError, match="has 20 bands"):
        model.apply(striped_scene(bands=20)[0])


@every_method
def test_labels_that_cannot_train_get_a_sentence(method):
    labels = paint()
    cases = {
        "labels are empty": (CUBE, labels.replace(data=labels.data * 0)),
        "Only one class, 'Soil'": (CUBE, labels.replace(data=labels.data == 1)),
        "24 x 29 but the image is 24 x 30": (CUBE, labels.data[:, 1:]),
        "All the labels lie on no-data": (with_gap(np.s_[:]), labels),
        "'Leaf', 'Water' lies only on no-data": (with_gap(np.s_[10:]), labels),
        "720 classes": (CUBE, np.arange(1, 721).reshape(24, 30)),
    }
    for sentence, arguments in cases.items():
        with pytest.raises(hsi.HsiError, match=sentence):
            method(*arguments)
    with pytest.raises(hsi.HsiError, match="outside the mask"):
        method(CUBE, labels, mask=labels.data == 0)


@every_method
def test_weak_labels_get_a_warning_and_a_map(method):
    with pytest.warns(hsi.HsiWarning, match="Left out 'Water'"):
        result = method(with_gap(np.s_[20:]), paint())
    assert result.counts().keys() == {1, 2}
    assert np.isnan(result.maps["confidence"][:12, 20:]).all()

    labels = paint()
    labels.data[labels.data == 3] = 0
    labels.data[5, 25] = 3
    with pytest.warns(hsi.HsiWarning, match="One pixel is too little to learn 'Water'"):
        np.testing.assert_array_equal(method(CUBE, labels).data[:, :20], TRUTH.data[:, :20])


@every_method
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::napari_hsi.HsiWarning")
def test_degenerate_cubes(method):
    clean, _ = striped_scene(noise=0)
    np.testing.assert_array_equal(method(clean, paint()), TRUTH)
    line = hsi.Cube.from_array(np.asarray(CUBE)[:, :1], 0)
    dots = TRUTH.data[:1] * (np.arange(30) % 10 == 4)
    assert (method(line, dots).data == TRUTH.data[:1]).mean() > 0.9
    flat = method(hsi.Cube.from_array(np.ones((24, 30, 5))), paint())
    assert np.isfinite(flat.maps["confidence"]).all()


@pytest.mark.parametrize(
    ("method", "dimension", "sentence"),
    [
        (hsi.classify.subspace, 7, "needs 7 pixels, but 'Leaf' has 6"),
        (hsi.classify.affine, [1, 6, 1], "needs 7 pixels, but 'Leaf' has 6"),
        (hsi.classify.subspace, [1, 2], "2 dimensions for 3 painted classes"),
        (hsi.classify.subspace, [30, 1, 1], "fits every spectrum"),
        (hsi.classify.subspace, 0, "at least 1"),
    ],
)
def test_impossible_dimensions(method, dimension, sentence):
    labels = paint()
    labels.data[:, 12:20] = 0
    with pytest.raises(hsi.HsiError, match=sentence):
        method(CUBE, labels, dimension=dimension)


def test_too_much_paint_is_sampled_without_losing_a_small_class(monkeypatch):
    monkeypatch.setattr(_training, "_SAMPLE_BYTES", 104 * (30 * 4 + 64))
    data = TRUTH.data.copy()
    data[:, 20:], data[0, 20:24] = 0, 3
    training = _training.read_training_set(Pixels(CUBE), hsi.LabelMap(data))
    assert training.counts.tolist() == [50, 50, 4]
    assert training.subsampled(24, seed=0).counts.tolist() == [10, 10, 4]
