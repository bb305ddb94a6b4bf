"""The verdict on predictions that scikit-learn made, and on designs without any signal."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold

import eegjax
from eegjax import InputError
from eegjax.main import main
from tests.planted_effects import (
    trained,
)

NAMES = np.array(["calm", "tense"])


def study(seed=0, people=6, films=24, by_film=0.0):
    """Each person sees the films in an order of their own. `by_film` of labels are the film's."""
    rng = np.random.default_rng(seed)
    film = np.concatenate([rng.permutation(films) for _ in range(people)])
    label = np.where(rng.random(len(film)) < by_film, film % 2, rng.integers(0, 2, len(film)))
    return pd.DataFrame(
        {
            "subject": np.repeat([f"p{n}" for n in range(people)], films),
            "trial": np.tile(np.arange(1, films + 1), people),
            "stimulus": [f"film{n}" for n in film],
            "label": NAMES[label],
        }
    )


def features(trials, seed=0, effect=0.0, of_film=0.0):
    rng, film = np.random.default_rng(seed + 1000), pd.factorize(trials.stimulus)[0]
    x = rng.normal(size=(len(trials), 30)) + of_film * rng.normal(size=(film.max() + 1, 30))[film]
    x[:, 0] += effect * (trials.label == "tense")
    return x


def predicted(trials, x, groups=None):
    splits = (KFold(4, shuffle=True, random_state=0) if groups is None else GroupKFold(3)).split
    parts = []
    for fold, (train, test) in enumerate(
        splits(x, groups=groups) if groups is not None else splits(x)
    ):
        probs = (
            LogisticRegression(C=0.1).fit(x[train], trials.label.iloc[train]).predict_proba(x[test])
        )
        parts.append(
            trials.iloc[test][["subject", "trial"]].assign(
                fold=fold, p_calm=probs[:, 0], p_tense=probs[:, 1]
            )
        )
    return pd.concat(parts).sort_index()


@pytest.mark.parametrize("held_out", ["trial", "subject", "stimulus"])
def test_a_real_effect_is_credited_under_the_protocol_that_the_folds_show(held_out):
    trials = study()
    predictions = predicted(
        trials, features(trials, effect=3), None if held_out == "trial" else trials[held_out]
    )
    summary = eegjax.judge(trials, predictions).summary
    assert summary["config"]["split"]["protocol"] == held_out
    assert summary["trial_accuracy"] == pytest.approx(
        np.mean((predictions.p_tense > 0.5) == (trials.label == "tense"))
    )
    assert summary["added"] > 0.2
    assert summary["added_p_value"] < 0.01
    assert (summary["confounds"], summary["leaky"]) == ([], False)


def test_a_model_that_only_knows_the_film_is_not_credited():
    trials = study(people=12, films=16, by_film=0.8)
    judged = eegjax.judge(trials, predicted(trials, features(trials, of_film=6) / 6))
    assert judged.summary["trial_accuracy"] > 0.8
    assert judged.summary["without_eeg"] > 0.8
    assert judged.summary["confounds"] == ["stimulus"]
    assert "was not shown to add" in str(judged)


@pytest.mark.slow
@pytest.mark.parametrize(("by_film", "held_out"), [(0, None), (0.6, None), (0.6, "subject")])
def test_without_an_effect_few_studies_are_credited(by_film, held_out):
    def credited(seed):
        trials = study(seed, by_film=by_film)
        predictions = predicted(
            trials, features(trials, seed, of_film=1), held_out and trials[held_out]
        )
        return eegjax.judge(trials, predictions).summary["added_p_value"] < 0.05

    assert sum(map(credited, range(40))) <= 5  # a rate of 5% passes 99 times in 100


@pytest.mark.slow
def test_it_repeats_the_verdict_of_train_on_its_predictions(evoked_table, tmp_path):
    expected = trained(evoked_table, tmp_path / "own").summary
    assert (
        main(
            [
                "judge",
                str(evoked_table),
                str(tmp_path / "own/predictions.csv"),
                f"--workdir={tmp_path}/j",
            ]
        )
        == 0
    )
    actual = json.loads((tmp_path / "j/summary.json").read_text())
    for name in ("trial_accuracy", "accuracy", "without_eeg", "added", "added_interval", "p_value"):
        assert actual[name] == pytest.approx(expected[name], rel=1e-3), name
    assert (actual["confounds"], actual["signals_checked"]) == (expected["confounds"], True)
    assert "What the EEG adds" in (tmp_path / "j/report.html").read_text()
    assert main(["judge", str(evoked_table), f"--workdir={tmp_path}/own"]) == 1
    assert json.loads((tmp_path / "own/summary.json").read_text()) == expected


