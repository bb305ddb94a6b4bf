"""The preset for a lab's own data: tuning, a start from the cohort, and what stays as published."""

import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.config import StoredSettings, bundled, migrate_settings, registry, to_settings
from eegjax.learners import tuning
from eegjax.training.pseudo_labels import with_pseudo_labels
from tests.helpers import blobs, fit, run, training_set_for, write_study

SMALL = {"preset": "own_data", "data.features": "covariance", "train.epochs": 20}


def test_only_the_configs_for_ones_own_data_have_the_preset():
    assert [name for name in bundled("configs") if to_settings(name).preset != "none"] == [
        "auto",
        "recordings",
    ]
    chosen = to_settings("recordings", {"model.name": "capsnet", "train.crop": False})
    assert (chosen.model.filter_bank, chosen.train.crop) == (True, False)
    assert not to_settings(
        "recordings", {"model.name": "capsnet", "model.kernel": 3}
    ).model.filter_bank


def test_a_run_from_before_the_preset_goes_on_without_it():
    fields = {"model.name": "eegnet"}
    stored = to_settings("recordings", fields | {"preset": "none"}).model_dump(mode="json")
    del stored["preset"]
    stored = StoredSettings.of(stored, version=None)
    assert stored.differences(to_settings("recordings", fields))
    assert not stored.differences(migrate_settings(stored, to_settings("recordings", fields)))
    assert stored.differences(
        migrate_settings(stored, to_settings("recordings", fields | {"train.epochs": 3}))
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"train.crop": True},
        {"train.tune": True, "model.name": "svm"},
        {"train.pretrain": "cohort", "method.name": "auto"},
    ],
)
def test_an_option_that_would_do_nothing_is_refused(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        to_settings(fields)


def test_inner_folds_hold_out_whole_trials_and_the_best_attempt_wins():
    outer = training_set_for(np.arange(48) // 4 % 2, trial=np.arange(48) // 4)
    tried = []

    def count_correct(attempts, advance):
        tried.extend(attempts)
        return [np.array([10, 12, 14, 16] if a.decay == 0.1 else [15, 22, 21, 12]) for a in tried]

    (best,) = tuning.tuned([outer], (0.1, 1.0), 4, count_correct, lambda _: None)
    assert all(
        set(attempt.training_set.trial).isdisjoint(attempt.held_out.trial) for attempt in tried
    )
    held_out = np.concatenate([a.held_out.indices for a in tried if a.decay == 0.1])
    assert sorted(held_out) == list(range(48))
    assert (best.decay, best.epochs) == (1.0, 3)
    assert len(best.table) == 2 * 2 * 4


@pytest.mark.slow
def test_tuning_stops_before_wrong_labels_are_learnt_by_heart():
    x, y = blobs(600, classes=2, shape=(8, 10), separation=0.6)
    noisy = np.where(np.arange(600) % 7 < 2, 1 - y, y)
    fields = {"train.epochs": 100, "train.learning_rate": 1e-3}
    untuned, tuned = (
        fit(x, [training_set_for(noisy, range(240))], **fields, train__tune=tune)[0]
        for tune in (False, True)
    )
    assert tuned.tables["tuning"].epochs[0] < 30
    scores = [np.mean(fitted.predict(x[240:]).argmax(-1) == y[240:]) for fitted in (untuned, tuned)]
    assert scores[1] > scores[0] + 0.05


@pytest.mark.slow
def test_a_start_from_the_cohort_helps_and_no_test_label_reaches_it(tmp_path):
    table = write_study(tmp_path, "abc", seconds=2)
    fields = {"data.name": "recordings", "data.path": table, "model.name": "mlp", "split.only": 0}
    fields |= {"train.epochs": 12, "split.protocol": "block", "split.folds": 2}
    cold = run(tmp_path / "cold", **fields).summary["accuracy"]
    assert run(tmp_path / "warm", **fields, train__pretrain="cohort").summary["accuracy"] > max(
        cold, 0.85
    )
    rows = pd.read_csv(table)
    rows.loc[:5, "label"] = rows.label[:6].to_numpy()[::-1]
    rows.to_csv(table, index=False)
    run(tmp_path / "changed", **fields, train__pretrain="cohort")
    before, after = (
        pd.read_csv(tmp_path / name / "predictions.csv").query("subject == 'a'")
        for name in ("warm", "changed")
    )
    assert (before.label != after.label).all()
    np.testing.assert_array_equal(before.p_calm, after.p_calm)


@pytest.mark.slow
@pytest.mark.parametrize("method", registry.METHODS)
def test_every_method_learns_with_band_capsnet(tmp_path, method):
    fields = {
        "data.simulation.trials": 24,
        "data.simulation.effect": 3,
        "split.only": 0,
        "train.tune": False,
    }
    assert (
        run(tmp_path, **SMALL, **fields, model__name="band_capsnet", method__name=method).summary[
            "accuracy"
        ]
        > 0.8
    )


def test_pseudo_labels_cover_whole_trials_evenly_and_the_surest_first():
    trial, candidates = np.arange(20) // 2, np.ones((20, 2), bool)
    candidates[:4] = np.eye(2)[[0, 0, 1, 1]]
    # The model leans to class 0.
    first = np.repeat([0.5, 0.5, 0.99, 0.95, 0.9, 0.88, 0.7, 0.65, 0.6, 0.55], 2)
    labels = with_pseudo_labels(candidates, trial, np.c_[first, 1 - first], 0.5)
    classes = np.where(labels.all(-1), -1, labels.argmax(-1))
    assert classes[::2].tolist() == [0, 1, 0, 0, -1, -1, -1, -1, 1, 1]
