import json
import signal

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, roc_auc_score

import eegjax
from eegjax import InputError
from eegjax.api.workflows.simulate import run as simulate
from eegjax.main import main
from eegjax.runs.storage.workdir import locked
from tests import helpers
from tests.helpers import run, scores, write_study


def test_the_workdir_files_agree_with_each_other(tmp_path):
    result = run(tmp_path, data__simulation__subjects=2, repeats=2, labels__noise=0.2)
    results, predictions = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("results", "predictions"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    leading = "subject fold seed n_train n_test accuracy balanced_accuracy macro_f1 auc majority"
    assert " ".join(results.columns).startswith(leading)
    assert (
        " ".join(predictions)
        == "subject session trial window fold seed label predicted p_class0 p_class1"
    )
    assert (len(results), len(predictions)) == (2 * 3 * 2, 2 * 60 * 2)
    hits = (predictions.label == predictions.predicted).groupby(
        [predictions.subject, predictions.seed, predictions.fold]
    )
    np.testing.assert_allclose(hits.mean(), results.accuracy)
    trials = predictions.groupby(["subject", "seed", "fold", "trial", "label"]).p_class1.mean()
    right = (trials > 0.5) == (trials.index.get_level_values("label") == "class1")
    np.testing.assert_allclose(right.groupby(level=[0, 1, 2]).mean(), results.trial_accuracy)
    assert summary == result.summary
    assert summary["accuracy"] == pytest.approx(results.groupby("subject").accuracy.mean().mean())
    assert [summary[key] for key in ("simulated", "complete", "leaky")] == [True, True, False]
    assert summary["config"]["train"]["batch_size"] == 32
    page = (tmp_path / "report.html").read_text()
    assert "SIMULATED" in page
    assert (results[["train_time_s", "test_time_ms"]] > 0).all(axis=None)
    assert "95% interval over 2 subjects" in page  # a spread always says what it is taken over
    assert "±" not in page


@pytest.mark.parametrize("protocol", ["trial", "session", "subject", "window"])
def test_a_planted_effect_is_learnt_under_every_protocol(tmp_path, protocol):
    sizes = {"data.simulation.subjects": 3, "data.simulation.sessions": 2, "train.epochs": 20}
    sizes["data.simulation.trials"] = 40
    result = run(tmp_path, split__protocol=protocol, data__simulation__effect=2, **sizes)
    assert result.summary["accuracy"] > 0.85
    assert len(result.results) == {"trial": 9, "session": 6, "subject": 3, "window": 9}[protocol]


@pytest.mark.slow
def test_a_fold_alone_equals_that_fold_in_a_full_run(tmp_path):
    fields = {"split.folds": 4, "labels.noise": 0.3, "model.name": "mlp", "method.name": "jo"}
    run(tmp_path / "full", repeats=2, data__simulation__subjects=2, **fields)
    run(
        tmp_path / "one",
        seed=1,
        split__only=3,
        data__subjects=2,
        data__simulation__subjects=2,
        **fields,
    )
    full, alone = (pd.read_csv(tmp_path / name / "predictions.csv") for name in ("full", "one"))
    same_fold = full.query("fold == 3 and seed == 1 and subject == 'sim02'").reset_index(drop=True)
    pd.testing.assert_frame_equal(same_fold, alone, atol=1e-5)


@pytest.mark.slow
def test_a_run_killed_with_sigkill_resumes_to_the_same_results(tmp_path):
    fields = {"model.name": "mlp", "method.name": "jo", "labels.noise": 0.3, "train.epochs": 20}
    broken = tmp_path / "broken"
    process = helpers.start(helpers.tiny_flags(broken, train__checkpoint_s=0, **fields))
    helpers.wait_for(lambda: any(broken.glob("folds/*/*fold1.checkpoints/1[1-9]")), process)
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    assert not (broken / "results.csv").exists()
    assert main(helpers.tiny_flags(broken, **fields)) == 0
    run(tmp_path / "whole", **fields)
    pd.testing.assert_frame_equal(scores(broken), scores(tmp_path / "whole"))
    for name in ("predictions.csv", "history.csv"):
        assert (broken / name).read_text() == (tmp_path / "whole" / name).read_text()
    assert not list(broken.glob("folds/*/*.checkpoints"))


def test_finished_folds_are_not_redone_and_other_configs_are_refused(tmp_path):
    run(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("folds/*/*.npz")}
    run(tmp_path, train__parallel_folds=2)
    differing = r"seed \(there 0, here 4\); train.epochs \(there 8, here 9\)"
    with pytest.raises(InputError, match=differing):
        run(tmp_path, train__epochs=9, seed=4)
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.glob("folds/*/*.npz")}


def test_changed_data_is_refused_and_moved_data_is_not(tmp_path):
    table = write_study(tmp_path / "here", subjects=("a", "b"))
    run(tmp_path / "w", data__name="recordings", data__path=table)
    table = table.parent.rename(tmp_path / "there") / table.name
    run(tmp_path / "w", data__name="recordings", data__path=table)
    helpers.write_fif(table.parent / "eeg/r1.fif", np.random.default_rng(5).normal(size=(3, 6144)))
    with pytest.raises(InputError, match="data of subject b has changed"):
        run(tmp_path / "w", data__name="recordings", data__path=table)