def test_shuffled_windows_are_a_leak():
    trials = study()
    windows = trials.loc[trials.index.repeat(5)].reset_index(drop=True)
    judged = eegjax.judge(trials, predicted(windows, features(trials).repeat(5, 0)))
    assert judged.summary["leaks"]["trained_on"] > 140
    assert judged.summary["added"] is None
    assert "LEAKY" in str(judged)


def test_overlapping_trials_are_a_leak_unless_they_were_left_out():
    trials = study(people=1).assign(onset=np.arange(24.0), duration=1.5)
    predictions = predicted(trials, features(trials))
    fold = predictions.fold.to_numpy()
    touching = np.r_[False, np.diff(fold) != 0] | np.r_[np.diff(fold) != 0, False]
    assert eegjax.judge(trials, predictions).summary["leaks"]["overlapping"] == touching.sum()
    sides = [
        predictions[12:].assign(fold=0, set="test"),
        predictions[:11].assign(fold=0, set="train"),
    ]
    assert not eegjax.judge(trials, pd.concat(sides)).summary["leaky"]
    sides.append(predictions[20:21].assign(fold=0, set="train"))
    assert eegjax.judge(trials, pd.concat(sides)).summary["leaks"]["trained_on"] == 1


def test_other_ways_to_write_the_same_predictions():
    trials = study().sample(frac=1, random_state=0).reset_index(drop=True)
    predictions = predicted(trials, features(trials, effect=2))
    expected = eegjax.judge(trials, predictions).summary
    codes = {"data.rename": (("0", "calm"), ("1", "tense"))}
    for variant, config in (
        (predictions.drop(columns=["subject", "trial"]), {}),
        (predictions.drop(columns=["trial", "p_calm"]).reset_index()[::-1], {}),
        (
            predictions.set_axis(["Participant", "Trial", "Fold", "proba_0", "proba_1"], axis=1),
            codes,
        ),
    ):
        actual = eegjax.judge(trials, variant, config=config).summary
        assert actual["added"] == pytest.approx(expected["added"], abs=0.03)
        assert actual["trial_accuracy"] == pytest.approx(expected["trial_accuracy"])
    hard = predictions.assign(y_pred=NAMES[(predictions.p_tense > 0.5) * 1]).drop(
        columns=["p_calm", "p_tense"]
    )
    assert eegjax.judge(trials, hard).summary["accuracy"] == pytest.approx(expected["accuracy"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="fold"), "no column fold"),
        (lambda table: table.drop(columns="subject"), "needs the column subject"),
        (
            lambda table: table.assign(trial=table.trial - 1),
            "row 0 .*has no subject 'p0', trial '0'",
        ),
        (lambda table: table.drop(columns="trial")[1:], "143 rows and names no trial"),
        (lambda table: table.assign(p_calm=table.p_calm - 1), "outside 0 to 1"),
        (lambda table: table.assign(p_calm=None), "p_calm '' is"),
        (lambda table: table[["subject", "trial", "fold"]].assign(predicted=1), "data.rename"),
        (lambda table: table.assign(label="calm"), "Are the rows shifted"),
        (lambda table: table.assign(fold=0), "no labelled trial left to train on"),
    ],
)
def test_bad_predictions_are_explained(spoil, message):
    trials = study()
    with pytest.raises(InputError, match=message):
        eegjax.judge(trials, spoil(predicted(trials, features(trials))))


