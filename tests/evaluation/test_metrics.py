import numpy as np
import pytest
import sklearn.metrics

from eegjax.evaluation.scores import metrics


def test_scores_by_hand():
    truth = np.eye(2, dtype=bool)[[0, 0, 0, 1]]
    high = np.array([0.1, 0.2, 0.8, 0.7])
    actual = metrics.scores(truth, np.c_[1 - high, high], majority=0)
    expected = {
        "accuracy": 3 / 4,
        "balanced_accuracy": (2 / 3 + 1) / 2,
        "macro_f1": (4 / 5 + 2 / 3) / 2,
        "auc": 2 / 3,
        "majority": 3 / 4,
    }
    assert {name: actual[name] for name in expected} == pytest.approx(expected)


def test_label_repair_by_hand():
    clean, noisy = np.eye(2, dtype=bool)[[[0, 0, 1, 1, 1], [1, 0, 0, 1, 1]]]
    shares = metrics.label_repair(clean, noisy, np.array([[1, 0, 0, 1, 1], [0, 1, 0, 1, 1]]))
    np.testing.assert_allclose(shares["label_accuracy"], [0.6, 0.6])
    np.testing.assert_allclose(shares["corrected"], [0, 0.5])
    np.testing.assert_allclose(shares["spoiled"], [0, 1 / 3])


def test_ambiguous_test_labels_count_only_towards_in_candidates():
    candidates = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 0], [0, 1, 1]], bool)
    scores = metrics.scores(candidates, np.eye(3)[[0, 0, 1, 2, 2]], majority=0)
    assert (scores["accuracy"], scores["in_candidates"]) == (0.5, 0.6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(10))
def test_scores_equal_scikit_learns_with_ties_and_absent_classes(seed):
    rng = np.random.default_rng(seed)
    truth, probs = rng.integers(3, size=15), rng.dirichlet(np.ones(5), 15).round(1)
    actual, predicted = metrics.scores(np.eye(5, dtype=bool)[truth], probs, 0), probs.argmax(-1)
    expected = {
        "balanced_accuracy": sklearn.metrics.balanced_accuracy_score(truth, predicted),
        "macro_f1": sklearn.metrics.f1_score(truth, predicted, average="macro"),
        "macro_precision": sklearn.metrics.precision_score(truth, predicted, average="macro"),
        "auc": np.mean(
            [sklearn.metrics.roc_auc_score(truth == c, probs[:, c]) for c in set(truth)]
        ),
    }
    assert {name: actual[name] for name in expected} == pytest.approx(expected)
