import numpy as np
import pytest
import scipy.stats
import sklearn.metrics
import sklearn.svm

from eegjax import InputError
from eegjax.config.settings import LabelsSettings
from eegjax.data.tables.confusion import read_confusion
from eegjax.evaluation.protocols import wheel
from eegjax.evaluation.protocols.injection import training_labels
from tests.helpers import windows_of

TRUTH = np.arange(6000) % 4
WINDOWS = windows_of(np.eye(4, dtype=bool)[TRUTH], 3)
ALL = np.arange(18000)


@pytest.mark.parametrize("unit", ["trial", "window"])
def test_noise_moves_labels_evenly_to_the_other_classes(unit):
    candidates = training_labels(WINDOWS, ALL, LabelsSettings(noise=0.3, unit=unit), "abcd", 0)
    assert (candidates.sum(-1) == 1).all()
    shift = (candidates.argmax(-1) - TRUTH[WINDOWS.trial]) % 4
    np.testing.assert_allclose(np.bincount(shift) / len(shift), [0.7, 0.1, 0.1, 0.1], atol=0.02)
    assert (np.ptp(shift.reshape(-1, 3), axis=1) == 0).all() == (unit == "trial")


def test_a_trial_keeps_its_wrong_label_across_folds_but_not_seeds():
    noise = LabelsSettings(noise=0.3)
    whole = training_labels(WINDOWS, ALL, noise, "abcd", 0)
    np.testing.assert_array_equal(
        training_labels(WINDOWS, ALL[900:], noise, "abcd", 0), whole[900:]
    )
    assert (training_labels(WINDOWS, ALL, noise, "abcd", 1) != whole).any()


def test_hiding_removes_the_stated_share_of_training_trials():
    candidates = training_labels(WINDOWS, ALL[:120], LabelsSettings(hidden=0.75), "abcd", 0)
    hidden = candidates.all(-1)
    assert np.bincount(hidden.reshape(40, 3).sum(1)).tolist() == [10, 0, 0, 30]
    np.testing.assert_array_equal(
        candidates[~hidden].argmax(-1), TRUTH[WINDOWS.trial[:120]][~hidden]
    )


@pytest.mark.parametrize("unit", ["trial", "window"])
def test_each_wrong_class_joins_with_probability_q(unit):
    candidates = training_labels(WINDOWS, ALL, LabelsSettings(ambiguity=0.4, unit=unit), "abcd", 0)
    assert candidates[ALL, TRUTH[WINDOWS.trial]].all()
    sizes = np.bincount(candidates.sum(-1) - 1) / len(candidates)
    np.testing.assert_allclose(sizes, scipy.stats.binom.pmf(range(4), 3, 0.4), atol=0.02)
    assert (candidates[::3] == candidates[1::3]).all() == (unit == "trial")
    forced = LabelsSettings(ambiguity=0.4, unit=unit, always_ambiguous=True)
    widened = training_labels(WINDOWS, ALL, forced, "abcd", 0)
    np.testing.assert_array_equal(widened.sum(-1), np.maximum(candidates.sum(-1), 2))


def test_the_wheel_gives_the_published_similarities():
    expected = [
        [1, 0.6910, 0.6173, 0.5, 0.0761],
        [0.6910, 1, 0.3506, 0.5, 0.2396],
        [0.6173, 0.3506, 1, 0.5, 0],
        [0.5, 0.5, 0.5, 1, 0.5],
        [0.0761, 0.2396, 0, 0.5, 1],
    ]
    actual = wheel.similarity(["disgust", "fear", "sad", "neutral", "happy"])
    np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_own_classes_join_by_their_angles():
    labels = LabelsSettings(wheel=True, angles=(("A", 0), ("b", 60), ("c", 180), ("d", None)))
    candidates = training_labels(WINDOWS, ALL, labels, "abcd", 0)
    np.testing.assert_allclose(
        candidates[TRUTH[WINDOWS.trial] == 0].mean(0), [1, 0.5, 0, 0.5], atol=0.04
    )
    with pytest.raises(InputError, match="no place for a, b, c, d"):
        training_labels(WINDOWS, ALL, LabelsSettings(wheel=True), "abcd", 0)


def confusion_of(labels):
    given = training_labels(WINDOWS, ALL, labels, "abcd", 0).argmax(-1)
    return sklearn.metrics.confusion_matrix(TRUTH[WINDOWS.trial], given, normalize="true")


def test_labels_follow_the_users_confusion_matrix():
    counts = np.array([[6, 4, 0, 0], [0, 1, 0, 0], [10, 20, 70, 0], [1, 1, 1, 1]])
    expected = counts / counts.sum(-1, keepdims=True)
    np.testing.assert_allclose(confusion_of(LabelsSettings(confusion=counts)), expected, atol=0.03)
    with pytest.raises(InputError, match="already says"):
        confusion_of(LabelsSettings(confusion=counts, noise=0.1))
    with pytest.raises(InputError, match="a row and a column for each of a, b, c, d"):
        confusion_of(LabelsSettings(confusion=counts[:3]))


@pytest.mark.parametrize("rate", [0, 0.4])
def test_a_matrix_without_a_diagonal_says_where_wrong_labels_go(rate):
    where = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0.25, 0.75, 0, 0], [0, 0, 1, 0]])
    expected = rate * where + np.diag(1 - rate * where.sum(-1))
    actual = confusion_of(LabelsSettings(confusion=where, noise=rate))
    np.testing.assert_allclose(actual, expected, atol=0.03)


@pytest.mark.parametrize(
    "content",
    [
        "true,Tense,calm\ntense,9,1\ncalm,2,8\n",
        "My raters\n\n;calm;tense;total\ncalm;8,0;2,0;10\ntense;1,0;9,0;10\n",
        '"calm"\t"tense"\n"calm"\t8%\t2%\n"tense"\t1%\t9%\n',
        "8,2\n1,9\n",
    ],
)
def test_a_confusion_table_is_read_by_its_names(tmp_path, content):
    (path := tmp_path / "raters.csv").write_text(content)
    assert read_confusion(path, ("calm", "tense"), None) == ((8, 2), (1, 9))
    with pytest.raises(InputError, match="no confusion matrix of calm, sad, tense"):
        read_confusion(path, ("calm", "sad", "tense"), None)


@pytest.mark.parametrize("classes", [2, 4])
def test_instance_dependent_noise_has_its_rate_and_can_be_told_from_the_features(classes):
    x = np.random.default_rng(0).normal(size=(6000, 5, 1)).astype(np.float32)
    truth, rows = TRUTH % classes, np.arange(6000)
    windows = windows_of(np.eye(classes, dtype=bool)[truth], 1, x=x)
    areas = {}
    for kind in ("any", "instance"):
        labels = LabelsSettings(noise=0.3, noise_to=kind)
        wrong = training_labels(windows, rows, labels, "abcd"[:classes], 0).argmax(-1) != truth
        assert wrong.mean() == pytest.approx(0.3, abs=0.02)
        inputs, wrong = x[truth == 0, :, 0], wrong[truth == 0]
        model = sklearn.svm.SVC().fit(inputs[::2], wrong[::2])
        areas[kind] = sklearn.metrics.roc_auc_score(
            wrong[1::2], model.decision_function(inputs[1::2])
        )
    assert areas["any"] < 0.57 < 0.75 < areas["instance"]
