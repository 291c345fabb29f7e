import numpy as np
import pytest
from sklearn.svm import SVC

from napari_hsi.learning.svm import train_svm


@pytest.mark.parametrize("count", [2, 3, 7])
def test_labels_match_scikit_learn(count):
    rng = np.random.default_rng(count)
    labels = rng.integers(0, count, 3300)
    samples = rng.normal(size=(count, 5))[labels] + rng.normal(size=(3300, 5))
    values = 3 * labels[:300] + 2
    expected = SVC(C=100).fit(samples[:300], values).predict(samples[300:])
    found, confidence = train_svm(samples[:300], values).decide(samples[300:])
    assert (found == expected).mean() >= 0.999
    right = found == 3 * labels[300:] + 2
    assert 0 <= confidence.min() < confidence.max() <= 1
    assert confidence[right].mean() > confidence[~right].mean()