def test_a_busy_or_foreign_folder_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="Another eegjax command"):
        run(tmp_path)
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds other files \(results\.csv\)"):
        run(tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_a_failed_start_leaves_the_workdir_free(tmp_path):
    with pytest.raises(InputError, match="loss turned NaN"):
        run(tmp_path, model__name="mlp", train__learning_rate=1e30)
    assert run(tmp_path).summary["complete"]


def test_one_class_is_refused_and_a_one_class_subject_is_skipped(tmp_path):
    table = write_study(tmp_path, subjects=("a", "b"))
    rows = pd.read_csv(table)
    rows.assign(label="calm").to_csv(table, index=False)
    with pytest.raises(InputError, match="only the class 'calm'"):
        run(tmp_path / "w", data__name="recordings", data__path=table)
    rows.assign(label=rows.label.where(rows.subject == "a", "calm")).to_csv(table, index=False)
    summary = run(tmp_path / "w", data__name="recordings", data__path=table).summary
    assert (summary["subjects"], summary["complete"], summary["simulated"]) == (1, True, False)
    assert summary["notes"] == ["Skipped b: it has only one class (calm)."]


def test_labels_minus_one_zero_one_are_three_classes(tmp_path):
    table = write_study(tmp_path, labels=(1, 0, -1) * 4)
    summary = run(tmp_path / "w", data__name="recordings", data__path=table).summary
    assert summary["classes"] == ["-1", "0", "1"]
    assert summary["accuracy"] > 0.9
    assert set(pd.read_csv(tmp_path / "w/predictions.csv").label) == {-1, 0, 1}


@pytest.mark.slow
def test_pure_noise_is_leaky_with_shuffled_windows_and_chance_with_whole_trials(tmp_path):
    assert (
        main(["simulate", "--like=deap", f"--out={tmp_path}/d", "--subjects=1", "--effect=0"]) == 0
    )
    config = eegjax.get_config("jo_deap")
    config.data.path = tmp_path / "d"
    config.labels.noise, config.split.folds = 0, 3
    config.model.name, config.data.features, config.method.name = "linear", "raw", "supervised"
    config.train.update(epochs=5, learning_rate=1e-3)
    shuffled = eegjax.run(config, tmp_path / "window", progress=False).summary
    config.split.protocol = "trial"
    held_out = eegjax.run(config, tmp_path / "trial", progress=False).summary
    assert shuffled["leaky"]
    assert shuffled["accuracy"] > 0.95
    assert "LEAKY" in (tmp_path / "window/report.html").read_text()
    assert not held_out["leaky"]
    assert held_out["accuracy"] == pytest.approx(0.5, abs=0.2)  # 2.5 standard errors of 40 trials


def test_real_ambiguous_labels_are_resolved_saved_and_scored(tmp_path):
    table = write_study(tmp_path, labels=("sad", "fear", "happy") * 8)
    rows = pd.read_csv(table)
    rows.assign(
        label=rows.label.where((rows.index < 12) | (rows.label == "happy"), "sad|fear")
    ).to_csv(table, index=False)
    fields = {"data.name": "recordings", "data.path": table, "train.epochs": 30}
    result = run(tmp_path / "w", method__name="proden", method__pool=True, **fields)
    settled = pd.read_csv(tmp_path / "w/confidences.csv").query("label == 'fear|sad'")
    assert len(settled) == 8 * 2
    assert settled.settled.tolist() == rows.label[settled.trial - 1].tolist()
    assert (settled.confidence_happy == 0).all()
    predictions = pd.read_csv(tmp_path / "w/predictions.csv")
    assert (predictions.label == "fear|sad").sum() == 8 * 4
    assert result.summary["in_candidates"] > 0.95
    assert "Some test labels are ambiguous" in (tmp_path / "w/report.html").read_text()


@pytest.mark.parametrize("name", ["pll_seed_v", "pll_seed_v_as_published"])
@pytest.mark.slow
def test_the_partial_label_configs_learn_simulated_seed_v(tmp_path, name):
    simulate("seed_v", tmp_path / "d", 1, effect=2, length=0.2)
    config = eegjax.get_config(name)
    config.data.path, config.repeats, config.split.only = tmp_path / "d", 1, 0
    summary = eegjax.run(config, tmp_path / "w", progress=False).summary
    assert (summary["parameters"], summary["simulated"]) == (196_439, True)
    assert summary["accuracy"] > 0.6


def test_leaving_one_trial_out_scores_a_subject_over_all_its_folds(tmp_path):
    result = run(tmp_path, split__folds=0, model__name="svm", data__simulation__effect=0.5)
    assert result.results.macro_f1.isna().all()
    predictions = pd.read_csv(tmp_path / "predictions.csv")
    assert result.summary["macro_f1"] == pytest.approx(
        f1_score(predictions.label, predictions.predicted, average="macro")
    )
    assert result.summary["auc"] == pytest.approx(
        roc_auc_score(predictions.label, predictions.p_class1)
    )
    assert result.summary["majority"] == 0  # the class left out is the rarer one in training


def test_one_faulty_subject_does_not_hold_up_the_others(tmp_path):
    table = write_study(tmp_path, subjects=("a", "b"))
    rows = pd.read_csv(table)
    rows.assign(duration=np.where(rows.subject == "a", 0.5, 4)).to_csv(table, index=False)
    with pytest.raises(InputError, match="No trial of subject a"):
        run(tmp_path / "w", data__name="recordings", data__path=table, model__name="svm")
    assert set(scores(tmp_path / "w").subject) == {"b"}
    assert "INCOMPLETE" in (tmp_path / "w/report.html").read_text()
