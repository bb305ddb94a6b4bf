"""What `judge` credits, with outputs that are made up to fool it. All studies are simulated."""

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.report.prose.checks import checks
from eegjax.report.prose.kinds import prose_for
from experiments.benchmarks import null_grid
from experiments.benchmarks.judged_studies import KNOWLEDGE, Design, Style, study

TARGETS = pytest.mark.parametrize("target", ["classes", "ratings"])
EXACT = Style(0.0, "logistic", "wave")


def judged(*arguments, **options):
    trials, predictions, config = study(*arguments, **options)
    return eegjax.judge(trials, predictions, config=config).summary


def check(summary):
    return next(row for row in checks(summary) if row.check == "The EEG adds")


@TARGETS
@pytest.mark.parametrize("protocol", ["trial", "subject", "stimulus"])
@pytest.mark.parametrize("knows", ["film", "person", "time", "constant"])
def test_a_function_of_one_fact_leaves_nothing(target, protocol, knows):
    trials, predictions, config = study(Design(10, 12, protocol, 3), target, knows, 0, style=EXACT)
    if knows == "film":  # without each person's own slope
        column = predictions.columns[-1]
        predictions[column] = predictions[column].groupby(trials["stimulus"]).transform("mean")
    summary = eegjax.judge(trials, predictions, config=config).summary
    assert summary["added_p_value"] == 1
    assert summary["added_interval"][0] <= 0
    assert "the EEG adds" not in prose_for(summary).lead()
    if knows == "constant":
        assert (summary["added"], summary["p_value"] > 0.4) == (0, True)


@TARGETS
@pytest.mark.parametrize("knows", ["nothing", "all", "own drift"])
def test_an_effect_shows_beside_all_that_is_held_fixed(target, knows):
    summary = judged(Design(32, 30, "subject"), target, knows, 0, effect=2)
    assert summary["added_p_value"] < 0.01
    assert check(summary).result == "passed"
    assert "with person, stimulus and position held fixed" in check(summary).reason


@TARGETS
def test_a_drift_of_each_persons_own_is_named(target):
    summary = judged(Design(30, 30), target, "own drift", 0, style=EXACT._replace(drift="walk"))
    assert (summary["added_p_value"] > 0.05, summary["shared_drift"]) == (True, True)
    assert "beyond a drift that both share" in prose_for(summary).what_it_adds()


def told(trials, **folds):
    """The summary of noisy outputs that know the label."""
    noise = np.random.default_rng(0).normal(0, 0.3, len(trials))
    p_1 = (0.2 + 0.6 * trials["label"] + noise).clip(0, 1)
    return eegjax.judge(trials, trials.assign(**folds, p_1=p_1)).summary