@pytest.mark.parametrize("effect", [0, 1])
def test_ratings_are_judged_beyond_the_film(effect):
    trials, rng = study(), np.random.default_rng(1)
    taste = rng.normal(size=len(trials))
    trials["valence"] = (pd.factorize(trials.stimulus)[0] % 5 + 3 + taste).clip(1, 9).round()
    x = np.c_[features(trials, of_film=2), effect * taste]
    predictions = trials[["subject", "trial"]].assign(
        fold=rng.permutation(len(x)) % 4, predicted=0.0
    )
    for fold in range(4):
        test = (predictions.fold == fold).to_numpy()
        predictions.loc[test, "predicted"] = (
            Ridge().fit(x[~test], trials.valence[~test]).predict(x[test])
        )
    config = {"data.target": "valence", "data.target_kind": "rating"}
    judged = eegjax.judge(trials, predictions, config=config)
    within = predictions.predicted.groupby(trials.subject).corr(trials.valence).mean()
    assert judged.summary["correlation"] == pytest.approx(within)
    assert (judged.summary["added_p_value"] < 0.05) == bool(effect)
    assert "without EEG" in judged._repr_html_()
    plan = eegjax.judge(trials, config=config).summary
    assert plan["without_eeg"] == pytest.approx(judged.summary["without_eeg"], abs=0.05)


@pytest.mark.parametrize(
    ("design", "flags", "confounds", "words"),
    [
        (study(), [], [], "A model must add to that"),
        (study(by_film=1), [], ["stimulus"], "The stimulus fixes the label"),
        (study(by_film=1), ["--split.protocol=stimulus"], [], "A model must add to that"),
        (
            study().assign(label=lambda table: NAMES[(table.trial > 12) * 1]),
            [],
            ["time"],
            "same order",
        ),
    ],
)
def test_a_plan_is_checked_from_its_table(tmp_path, capsys, design, flags, confounds, words):
    design.assign(file="to_come.edf" + design.trial.astype(str)).to_csv(
        tmp_path / "plan.csv", index=False
    )
    assert main(["judge", str(tmp_path / "plan.csv"), f"--workdir={tmp_path}/out", *flags]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["confounds"] == confounds
    assert "trial_accuracy" not in summary
    assert words in capsys.readouterr().out


def test_a_notebook_gets_users_text_as_text():
    trials = study().replace("tense", "<b>tense")
    page = eegjax.judge(trials)._repr_html_()
    assert "&lt;b&gt;tense" in page
    assert "<b>tense" not in page


def test_a_plan_that_leaves_one_class_to_train_on_is_refused():
    trials = study(films=2).assign(label=np.tile(NAMES, 6))
    with pytest.raises(InputError, match="no fold has two classes"):
        eegjax.judge(trials)
    assert eegjax.judge(trials, config={"split.protocol": "subject"}).summary["subjects"] == 6


def test_the_no_eeg_baseline_of_a_real_plan_matches_a_separate_measurement(real_data):
    cut = {"data.target": "valence", "data.threshold": 5}
    summary = eegjax.judge(real_data / "bids/dens_ratings.csv", config=cut).summary
    assert summary["without_eeg"] == pytest.approx(0.87, abs=0.02)


def test_films_name_trials_and_guard_the_order_of_rows():
    trials = study()
    predictions = predicted(trials, features(trials, effect=3)).assign(
        film=trials.stimulus, y_true=trials.label
    )
    expected = eegjax.judge(trials, predictions)
    predictions = predictions.drop(columns="trial").sort_values("film")
    assert eegjax.judge(trials, predictions).summary["accuracy"] == pytest.approx(
        expected.summary["accuracy"]
    )
    for unnamed in (["subject", "y_true"], ["subject", "film"]):
        with pytest.raises(InputError, match="sorted otherwise"):
            eegjax.judge(trials, predictions.drop(columns=unnamed))
    in_order = eegjax.judge(trials, predictions.sort_index().drop(columns="film"))
    assert "taken in the table's order" in str(in_order)


@pytest.mark.parametrize(
    "fields",
    [
        {"data.target_kind": "rating"},
        {"data.threshold": 5},
        {"data.threshold": 5, "data.rename": "0=low,1=high"},
    ],
)
def test_an_unrated_trial_is_no_training_trial_of_its_subject(fields):
    trials = study().assign(valence=np.random.default_rng(0).integers(1, 10, 144).astype(float))
    trials.loc[3, "valence"] = np.nan
    exact = trials.valence if "data.target_kind" in fields else (trials.valence >= 5) * 1
    predictions = trials[["subject", "trial"]].assign(fold=trials.subject, predicted=exact).drop(3)
    summary = eegjax.judge(trials, predictions, config={"data.target": "valence"} | fields).summary
    assert summary["config"]["split"]["protocol"] == "subject"
    assert (summary["correlation"] or summary["trial_accuracy"]) == pytest.approx(1)
