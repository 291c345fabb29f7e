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


def renumbered(right=0.6):
    """A map in the painter's own numbers, an unnamed reference, and paint on the first row."""
    rng = np.random.default_rng(0)
    truth = rng.integers(1, 6, (30, 40))
    own = np.array([0, 3, 1, 2, 5, 4])[truth]
    mapped = np.where(rng.random(truth.shape) < right, own, rng.integers(1, 6, truth.shape))
    paint = own * (np.arange(30) == 0)[:, None]
    return hsi.LabelMap(mapped, list("ABCDE")), truth, paint, mapped == own


def test_an_unnamed_reference_is_paired_by_the_training_pixels_or_else_by_overlap():
    mapped, truth, paint, right = renumbered()
    with pytest.warns(hsi.HsiWarning, match="under their training pixels"):
        report = score(mapped, truth, training=paint)
    assert report["Overall accuracy"] == pytest.approx(right[1:].mean())
    assert report.pairs == {1: 3, 2: 1, 3: 2, 4: 5, 5: 4}
    with pytest.warns(hsi.HsiWarning, match="Paired by number, only"):
        report = score(mapped, truth)
    assert report["Overall accuracy"] == pytest.approx(right.mean())
    assert "flatters" in report.note


def test_a_map_that_is_merely_poor_keeps_its_numbers():
    mapped, truth, _, _ = renumbered(right=0)
    assert score(mapped, truth)["Overall accuracy"] == pytest.approx(np.mean(mapped.data == truth))
    swapped = np.array([0, 2, 1, 3, 4, 5])[truth]
    with pytest.warns(hsi.HsiWarning, match="by overlap, 100.0%"):
        assert score(swapped, truth)["Overall accuracy"] == pytest.approx(np.mean(truth > 2))


def test_given_pairs_can_join_classes_and_leave_some_out():
    mapped = hsi.LabelMap([[1, 1, 2, 2, 2, 1]], ["Corn", "Hay"])
    reference = hsi.LabelMap([[7, 8, 1, 9, 2, 1]], {9: "Road"})
    for pairs in ({7: 1, 8: "corn", 1: 2, "Road": None}, "7=1, 8=Corn; 1=hay, road="):
        report = score(mapped, reference, pairs=pairs)
        assert (report["Overall accuracy"], report["Pixels scored"]) == (3 / 5, 5)
        assert "Left out: 'Road'. The map has no class for 'Class 2'" in report.note
    with pytest.raises(hsi.HsiError, match="map has no class 'Oats'"):
        score(mapped, reference, pairs="7=Oats")
