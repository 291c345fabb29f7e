from itertools import permutations

import numpy as np
import pytest
from sklearn import metrics

import napari_hsi as hsi
from napari_hsi.metrics import score_clustering


@pytest.mark.parametrize("clusters", [3, 4, 5])
def test_scores_match_scikit_learn_and_a_search_of_all_pairings(clusters):
    rng = np.random.default_rng(clusters)
    truth = rng.integers(0, 5, (30, 30))
    noise = rng.integers(0, clusters + 1, truth.shape)
    found = np.where(rng.random(truth.shape) < 0.6, (truth + 1) % clusters + 1, noise)
    report = score_clustering(found, truth)
    ours, theirs = found[truth > 0], truth[truth > 0]
    best = max((np.array([0, *p])[ours] == theirs).mean() for p in permutations(range(1, 6)))
    assert report["Overall accuracy"] == pytest.approx(best)
    assert report["ARI"] == pytest.approx(metrics.adjusted_rand_score(theirs, ours))
    assert report["NMI"] == pytest.approx(metrics.normalized_mutual_info_score(theirs, ours))


def test_rows_and_confusion_follow_the_pairing():
    found = hsi.LabelMap([[2, 2, 1, 1, 0, 2]], ["a", "b"])
    truth = hsi.LabelMap([[5, 5, 5, 9, 9, 0]], {5: "wheat", 9: "oats"})
    report = score_clustering(found, truth)
    assert report.rows == [["wheat", "b", 3, 2 / 3, 2 / 3], ["oats", "a", 2, 1 / 2, 1 / 3]]
    assert report.confusion.tolist() == [[2, 1, 0], [0, 1, 1]]
    assert report.confusion_columns == ["b", "a", "None"]
    with pytest.raises(hsi.HsiError, match="no labelled pixel"):
        score_clustering(found, np.zeros((1, 6), int))