def test_labels_in_blocks_count_only_where_whole_runs_are_held_out():
    rng, rows = np.random.default_rng(0), np.arange(480)
    label = np.concatenate([rng.permutation(12) % 2 for _ in range(8)]).repeat(5)
    trials = pd.DataFrame({"subject": rows // 60, "trial": rows % 60, "label": label})
    for fold in (rows // 60, rows % 60 // 20):
        summary = told(trials, fold=fold)
        assert (summary["added_p_value"] < 0.01, summary["shared_drift"]) == (True, False)
    assert told(trials, fold=rows % 4)["added_unknown"] == "run"


@pytest.mark.parametrize("shared", ["trial", "onset", "session"])
def test_a_shared_order_is_seen_though_trials_were_rejected(shared):
    rng, (subject, place) = np.random.default_rng(0), np.divmod(np.arange(240), 16)
    trials = pd.DataFrame({"subject": subject, "label": (rng.permutation(16) % 2)[place]})
    trials[shared] = trials["label"] if shared == "session" else 10 * place
    trials = trials.assign(duration=5)[rng.random(240) > 0.1].reset_index(drop=True)
    assert told(trials, fold=trials["subject"] % 3)["added_unknown"] == "order"


def test_a_table_that_lists_everyones_classes_alike_shows_no_order():
    trials = pd.DataFrame({"subject": np.arange(120) // 10, "label": np.arange(120) % 2})
    assert told(trials, fold=trials["subject"] % 3)["added_p_value"] < 0.01


def test_trials_that_name_no_stimulus_are_left_out():
    trials, predictions, config = study(Design(12), "ratings", "film", 0, style=EXACT)
    trials = trials.assign(stimulus=trials["stimulus"].astype(str).mask(trials.index % 5 == 0))
    assert eegjax.judge(trials, predictions, config=config).summary["added_p_value"] > 0.05
    exact = predictions.assign(predicted=trials["valence"])
    assert "left out 58 trial(s) that name no" in str(eegjax.judge(trials, exact, config=config))


def test_outputs_that_copy_their_neighbours_labels_are_not_credited():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(20, 201))
    rating = noise[:, 1:] + 0.15 * noise[:, :-1]
    copied = np.roll(rating, 1, 1) + np.roll(rating, -1, 1)
    subject, trial = np.divmod(np.arange(4000), 200)
    trials = pd.DataFrame({"subject": subject, "trial": trial, "label": rating.ravel()})
    predictions = trials.assign(fold=trial % 5, predicted=(copied + noise[::-1, 1:]).ravel())
    summary = eegjax.judge(trials, predictions, config={"data.target_kind": "rating"}).summary
    assert summary["correlation"] > 0.1
    assert summary["added_p_value"] > 0.05


@TARGETS
def test_one_showing_of_each_film_cannot_tell(target):
    summary = judged(Design(1, 60), target, "film", 0, style=EXACT)
    assert (summary["added_p_value"], summary["added_unknown"]) == (None, "shown once")
    assert check(summary)[1:] == ("not checked", "no stimulus is shown twice")


@pytest.mark.parametrize("factor", ["stimulus", "subject"])
def test_what_fixes_the_label_is_a_sample_only_where_it_is_held_out(factor):
    trials = study(Design(20, 20), "classes", "nothing", 0)[0].drop(columns="valence")
    level = pd.factorize(trials[factor])[0]
    trials["label"], rng = level % 2, np.random.default_rng(0)
    predictions = trials.assign(
        p_1=(0.3 + 0.4 * trials["label"] + rng.normal(0, 0.2, 400)).clip(0, 1)
    )
    mixed = eegjax.judge(trials, predictions.assign(fold=rng.permutation(400) % 4)).summary
    held_out = eegjax.judge(trials, predictions.assign(fold=level // 4)).summary
    name = factor.replace("subject", "person")
    assert (mixed["added_unknown"], held_out["added_p_value"] < 0.01) == (name, True)
    assert name not in held_out["held_fixed"]
    assert f"something else of the {name}" in prose_for(held_out).what_it_adds()


@TARGETS
def test_the_headline_needs_a_gain_and_gives_the_joint_score(target):
    summary = judged(Design(32, 30), target, "nothing", 0, effect=0.9)
    prose = prose_for(summary)
    assert summary[prose.score_name] < summary["without_eeg"] < summary["with_eeg"]
    joint = prose.figure(summary["with_eeg"])
    assert prose.lead().endswith(f"(both together {joint}), and the EEG adds to that.")
    loss = summary | {"added": -0.01}
    assert "was not shown to add" in prose_for(loss).lead()
    assert check(loss).result == "failed"


@pytest.mark.slow
def test_what_is_ruled_out_covers_a_true_gain_and_the_needed_size_finds_the_stated_one():
    rng = np.random.default_rng(0)

    def summary(count, slope):
        x = rng.normal(size=count)
        trials = pd.DataFrame({"subject": "a", "label": 1 * (rng.logistic(size=count) < slope * x)})
        predictions = pd.DataFrame({"fold": np.arange(count) % 2, "p_1": 1 / (1 + np.exp(-x / 2))})
        return eegjax.judge(trials, predictions).summary

    slope = 0.25  # the Bayes accuracy is then 0.549
    assert np.mean([summary(200, slope)["added_interval"][1] >= 0.049 for _ in range(25)]) >= 0.92
    needed = round(200 * np.mean([summary(200, 0)["data_needed"] for _ in range(20)]))
    assert np.mean([summary(needed, slope)["added_p_value"] < 0.05 for _ in range(60)]) >= 0.7


@pytest.mark.slow
def test_a_sample_of_the_null_grid(real_data):
    """Two studies a cell. Their seeds are not the benchmark's."""
    p_values = {
        (name, target, knows, seed): null_grid.p_value(
            design, target, knows, 0, real_data / "bids", seed
        )
        for name, design in null_grid.DESIGNS.items()
        if design.people < 100
        for target in ("classes", "ratings")[design.moments > 1 :]
        for knows in KNOWLEDGE
        for seed in (1000, 1001)
    }
    credited = pd.Series(p_values).dropna() <= 0.05
    assert credited.mean() <= 0.05
    for level in range(3):
        for _, of_level in credited.groupby(level=level):
            assert of_level.sum() <= null_grid.most_by_chance(len(of_level))


def test_a_pattern_over_films_that_people_share_unequally_is_held_fixed():
    """Outputs and ratings follow it, each person by another amount. Nothing else links them."""
    credited = []
    for seed in range(20):
        rng, shape = np.random.default_rng(seed), (8, 24)
        strength = rng.normal(size=(8, 1))
        pattern = (strength - strength.mean()) * rng.normal(size=24) + 3 * rng.normal(size=24)
        person, film = np.indices(shape).reshape(2, -1) + 1
        trials = pd.DataFrame({"subject": person, "trial": film, "stimulus": film})
        rated, predicted = (pattern + noise * rng.normal(size=shape) for noise in (0.5, 0.1))
        summary = eegjax.judge(
            trials.assign(label=rated.ravel().round(2)),
            trials[["subject", "trial"]].assign(predicted=predicted.ravel(), fold=person),
            config={"data.target_kind": "rating"},
        ).summary
        credited.append(summary["added_p_value"] <= 0.05)
    assert sum(credited) <= 3


def test_a_dial_that_the_eeg_adds_to_is_no_luck_though_films_are_few():
    summary = judged(Design(8, 6, "subject", moments=10), "ratings", "film", 0, effect=2)
    assert max(summary["added_p_value"], summary["p_value"]) < 0.05
    assert "luck" not in prose_for(summary).lead()
