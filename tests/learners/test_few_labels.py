import dataclasses
import logging

import jax
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.config import to_settings
from eegjax.data.catalog import open_dataset
from eegjax.data.synthesis import planted_channels
from eegjax.learners import channel_scores, cotraining
from eegjax.learners.active import fit_alone, query_rounds
from eegjax.learners.base import Fitted, OneByOne
from eegjax.main import main
from eegjax.study.experiment import Experiment
from eegjax.training import boltzmann
from tests import helpers
from tests.helpers import run, task_for, write_study

SIZES = {"data.simulation.trials": 30, "data.simulation.channels": 16, "data.simulation.effect": 2}
FEW = SIZES | {"labels.hidden": 0.5, "train.epochs": 30}


@pytest.mark.parametrize("method", ["semi_dlm", "dlm", "dbn_fisher_rbm"])
def test_selection_finds_the_planted_channels_and_held_out_trials_are_learnt(tmp_path, method):
    summary = run(tmp_path, method__name=method, **FEW).summary
    planted = {summary["channels"][at] for at in planted_channels(16)}
    for _, fold in pd.read_csv(tmp_path / "channels.csv").groupby("fold"):
        assert set(fold.channel[fold.chosen]) == planted
    assert summary["auc"] > 0.95
    assert "Chosen channels" in (tmp_path / "report.html").read_text()


def test_the_zero_stimulus_finds_channels_whose_features_rise_together():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 8, 4)).astype(np.float32)
    x[:, [2, 5]] += 1.5 * rng.choice([-1, 1], (400, 1, 1))
    budget = boltzmann.Budget(30, 32, 3e-3)
    stacks = boltzmann.train_per_channel(jax.random.key(0), x, np.ones(400, bool), (16,), budget)
    assert channel_scores.best(
        channel_scores.zero_stimulus_response(stacks, x.min(0)), 2
    ).tolist() == [2, 5]


def test_significance_and_fishers_criterion_by_hand():
    features, targets = np.array([0.0, 2, 4, 10]).reshape(4, 1, 1), np.eye(2)[[0, 0, 1, 1]]
    np.testing.assert_allclose(
        channel_scores.significance(features, targets), [[20 / 2], [36 / 18]]
    )
    np.testing.assert_allclose(channel_scores.fisher(features, targets), [36 / 20])


def test_the_consensus_layer_gives_each_hidden_unit_to_one_state():
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(300, 32)) + 2 * rng.choice([-1, 1], (300, 1))).astype(np.float32)

    def shared(states):
        (layer,) = boltzmann.train_stack(
            jax.random.key(0), x, np.ones(300, bool), (6,), boltzmann.Budget(100, 32, 1e-2), states
        )
        return (np.asarray(layer.machine.weights).reshape(2, 16, 6) ** 2).sum(1).prod(0).sum()

    assert shared(states=2) < 0.5 * shared(states=0)


def test_cotraining_learns_reports_five_rows_and_compiles_each_network_once(tmp_path, caplog):
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        result = run(tmp_path, method__name="cotrain", labels__noise=0.1, **FEW)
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
    given = np.eye(2, dtype=bool)[truth]
    given[20:], given[3] = True, ~given[3]

    class Scripted:
        def __init__(self, wrong):
            self.wrong = wrong

        def fit(self, x, task):
            trained_on.append(task.candidates)
            return np.where(np.isin(np.arange(30), self.wrong), 1 - truth, truth)

        def predict(self, said, x):
            return 0.1 + 0.8 * np.eye(2)[said[x]]

    views = Scripted([]), Scripted([0, 1, 2, 4, 22, 25]), Scripted([])
    monkeypatch.setattr(cotraining, "fit_inputs", lambda *_: {})
    monkeypatch.setattr(cotraining, "views_for", lambda *_: views)
    fitted = cotraining.CoTraining(to_settings({}), 2, distrust=0.05).fit_one(
        np.arange(30), task_for(given)
    )
    first, second = [labels for labels in trained_on if len(labels) == 30][:4:2]
    assert np.flatnonzero(first.all(-1)).tolist() == [3, *range(20, 30)]
    assert np.flatnonzero((first != second).any(-1)).tolist() == [22, 25]
    np.testing.assert_array_equal(second[[22, 25]], np.eye(2)[truth[[22, 25]]])
    np.testing.assert_array_equal(fitted.belief.argmax(-1), truth)
    assert len(fitted.believed) == 3  # the given labels, the first fit, and one converged round


