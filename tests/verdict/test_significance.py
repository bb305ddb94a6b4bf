import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from eegjax.learners.stratified import stratified_folds
from eegjax.verdict import significance


def test_the_interval_over_subjects_by_hand():
    half = 4.3027 * 0.1 / 3**0.5
    actual = significance.interval(pd.Series([0.4, 0.5, 0.6]), trials=120)
    assert actual == pytest.approx((0.5 - half, 0.5 + half), abs=1e-4)


def test_one_subject_gets_wilsons_interval_over_trials():
    expected = scipy.stats.binomtest(30, 40).proportion_ci(method="wilson")
    assert significance.interval(pd.Series([0.75]), trials=40) == pytest.approx(expected)


def predictions_of(predicted, label, session=None):
    zeros = np.zeros(len(label), int)
    counts = 5 * np.eye(2)[predicted]
    return significance.TrialPredictions(
        counts, label, zeros, zeros if session is None else session
    )


def test_the_p_value_equals_enumeration():
    label, predicted = np.arange(12) % 2, np.array([0, 1] * 5 + [0, 0])
    orders = [np.isin(np.arange(12), ones) for ones in itertools.combinations(range(12), 6)]
    null = np.mean(np.array(orders) == predicted, 1)
    expected = np.mean(null.mean() + 2**0.5 * (null - null.mean()) >= 11 / 12)
    actual = significance.p_value(predictions_of(predicted, label), "trial")
    assert actual == pytest.approx(expected, abs=0.02)


def test_recognising_the_session_does_not_beat_chance():
    session = np.arange(40) // 20
    label = session ^ (np.arange(40) % 10 == 0)
    assert significance.p_value(predictions_of(session, label, session), "trial") == 1
    assert significance.p_value(predictions_of(label, label, session), "trial") < 0.01


def cross_validated_p_value(rng, effect):
    """Nearest class mean in 5 folds. The features drift from one session to the next."""
    session = np.arange(120) // 40
    label = (rng.random(120) < rng.uniform(0.3, 0.7, 3)[session]).astype(int)
    x = rng.normal(size=(120, 30)) + 0.3 * rng.normal(size=(3, 30))[session]
    x += effect * label[:, None]
    fold, predicted = stratified_folds(np.eye(2, dtype=bool)[label], 5, rng), label * 0
    for test in (fold == number for number in range(5)):
        means = np.array([x[~test & (label == c)].mean(0) for c in (0, 1)])
        predicted[test] = ((x[test, None] - means) ** 2).sum(-1).argmin(-1)
    return significance.p_value(predictions_of(predicted, label, session), "trial")


def test_pure_noise_fires_at_no_more_than_the_stated_rate_and_an_effect_is_found():
    rng = np.random.default_rng(0)
    on_noise = np.array([cross_validated_p_value(rng, 0) for _ in range(400)])
    assert 0.01 <= np.mean(on_noise <= 0.05) <= 0.05 + 2 * (0.05 * 0.95 / 400) ** 0.5
    assert np.mean([cross_validated_p_value(rng, 0.4) <= 0.05 for _ in range(20)]) >= 0.9
