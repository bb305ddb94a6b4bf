import pickle

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from eegjax import Classifier, InputError
from tests.helpers import blobs


@pytest.mark.parametrize(
    "estimator",
    [
        Classifier("tree", "supervised"),
        pytest.param(Classifier("svm", "auto"), marks=pytest.mark.slow),
        pytest.param(Classifier("linear", "supervised"), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_passes_scikit_learns_checks(estimator):
    outcomes = check_estimator(estimator, on_fail=None, on_skip=None)
    assert {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"} == {}
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 45


def test_groups_reach_it_through_a_pipeline_under_cross_validation():
    x, y = blobs(120, shape=(6,))
    names, groups = np.array(["calm", "glad", "tense"])[y], y + 3 * (np.arange(120) // 12)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), Classifier().set_fit_request(groups=True))
        scores = cross_val_score(pipeline, x, names, cv=GroupKFold(2), params={"groups": groups})
    assert scores.min() > 0.9


def test_a_candidate_mask_is_resolved_and_survives_pickling():
    x, y = blobs(120)
    mask = np.eye(3, dtype=bool)[y] | (np.random.default_rng(0).random((120, 3)) < 0.5)
    fitted = pickle.loads(pickle.dumps(Classifier("linear", "proden").fit(x, mask)))
    assert np.mean(fitted.label_distributions_.argmax(-1) == y) > 0.95
    assert min(fitted.score(x, y), fitted.score(x, mask)) > 0.95


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, np.zeros((6, 2), bool), "Row 0 of y has no candidate"),
        ({}, np.full((6, 2), 0.5), "only 0 and 1"),
        ({"config": {"split.folds": 3}}, [0, 1] * 3, "no config field split.folds"),
        ({"model": dict}, [0, 1] * 3, "Pass an instance of a Flax"),
        ({"ch_names": ["Cz"]}, [0, 1] * 3, "does not fit 1 ch_names"),
    ],
)
def test_bad_input_is_explained(options, y, message):
    with pytest.raises(InputError, match=message):
        Classifier(**options).fit(blobs(6)[0], y)


def test_text_labels_may_be_ambiguous_or_missing():
    x, y = blobs(60)
    names = np.array(["Calm", "glad", "tense"], object)[y]
    labels = [None, "", "Calm|tense", "NA", *names[4:]]
    fitted = Classifier("svm").fit(x, labels)
    assert fitted.classes_.tolist() == ["Calm", "glad", "tense"]
    np.testing.assert_array_equal(fitted.label_distributions_[:4].argmax(-1), y[:4])
    assert fitted.score(x, labels) == fitted.score(x, names) == 1


def test_raw_windows_taken_as_features_get_a_warning():
    with pytest.warns(UserWarning, match="looks like raw windows"):
        Classifier("tree", "supervised").fit(*blobs(9, shape=(2, 128)))
