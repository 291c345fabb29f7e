import numpy as np
import pytest
from rasterio.crs import CRS
from scenes import striped_scene
from sklearn import metrics as peer

import napari_hsi as hsi
from napari_hsi.model import Georef


def score(*arguments, **options):
    return hsi.metrics.score_classification(*arguments, **options)


def test_figures_match_scikit_learn_without_the_training_pixels():
    rng = np.random.default_rng(0)
    truth = rng.choice([0, 1, 4, 70_000], (40, 50))
    found = np.where(rng.random(truth.shape) < 0.7, truth, rng.choice([0, 1, 4, 5], truth.shape))
    training, mask = truth * (rng.random(truth.shape) < 0.2), np.indices(truth.shape)[0] > 3
    georef = Georef((2, 0, 0, 0, -3, 0), CRS.from_epsg(32633).to_wkt())
    report = score(hsi.LabelMap(found, georef=georef), truth, training=training, mask=mask)

    keep = (truth > 0) & (training == 0) & mask
    pair, values = (truth[keep], found[keep]), [1, 4, 5, 70_000]
    recall = peer.recall_score(*pair, labels=[1, 4, 70_000], average=None)
    assert report["Overall accuracy"] == pytest.approx(peer.accuracy_score(*pair))
    assert report["Average accuracy"] == pytest.approx(recall.mean())
    assert report["Kappa"] == pytest.approx(peer.cohen_kappa_score(*pair))
    expected = peer.confusion_matrix(*pair, labels=[*values, 0])[:-1]
    np.testing.assert_array_equal(report.confusion, expected)
    assert report.confusion_columns[-1] == "No class"
    _, precisions, recalls, _, areas, metres = zip(*report.rows, strict=True)
    assert precisions == pytest.approx(peer.precision_score(*pair, labels=values, average=None))
    assert recalls == (recall[0], recall[1], "", recall[2])
    assert list(areas) == [np.count_nonzero(found == value) for value in values]
    assert list(metres) == [6 * area for area in areas]
    assert f"{np.count_nonzero(training)} training pixels left out" in report.note


def test_a_result_leaves_out_its_own_paint_and_no_data():
    cube, truth = striped_scene()
    values = np.asarray(cube)
    values[:, -1] = np.nan
    painted = truth.data * (np.arange(24) < 2)[:, None]
    result = hsi.classify.nearest_mean(hsi.Cube.from_array(values, 0), painted)
    assert score(result, truth).summary == {
        "Overall accuracy": 1,
        "Average accuracy": 1,
        "Kappa": 1,
        "Pixels scored": 21 * 30,
    }
    with pytest.raises(hsi.HsiError, match="outside the training pixels"):
        score(result, painted)
    with pytest.raises(hsi.HsiError, match="size of the reference"):
        score(result, truth.data[1:])
    with pytest.raises(hsi.HsiError, match="second, separate stroke"):
        score(result, cube=cube)
    with pytest.raises(hsi.HsiError, match="cube="):
        score(result)
    with pytest.raises(hsi.HsiError, match="give reference labels"):
        score(truth, cube=cube)


def test_classes_are_paired_by_name():
    result = hsi.LabelMap([[1, 1, 2, 3]], ["Hay", "Woods", "Road"])
    with pytest.warns(hsi.HsiWarning, match="paired by name"):
        report = score(result, hsi.LabelMap([[2, 2, 1, 3]], ["woods", "hay", "Oats"]))
    assert report["Overall accuracy"] == 0.75
    assert "no class for 'Oats'" in report.note
    with pytest.warns(hsi.HsiWarning, match="'Hay' with the reference's 'Heu'"):
        assert score(result, hsi.LabelMap(result.data, ["Heu"]))["Overall accuracy"] == 1


@pytest.mark.parametrize("method", ["auto", "svm"])
def test_whole_strokes_are_held_out(method):
    cube, truth = striped_scene(count=4, shape=(24, 40))
    painted = np.zeros_like(truth.data)
    for row in (2, 10, 18):
        painted[row : row + 2, 2:8], painted[row : row + 2, 12:18] = 1, 2
    painted[2:4, 22:28] = 3
    # Painted as class 1 on a material that only class 3's stroke shows otherwise.
    painted[18:20, 22:25] = 1
    result = getattr(hsi.classify, method)(cube, hsi.LabelMap(painted, ["A", "B", "C"]))
    report = score(result, cube=cube)
    assert report.confusion.tolist() == [[36, 0, 6], [0, 36, 0], [0, 0, 0]]
    assert "holding out whole strokes: each of 7" in report.note
    assert "second stroke: 'C'" in report.note


def test_classes_named_after_the_numbers_of_an_unnamed_reference_are_paired():
    mapped = hsi.LabelMap([[1, 2, 3, 3]], {1: "Class 10", 2: "Class 11", 3: "Class 14"})
    with pytest.warns(hsi.HsiWarning, match="paired by name"):
        report = hsi.metrics.score_classification(mapped, hsi.LabelMap([[10, 11, 14, 11]]))
    assert report["Overall accuracy"] == 0.75