@pytest.mark.parametrize("method", ["semi_dlm", "cotrain", "proden", "auto"])
def test_hidden_labels_and_test_labels_change_nothing_that_is_trained(method):
    settings = to_settings(helpers.TINY | FEW | {"method.name": method})
    experiment = Experiment(settings, open_dataset(settings.data))
    windows, train = experiment.load("sim01"), np.arange(100)
    task = experiment.task("sim01", windows, train, 0, 0)
    visible = np.isin(np.arange(30), task.trial[task.labelled])
    assert visible.sum() == 10

    def outputs(flipped):
        altered = dataclasses.replace(windows, candidates=windows.candidates ^ flipped[:, None])
        own = experiment.task("sim01", altered, train, 0, 0)
        return fit_alone(experiment.learner, altered.x, own).predict(windows.x)

    original = outputs(np.zeros(30, bool))
    np.testing.assert_array_equal(outputs(~visible), original)
    assert np.abs(outputs(visible) - original).max() > 0.1


def test_active_learning_asks_for_the_most_uncertain_trials_that_have_an_answer():
    class Constant(OneByOne):
        def fit_one(self, x, task):
            return Fitted.in_rounds(self, {}, [task.uniform], 0)

        def predict(self, weights, x):
            return np.c_[x, 1 - x]

    x, answers = np.repeat([0.9, 0.8, 0.5, 0.45, 0.99, 0.3], 2), np.eye(2, dtype=bool)[[0] * 12]
    answers[4:6] = True
    task = task_for(answers | (np.arange(12) > 1)[:, None], trial=np.arange(12) // 2)
    rounds = query_rounds(Constant(), x, (task, Constant().fit_one(x, task)), answers, batch=2)
    assert [sorted(set(t.trial[t.labelled])) for t, _ in rounds] == [
        [0],
        [0, 3, 5],
        [0, 1, 3, 4, 5],
    ]


def test_the_learning_curve_compares_active_with_random(tmp_path):
    fields = {
        "active.rounds": 3,
        "active.random_draws": 2,
        "labels.hidden": 0.8,
        "model.name": "svm",
    }
    result = run(tmp_path, **SIZES, **fields)
    curve = pd.read_csv(tmp_path / "learning_curve.csv")
    assert curve.labelled_trials.tolist() == [4, 6, 8, 10] * 3 * 3
    assert curve.query("round == 0").groupby("fold").accuracy.nunique().eq(1).all()
    final = curve.query("round == 3 and strategy == 'active'").accuracy
    assert final.mean() == pytest.approx(result.summary["accuracy"])
    assert "Active learning" in (tmp_path / "report.html").read_text()


def test_suggest_puts_the_in_between_trial_first(tmp_path, capsys):
    table = write_study(tmp_path, labels=("calm", "tense") * 8)
    signal = helpers.mne.io.read_raw(tmp_path / "eeg/r0.fif", verbose="error").get_data() * 1e6
    signal[:, 13 * 512 : 14 * 512] = (
        signal[:, 12 * 512 : 13 * 512] + signal[:, 13 * 512 : 14 * 512]
    ) / 2**0.5
    helpers.write_fif(tmp_path / "eeg/r0.fif", signal)
    rows = pd.read_csv(table)
    flags = [
        "suggest",
        "--config=recordings",
        f"--config.data.path={table}",
        f"--workdir={tmp_path}/w",
    ]
    assert main(flags) == 1
    assert "Every trial has a label" in capsys.readouterr().err
    rows.assign(label=rows.label.where(rows.index < 10)).to_csv(table, index=False)
    assert main([*flags, "--count=3", "--config.model.name=svm"]) == 0
    found = pd.read_csv(tmp_path / "w/suggestions.csv")
    assert found.uncertainty.is_monotonic_decreasing
    assert (len(found), found.trial[0], found.row[0], found.onset[0]) == (3, 14, 15, 52)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["active_dlm_deap", "cotrain_mer"])
def test_the_papers_configs_run(tmp_path, simulated_deap, name):
    config = eegjax.get_config(name)
    config.split.only, config.train.epochs = 0, 2
    if name == "cotrain_mer":
        config.data.update(name="simulated", bandpass=(0.3, 60))
        config.data.simulation.update(subjects=1, effect=3)
        config.train.epochs = 10
    else:
        config.data.path, config.active.random_draws, config.active.rounds = simulated_deap, 1, 1
    summary = eegjax.run(config, tmp_path, progress=False).summary
    if name == "cotrain_mer":
        assert summary["accuracy"] > 0.8
    else:
        assert len(summary["channels"]) == 40
        assert pd.read_csv(tmp_path / "learning_curve.csv").labelled_trials.tolist() == [10, 12] * 2
