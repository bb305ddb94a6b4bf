"""Accuracy on real recordings (SSVEP and mental arithmetic, not emotion)."""

import pandas as pd
import pytest

import eegjax
from experiments.benchmarks import audit, new_person, own_study, small_studies, tasks
from experiments.benchmarks.ssvep import config_for, noise

PRODEN = {"model.name": "linear", "method.name": "proden", "labels.ambiguity": 0.4}


@pytest.fixture
def accuracy(real_data, tmp_path, optimised):
    def measure(name, fields):
        config = config_for(real_data / "ssvep/trials.csv", fields)
        summary = eegjax.run(config, tmp_path / name, progress=False).summary
        assert not summary["leaky"]
        return summary["accuracy"]

    return measure


@pytest.mark.slow
def test_clean_labels(accuracy):
    assert accuracy("clean", {"repeats": 1}) >= 0.58


@pytest.mark.slow
def test_jo_beats_supervised_under_window_noise(accuracy, tmp_path):
    noisy = noise(0.3, "window")
    assert accuracy("jo", noisy | {"method.name": "jo"}) >= accuracy("plain", noisy) + 0.04
    corrected = pd.read_csv(tmp_path / "jo/history.csv").groupby("epoch").corrected.mean()
    assert corrected.iloc[0] == 0
    assert corrected.iloc[-1] > 0.3


@pytest.mark.slow
def test_arithmetic_across_subjects(real_data, tmp_path):
    config = eegjax.get_config("recordings")
    config.data.path = real_data / "arithmetic/trials.csv"
    with pytest.raises(eegjax.InputError, match=r"try split\.protocol=subject"):
        eegjax.run(config, tmp_path, progress=False)
    config.split.update(protocol="subject", folds=0)
    config.model.name = "svm"  # the learner of the reference figure
    summary = eegjax.run(config, tmp_path, progress=False).summary
    assert len(summary["channels"]) == 19
    assert summary["accuracy"] >= 0.58


@pytest.mark.slow
def test_dnpl_and_proden_beat_supervised_on_ambiguous_trials(accuracy):
    by_method = {
        name: accuracy(name, {"labels.ambiguity": 0.4, "method.name": name})
        for name in ("supervised", "dnpl", "proden")
    }
    assert min(by_method["dnpl"], by_method["proden"]) >= by_method["supervised"] + 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("condition", "target"),
    [
        ("clean", 0.80),
        ("30% of trials wrong", 0.765),
        ("ambiguous, q = 0.4", 0.78),
        ("60% hidden", 0.775),
        ("90% hidden", 0.72),
        ("clean, no bands given", 0.78),
        ("30% wrong, no bands given", 0.74),
    ],
)
def test_auto_reaches_its_targets(real_data, tmp_path, optimised, condition, target):
    table, fields = own_study.conditions(real_data, tmp_path)[condition]
    settings = own_study.settings_for(table, fields | {"repeats": 1})  # the benchmark takes three
    summary = eegjax.run(settings.model_dump(), tmp_path / "w", progress=False).summary
    assert summary["accuracy"] >= target
    assert summary["estimated_noise"] == pytest.approx(settings.labels.noise, abs=0.05)
    if condition.startswith("clean"):
        assert new_person.scores(settings, tmp_path / "w")[1] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "score", "target"),
    [
        ("arithmetic", "accuracy", 0.78),
        ("stress", "trial_accuracy", 0.735),
        ("faces", "auc", 0.63),
        ("hands", "trial_accuracy", 0.75),
    ],
)
def test_auto_finds_each_kind_of_effect(real_data, tmp_path, task, score, target):
    config = tasks.TASKS[task].settings(real_data).model_dump()
    summary = eegjax.run(config, tmp_path, progress=False).summary
    assert summary[score] >= target
    assert (summary["views"]["evoked"] > 0.5) == (task == "faces")


@pytest.mark.slow
@pytest.mark.parametrize(("share", "to"), [(0, "any"), (0.2, "any"), (0.3, "next")])
def test_the_audits_suspicion_is_a_probability(real_data, tmp_path, optimised, share, to):
    wrong = audit.mislabelled(real_data / "ssvep/trials.csv", tmp_path / "t.csv", share, to, seed=0)
    scores = audit.audit_scores(tmp_path / "t.csv", wrong, seed=0)
    assert scores["calibration error"] < 0.05
    assert share != 0 or scores["above 0.5"] < 0.03
    assert share != 0.2 or scores["AUROC"] >= 0.96


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "target"),
    [(small_studies.ALIGNED | PRODEN, 0.74), (small_studies.ROWS["capsnet"], 0.65)],
    ids=["linear-proden", "capsnet"],
)
def test_the_defaults_for_small_studies(real_data, tmp_path, optimised, row, target):
    fields = row | {"split.only": (0, 1)}
    assert small_studies.measure(real_data / "ssvep/trials.csv", tmp_path, fields)["all"] >= target


@pytest.mark.slow
@pytest.mark.parametrize(("trials", "target"), [(0, 0.62), (2, 0.72)])
def test_auto_on_a_new_person(real_data, tmp_path, optimised, trials, target):
    fields = own_study.NEW_SUBJECT | {"split.calibration": trials}
    settings = own_study.settings_for(real_data / "ssvep/trials.csv", fields)
    assert new_person.scores(settings, tmp_path)[0] >= target


@pytest.mark.slow
def test_five_labels_a_subject_are_enough_with_no_bands_given(real_data, tmp_path, optimised):
    settings = tasks.TASKS["ssvep"].settings(real_data, {"labels.hidden": 0.9, "repeats": 3})
    summary = eegjax.run(settings.model_dump(), tmp_path / "w", progress=False).summary
    assert summary["trial_accuracy"] >= 0.8
