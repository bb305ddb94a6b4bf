import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.config import to_settings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.scores import scoring
from eegjax.learners.active import fit_alone, query_rounds
from eegjax.learners.base import Fitted, OneByOne
from eegjax.main import main
from tests import helpers
from tests.helpers import FEW, SIZES, run, training_set_for, write_study


@pytest.mark.parametrize("method", ["semi_dlm", "cotrain", "proden", "auto"])
@pytest.mark.slow
def test_hidden_labels_and_test_labels_change_nothing_that_is_trained(method):
    settings = to_settings(
        helpers.TINY
        | FEW
        | {"method.name": method, "method.rounds": 1 if method == "cotrain" else None}
    )
    experiment = Experiment(settings, open_dataset(settings.data))
    windows, train = experiment.load("sim01"), np.arange(100)
    training_set = experiment.training_set("sim01", windows, train, 0, 0)
    visible = np.isin(np.arange(30), training_set.trial[training_set.labelled])
    assert visible.sum() == 10

    def outputs(flipped):
        altered = dataclasses.replace(windows, candidates=windows.candidates ^ flipped[:, None])
        altered_set = experiment.training_set("sim01", altered, train, 0, 0)
        return fit_alone(experiment.learner, altered.x, altered_set).predict(windows.x)

    original = outputs(np.zeros(30, bool))
    np.testing.assert_array_equal(outputs(~visible), original)
    assert np.abs(outputs(visible) - original).max() > 0.1


def test_active_learning_asks_for_the_most_uncertain_trials_that_have_an_answer():
    class Constant(OneByOne):
        def fit_one(self, x, training_set):
            return Fitted.in_rounds(self, {}, [training_set.uniform], 0)

        def predict(self, weights, x):
            return np.c_[x, 1 - x]

    x, answers = np.repeat([0.9, 0.8, 0.5, 0.45, 0.99, 0.3], 2), np.eye(2, dtype=bool)[[0] * 12]
    answers[4:6] = True
    training_set = training_set_for(
        answers | (np.arange(12) > 1)[:, None], trial=np.arange(12) // 2
    )
    rounds = query_rounds(
        Constant(), x, (training_set, Constant().fit_one(x, training_set)), answers, batch=2
    )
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


def test_the_best_draw_is_one_draw_for_the_whole_study(tmp_path):
    fields = {"active.rounds": 1, "active.random_draws": 4, "labels.hidden": 0.7}
    run(tmp_path, data__simulation__subjects=3, model__name="tree", **fields)
    last = pd.read_csv(tmp_path / "learning_curve.csv").query("round == 1 and draw > 0")
    best = pd.read_csv(tmp_path / "variants.csv").query("variant == 'random, best draw'")
    for score in ("accuracy", "auc"):
        assert best[score].mean() == pytest.approx(last.groupby("draw")[score].mean().max(), 1e-4)
        assert best[score].mean() < last.groupby(["subject", "fold"])[score].max().mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"split.protocol": "stimulus"},
        {"split.protocol": "subject", "split.calibration": 1, "data.align": "subject"},
        {"labels.hidden": 0.3, "labels.noise": 0.2, "active.rounds": 3, "active.random_draws": 1},
        {"data.target_kind": "rating", "split.protocol": "subject"},
    ],
    ids=["trial", "stimulus", "calibration", "active", "ratings"],
)
def test_a_transductive_fold_trains_on_its_test_trials_and_never_has_their_labels(
    tmp_path, monkeypatch, overrides
):
    calls, scored = [], scoring.fold_tables
    monkeypatch.setattr(scoring, "fold_tables", lambda *args: calls.append(args) or scored(*args))
    fields = {"method.name": "auto", "data.simulation.subjects": 3, "data.simulation.effect": 3}
    if overrides.get("split.protocol") == "stimulus":
        table = write_study(tmp_path, subjects="abc")
        rows = pd.read_csv(table)
        rows.assign(stimulus=rows.index % 12).to_csv(table, index=False)
        fields |= {"data.name": "recordings", "data.path": table, "data.features": "covariance"}
    for name in (False, True):
        summary = run(tmp_path / str(name), split__transductive=name, **fields | overrides).summary
    assert summary["transductive"]
    assert summary["correlation" if summary["scale"] else "accuracy"] > 0.7
    assert "could train on the test signals" in (tmp_path / "True/report.html").read_text()
    calls.sort(key=lambda args: (args[1].groups.tested is None, args[1].name))
    for (scorer, transductive, *_), (_, inductive, *_) in zip(
        calls[: len(calls) // 2], calls[len(calls) // 2 :], strict=True
    ):
        assert transductive.indices[transductive.groups.tested].tolist() == scorer.test.tolist()
        assert not transductive.labelled[transductive.groups.tested].any()
        if "active.rounds" not in overrides:
            np.testing.assert_array_equal(
                transductive.candidates[~transductive.groups.tested], inductive.candidates
            )
        if transductive.prior.cohort:
            jax.tree.map(
                np.testing.assert_array_equal, transductive.prior.cohort, inductive.prior.cohort
            )


def test_windows_of_trained_trials_never_join_as_unlabelled(tmp_path):
    fields = {"method.name": "auto", "model.name": "tree", "split.protocol": "window"}
    for name in (False, True):
        run(tmp_path / str(name), split__transductive=name, data__simulation__seconds=30, **fields)
    pd.testing.assert_frame_equal(*(helpers.scores(tmp_path / name) for name in ("False", "True")))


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
    suggestions = pd.read_csv(tmp_path / "w/suggestions.csv")
    assert suggestions.uncertainty.is_monotonic_decreasing
    assert len(suggestions) == 3
    assert (suggestions.trial[0], suggestions.row[0], suggestions.onset[0]) == (14, 15, 52)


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
