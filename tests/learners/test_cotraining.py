import logging

import jax
import numpy as np
import pandas as pd
import pytest

from eegjax.config import to_settings
from eegjax.learners import cotraining
from eegjax.training.cotraining import noisiest
from tests.helpers import FEW, fit, run, training_set_for


@pytest.mark.slow
def test_cotraining_learns_reports_five_rows_and_compiles_each_network_once(tmp_path, caplog):
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        result = run(tmp_path, method__name="cotrain", method__rounds=1, labels__noise=0.1, **FEW)
    compiled = [
        r for r in caplog.records if r.getMessage().startswith("Compiling jit(train_epoch)")
    ]
    assert len(compiled) == 3
    rows = (
        pd.read_csv(tmp_path / "variants.csv")
        .groupby("variant", sort=False)
        .mean(numeric_only=True)
    )
    assert list(rows.index) == [
        "temporal view",
        "spectral view",
        "ensemble",
        "one classifier",
        "co-training",
    ]
    assert list(rows)[-4:] == ["accuracy", "precision", "recall", "f1"]
    assert rows.accuracy["co-training"] == pytest.approx(result.summary["accuracy"])
    assert rows.accuracy["co-training"] > 0.8


def test_each_round_adds_exactly_the_disputed_windows_with_the_weighted_vote(monkeypatch):
    truth, trained_on = np.arange(30) % 2, []
    candidates = np.eye(2, dtype=bool)[truth]
    candidates[20:], candidates[3] = True, ~candidates[3]

    class Scripted:
        def __init__(self, wrong):
            self.wrong = wrong

        def fit(self, x, training_set, start=None):
            trained_on.append(training_set.candidates)
            return np.where(np.isin(np.arange(30), self.wrong), 1 - truth, truth)

        def predict(self, predicted, x):
            return 0.1 + 0.8 * np.eye(2)[predicted[x]]

    views = Scripted([]), Scripted([0, 1, 2, 4, 22, 25]), Scripted([])
    monkeypatch.setattr(cotraining, "fit_inputs", lambda *_: {})
    monkeypatch.setattr(cotraining, "views_for", lambda *_: views)
    fitted = cotraining.CoTraining(to_settings({}), 2, distrust=0.05).fit_one(
        np.arange(30), training_set_for(candidates)
    )
    first, second = [labels for labels in trained_on if len(labels) == 30][:4:2]
    assert np.flatnonzero(first.all(-1)).tolist() == [3, *range(20, 30)]
    assert np.flatnonzero((first != second).any(-1)).tolist() == [22, 25]
    np.testing.assert_array_equal(second[[22, 25]], np.eye(2)[truth[[22, 25]]])
    np.testing.assert_array_equal(fitted.belief.argmax(-1), truth)
    assert len(fitted.believed) == 3  # the given labels, the first fit, and one converged round


def test_distrust_spares_half_of_every_class():
    candidates = np.eye(2, dtype=bool)[[0] * 16 + [1] * 4]
    doubts = noisiest(np.tile([0.9, 0.1], (20, 1)), candidates, 0.2)
    assert candidates[doubts].sum(0).tolist() == [2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, 2])
def test_one_view_labels_for_the_other_what_no_label_shows(rounds, optimised):
    """A class has two looks in each view. Labels show look 0 alone, and the test has look 1."""
    rng, y = np.random.default_rng(0), np.arange(560) % 4
    looks = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [80, 160, 160, 160], 0)
    views = [
        rng.normal(size=(4, 2, 8, size))[y, looks[:, view]] for view, size in enumerate((6, 4))
    ]
    x = (np.concatenate(views, -1) + rng.normal(0, 0.3, (560, 8, 10))).astype(np.float32)
    candidates = np.eye(4, dtype=bool)[y] | looks.any(-1, keepdims=True)
    fields = {"method.name": "cotrain", "method.distrust": 0, "method.rounds": rounds}
    with_unlabelled, labelled_only = fit(
        x, [training_set_for(candidates, range(n)) for n in (400, 80)], **fields, train__epochs=20
    )
    scores = [
        np.mean(fitted.predict(x[400:]).argmax(-1) == y[400:])
        for fitted in (with_unlabelled, labelled_only)
    ]
    assert scores[0] > max(scores[1] + 0.2, 0.7)
