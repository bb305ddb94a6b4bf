"""What `judge` says of predictions that do not fit their study. All studies are simulated."""

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax import InputError
from eegjax.report.prose.answers import answers
from eegjax.report.prose.checks import checks
from eegjax.runs.storage.spreadsheet import write_csv
from experiments.benchmarks.judged_studies import Design, study

RATED = {"data.target": "valence", "data.target_kind": "rating"}


def two_classes(names=("calm", "tense")):
    rng = np.random.default_rng(0)
    label, (subject, trial) = rng.integers(0, 2, 180), np.divmod(np.arange(180), 30)
    trials = pd.DataFrame({"subject": subject, "trial": trial, "label": np.array(names)[label]})
    second = (0.3 + 0.4 * label + rng.normal(0, 0.2, 180)).clip(0, 1)
    columns = {"fold": trial % 3, f"p_{names[0]}": 1 - second, f"p_{names[1]}": second}
    return trials, trials[["subject", "trial"]].assign(**columns), (second > 0.5) == label


def test_columns_of_other_classes_are_refused_or_said_to_be_unread():
    trials, predictions, right = two_classes((1, 2))
    from_zero = predictions.rename(columns={"p_1": "p_0", "p_2": "p_1"})
    with pytest.raises(InputError, match=r"column p_0, but the study's classes are 1, 2.*p_1, p_2"):
        eegjax.judge(trials, from_zero)
    with pytest.raises(InputError, match="column p_neutral"):
        eegjax.judge(trials, predictions.assign(p_neutral=predictions["p_1"], p_1=0))
    assert "column p_max, but" in str(eegjax.judge(trials, predictions.assign(p_max=0.9)))
    with pytest.raises(InputError, match="two columns for the class 2"):
        eegjax.judge(trials, predictions.assign(proba_2=predictions["p_1"]))
    hard = predictions.assign(predicted=1 + (predictions["p_2"] > 0.5))
    judged = eegjax.judge(trials, hard.rename(columns={"p_1": "p_a", "p_2": "p_b"}))
    assert judged.summary["trial_accuracy"] == pytest.approx(right.mean())
    assert "only the column predicted was read" in str(judged)


def test_missing_trials_are_counted_in_the_headline():
    trials, predictions, right = two_classes()
    judged = eegjax.judge(trials, predictions[right])
    headline = str(judged).splitlines()[1]
    assert f"100% of trials right. {np.sum(~right)} of 180 labelled trials have no" in headline
    assert "the missing trials may be why" in headline
    results = {row.check: row.result for row in checks(judged.summary)}
    assert (results["The EEG adds"], results["Split"]) == ("not checked", "failed")
    in_one_seed = pd.concat([predictions.assign(seed=0), predictions[right].assign(seed=1)])
    assert "MISSING" in str(eegjax.judge(trials, in_one_seed))
    assert "no prediction" not in str(eegjax.judge(trials, predictions))


@pytest.mark.parametrize("kept", ["fold == 0", "subject < 2"])
def test_one_test_set_or_some_subjects_are_counted_but_no_fault(kept):
    trials, predictions, _ = two_classes()
    printed = str(eegjax.judge(trials, predictions.query(kept)))
    assert "120 of 180 labelled trials have no prediction" in printed
    assert "MISSING" not in printed


@pytest.mark.parametrize("column", ["label", "y_true", "valence"])
def test_true_ratings_guard_the_order_of_rows(column):
    trials, predictions, _ = study(Design(4), "ratings", "nothing", 0, effect=1)
    rounded = predictions.assign(**{column: trials["valence"].round(1)})
    assert "order of the rows" not in str(eegjax.judge(trials, rounded, config=RATED))
    shifted = predictions.assign(**{column: np.roll(trials["valence"], 1)})
    with pytest.raises(InputError, match="Are the rows shifted"):
        eegjax.judge(trials, shifted, config=RATED)
    for other in (trials["valence"] - 5, 1 + (trials["valence"] > 5), "film"):
        judged = eegjax.judge(trials, predictions.assign(**{column: other}), config=RATED)
        assert "not used to check the order of the rows" in str(judged)


def test_names_that_were_escaped_for_a_spreadsheet_are_read_back(tmp_path):
    trials, predictions, right = two_classes(("-calm", "=tense"))
    trials = trials.assign(subject="@p" + trials["subject"].astype(str))
    predictions = predictions.assign(subject=trials["subject"], label=trials["label"])
    write_csv(tmp_path / "predictions.csv", [predictions])
    assert "'@p0" in (tmp_path / "predictions.csv").read_text()
    judged = eegjax.judge(trials, tmp_path / "predictions.csv")
    assert judged.summary["trial_accuracy"] == pytest.approx(right.mean())
    assert "order of the rows" not in str(judged)


def test_a_class_that_is_never_scored_is_named_and_left_out_of_chance():
    trials, predictions, _ = two_classes()
    trials.loc[::10, "label"] = "bored|calm"
    judged = eegjax.judge(trials, predictions.assign(p_bored=0))
    assert judged.summary["unscored_classes"] == ["bored"]
    assert "no test trial has the class bored" in str(judged)
    assert "a blind guess gets 50.0%" in answers(judged.summary)["What would chance give?"]


def test_a_dial_is_judged_and_its_shuffled_moments_are_a_leak():
    trials, predictions, config = study(Design(5, 6, moments=10), "ratings", "nothing", 0, effect=2)
    summary = eegjax.judge(trials, predictions, config=config).summary
    assert (summary["added_p_value"] < 0.01, summary["leaky"]) == (True, False)
    assert eegjax.judge(trials, config=config).summary["without_eeg"] > 0.3
    shuffled = predictions.assign(fold=np.arange(len(predictions)) % 4)
    assert eegjax.judge(trials, shuffled, config=config).summary["leaks"]["overlapping"] == 300
