"""What a run says of its method, and the plain model that it can train beside it."""

import html
import json

import pandas as pd
import pytest

import eegjax
from eegjax.config import StoredSettings, migrate_settings, to_settings
from eegjax.report.prose import label_changes
from tests.helpers import run, scores

NOISY = {
    "data.simulation.subjects": 2,
    "data.simulation.trials": 18,
    "data.simulation.seconds": 10,
    "data.simulation.effect": 3,
    "labels.noise": 0.3,
    "labels.unit": "window",
    "method.name": "jo",
    "train.epochs": 20,
}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("compared")
    return workdir, run(workdir, **NOISY, method__compare=True)


def test_the_counts_are_those_of_the_window_labels(compared):
    workdir, result = compared
    windows, counts = pd.read_csv(workdir / "window_labels.csv"), result.summary["relabelling"]
    wrong, changed = windows["given"] != windows["true"], windows["final"] != windows["given"]
    assert len(windows) == counts["single"] == result.results["n_train"].sum()
    assert wrong.mean() == pytest.approx(0.3, abs=0.04)
    assert counts["changed"] == changed.sum()
    assert counts["repaired"] == (wrong & (windows["final"] == windows["true"])).sum()
    assert counts["spoiled"] == (~wrong & changed).sum() < counts["repaired"] / 2
    tested = pd.read_csv(workdir / "predictions.csv")[["subject", "trial", "window", "label"]]
    joined = windows.merge(tested, validate="many_to_one")
    assert joined["label"].tolist() == windows["true"].tolist()


def test_the_terminal_and_the_report_say_it(compared):
    workdir, result = compared
    counts, supervised = result.summary["relabelling"], result.summary["supervised_accuracy"]
    for text in (str(result), html.unescape((workdir / "report.html").read_text("utf-8"))):
        assert f"jo changed {counts['changed']:,} " in text
        assert f"repaired {counts['repaired']:,} " in text
        assert f"spoiled {counts['spoiled']:,} " in text
        assert f"the plain model gets {supervised:.1%}" in text
        assert "RELABELLING" not in text


def test_comparing_gives_what_two_separate_runs_do(compared, tmp_path):
    workdir, result = compared
    supervised = run(tmp_path / "plain", **NOISY | {"method.name": "supervised"}).summary
    assert result.summary["supervised_accuracy"] == pytest.approx(supervised["accuracy"])
    assert supervised["relabelling"] is None
    run(tmp_path / "jo", **NOISY)
    pd.testing.assert_frame_equal(scores(workdir), scores(tmp_path / "jo"))


def test_a_model_that_learnt_nothing_is_warned_of(tmp_path):
    untrained = {"model.name": "mlp", "train.learning_rate": 1e-9, "method.update": "hard"}
    result = run(tmp_path, **NOISY | untrained | {"labels.noise": 0})
    assert "RELABELLING: jo changed" in str(result)
    assert "repaired" not in str(result)
    assert "true" not in pd.read_csv(tmp_path / "window_labels.csv")


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        ({"labels.noise": 0.25}, "of 24 trial labels. It repaired"),
        ({"method.name": "proden", "labels.ambiguity": 0.5}, "ambiguous or missing trial labels"),
        ({"model.name": "svm", "labels.noise": 0.25, "method.compare": True}, "plain model gets"),
    ],
)
def test_labels_of_whole_trials_are_counted_as_trials(tmp_path, fields, sentence):
    assert sentence in str(run(tmp_path, **{"method.name": "jo"} | fields))
    assert not (tmp_path / "window_labels.csv").exists()


@pytest.mark.parametrize(
    ("changed", "repaired", "spoiled", "warns"),
    [(30, 25, 5, False), (45, 15, 30, True), (45, 40, 5, False), (45, 0, 0, True)],
)
def test_many_changes_get_no_warning_if_they_were_repairs(changed, repaired, spoiled, warns):
    counts = {"single": 100, "changed_by_guessing": 50, "undecided": 0, "changed": changed}
    summary = {
        "relabelling": counts | {"repaired": repaired, "spoiled": spoiled},
        "config": {"method": {"name": "jo"}},
    }
    assert bool(label_changes.warnings_for(summary)) == warns


@pytest.mark.parametrize(
    ("config", "flags", "section", "field"),
    [
        ("jo_deap", {"method.name": "pico"}, "method", "warmup"),
        ("jo_deap", {"model.name": "svm"}, "method", "warmup"),
        ("jo_deap", {"model.name": "eegnet"}, "model", "initializer"),
        ("demo", {"method.name": "supervised"}, "method", "compare"),
    ],
)
def test_a_configs_options_go_with_its_learner(caplog, config, flags, section, field):
    assert not getattr(getattr(to_settings(config, flags), section), field)
    assert not caplog.text


def test_an_option_that_was_typed_in_vain_is_named(caplog):
    to_settings("demo", {"method.name": "supervised", "method.compare": True})
    assert "method.compare=True does not apply" in caplog.text


def test_a_wrong_warmup_names_both_kinds():
    with pytest.raises(eegjax.InputError, match="share of the epochs from 0 to 1, or held_out"):
        to_settings("jo_deap", {"method.warmup": "later"})


@pytest.mark.parametrize("name", ["demo", "jo_deap", "jo_dreamer", "capsnet_deap"])
def test_a_run_begun_before_the_configs_were_revised_keeps_its_values(caplog, name):
    before = {"model.initializer": None, "method.warmup": None, "method.compare": False}
    if name == "demo":
        before |= {"split.only": (), "train.epochs": 30, "train.learning_rate": 1e-3}
    begun = to_settings(name, before)
    stored = json.loads(begun.model_dump_json())
    del stored["model"]["initializer"], stored["method"]["compare"]
    stored = StoredSettings.of(stored, version=None)
    assert migrate_settings(stored, to_settings(name)) == begun != to_settings(name)
    assert ("method.compare=True" if name == "demo" else "initializer=torch") in caplog.text
