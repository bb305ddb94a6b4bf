import json
import pickle
from unittest import mock

import mne
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.config import SplitSettings, registry, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.protocols import splits
from eegjax.features import cache
from eegjax.features.extraction import design_of
from tests.helpers import write_fif, write_sweep
from tests.rated_studies import RATED, command, write_dial_study, write_study

QUICK = ["--data.bands=8-14,14-31", "--split.folds=3"]
VALENCE = [RATED, "--data.target=valence", *QUICK]
TWO_TARGETS = [RATED, "--data.target=valence,arousal", *QUICK]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


def summary_of(workdir):
    return json.loads((workdir / "summary.json").read_text())


@pytest.mark.slow
def test_the_scores_are_those_of_the_predictions(study, tmp_path, capsys):
    assert command("train", study, *VALENCE, "--data.threshold=5", f"--workdir={tmp_path}") == 0
    summary, table = summary_of(tmp_path), pd.read_csv(tmp_path / "predictions.csv")
    trials = pd.read_csv(study)
    assert sorted(table["label"]) == sorted(trials["valence"])
    people = table.groupby("subject")
    within = people.apply(lambda rows: rows["label"].corr(rows["predicted"])).mean()
    inside = table["label"].between(table["lower"], table["upper"]).mean()
    assert summary["correlation"] == pytest.approx(within)
    assert summary["mae"] == pytest.approx((table["label"] - table["predicted"]).abs().mean())
    assert summary["coverage"] == pytest.approx(inside)
    right = (table["label"] >= 5) == (table["p_high"] > 0.5)
    assert summary["trial_accuracy"] == pytest.approx(right.mean())
    others = trials.groupby("stimulus")["valence"].transform(
        lambda ratings: (ratings.sum() - ratings) / 3
    )
    by_film = (
        trials.assign(others=others)
        .groupby("subject")
        .apply(lambda rows: rows["valence"].corr(rows["others"]))
    )
    assert summary["without_eeg"] == pytest.approx(by_film.mean(), abs=0.05)
    assert summary["correlation"] > 0.9
    assert summary["added"] > 0.1 > 0.01 > summary["added_p_value"]
    assert summary["mae_with_eeg"] < summary["mae_without_eeg"]
    assert "the EEG adds to that" in capsys.readouterr().out
    assert "Predicted against given" in (tmp_path / "report.html").read_text()
    assert command("report", tmp_path) == 0
    assert summary_of(tmp_path) == summary


def test_eeg_that_only_identifies_the_film_gets_no_credit(tmp_path):
    table = pd.read_csv(path := write_study(tmp_path, subjects=6, personal_sd=0))
    table["valence"] += np.random.default_rng(0).normal(0, 1, len(table))
    table.to_csv(path, index=False)
    assert command("train", path, *VALENCE, f"--workdir={tmp_path}/w") == 0
    summary = summary_of(tmp_path / "w")
    assert summary["correlation"] > 0.7
    assert min(summary["added_p_value"], summary["p_value"]) > 0.05


@pytest.mark.parametrize("flag", ["--data.rating_scale=-30-30", "--labels.noise=0.2", "--seed=0"])
def test_test_ratings_do_not_reach_their_predictions(study, tmp_path, flag):
    table, predictions = pd.read_csv(study), []
    table["file"] = [study.parent / file for file in table["file"]]
    for flip in (0, 1):  # which also takes them past both ends of the others' scale
        changed = table["valence"].mask(
            flip & (table["subject"] == "p0"), 15 - 2 * table["valence"]
        )
        table.assign(valence=changed).to_csv(tmp_path / "t.csv", index=False)
        flags = ["--split.protocol=subject", "--split.only=0", "--split.folds=4", flag]
        assert (
            command("train", tmp_path / "t.csv", *VALENCE, *flags, f"--workdir={tmp_path}/{flip}")
            == 0
        )
        predictions.append(pd.read_csv(tmp_path / f"{flip}/predictions.csv"))
    pd.testing.assert_frame_equal(*(run[["predicted", "lower", "upper"]] for run in predictions))
    assert not predictions[0]["label"].equals(predictions[1]["label"])


def test_a_held_out_session_sets_the_scale_of_neither_its_model_nor_its_cohort(study, tmp_path):
    table, predictions = pd.read_csv(study), []
    table["file"] = [study.parent / file for file in table["file"]]
    table["session"] = 1 + table.groupby("subject").cumcount() % 2
    for highest in (9, 12.5):
        table.loc[0, "valence"] = highest
        table.to_csv(tmp_path / "t.csv", index=False)
        flags = ["--split.protocol=session", f"--workdir={tmp_path}/{highest}"]
        assert command("train", tmp_path / "t.csv", *VALENCE, *flags) == 0
        predictions.append(pd.read_csv(tmp_path / f"{highest}/predictions.csv"))
    before, after = (run.query("subject == 'p0' and session == 1") for run in predictions)
    pd.testing.assert_frame_equal(*(run[["predicted", "upper"]] for run in (before, after)))
    assert (after["label"].max(), summary_of(tmp_path / "12.5")["scale"][1]) == (12.5, 12.5)


@pytest.mark.slow
def test_several_targets_share_their_features_and_a_circumplex(study, tmp_path, monkeypatch):
    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path / "cache"))
    with mock.patch.object(cache, "extract", wraps=cache.extract) as extract:
        assert command("train", study, *TWO_TARGETS, f"--workdir={tmp_path}/both") == 0
    assert extract.call_count == 4
    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path / "fresh"))
    assert (
        command("train", study, RATED, "--data.target=arousal", *QUICK, f"--workdir={tmp_path}/one")
        == 0
    )
    summary, table = summary_of(tmp_path / "both"), pd.read_csv(tmp_path / "both/predictions.csv")
    alone = pd.read_csv(tmp_path / "one/predictions.csv")
    np.testing.assert_allclose(
        table.query("target == 'arousal'")[["label", "predicted"]],
        alone[["label", "predicted"]],
        atol=1e-4,
    )
    assert min(scores["correlation"] for scores in summary["targets"].values()) > 0.9
    assert "Circumplex" in (tmp_path / "both/report.html").read_text()
    assert command("report", tmp_path / "both", tmp_path / "one", f"--out={tmp_path}/all") == 0
    assert len(summary_of(tmp_path / "all")["cells"]) == 3
    assert (
        command("train", study, RATED, "--data.target=valence,arusal", f"--workdir={tmp_path}/no")
        == 1
    )
    assert not (tmp_path / "no").exists()


@pytest.mark.slow
def test_from_python_with_a_table_of_targets(study, tmp_path):
    table = pd.read_csv(study).query("subject == 'p0'")
    signal = mne.io.read_raw(study.parent / "p0.fif", verbose="error").get_data() * 1e6
    labels = table[["valence", "arousal"]].astype(object)
    labels.iat[0, 0], labels.iat[1, 0] = (table["valence"][0] - 1, 9), None
    data = eegjax.load(np.split(signal, 16, 1), labels, sfreq=128, stimuli=table["stimulus"])
    config = eegjax.get_config("auto")
    config.data.update(
        target=("valence", "arousal"), target_kind="rating", bands=((8, 14), (14, 31))
    )
    with mock.patch.object(cache, "extract", wraps=cache.extract) as extract:
        run = eegjax.run(config, tmp_path, data=data, progress=False)
    assert (extract.call_count, run.results.groupby("target")["n_test"].sum().tolist()) == (
        1,
        [48, 45],
    )
    assert (run.subjects["correlation"] > 0.7).all()


def test_fit_predict_adapt_and_load(study, tmp_path):
    cohort, new = "--data.subjects=p0,p1,p2", "--data.subjects=p3"
    assert command("fit", study, *TWO_TARGETS, cohort, f"--workdir={tmp_path}/m") == 0
    assert command("fit", study, *TWO_TARGETS, cohort, f"--workdir={tmp_path}/m") == 0
    assert command("fit", study, f"--from={tmp_path}/m", new, f"--workdir={tmp_path}/a") == 0
    new_trials = pd.read_csv(study).query("subject == 'p3'").reset_index()
    for name in "am":
        assert (
            command("predict", f"--model={tmp_path / name}", study, new, f"--out={tmp_path}/p.csv")
            == 0
        )
        table = pd.read_csv(tmp_path / "p.csv")
        for target in ("valence", "arousal"):
            assert table[f"{target}_predicted"].corr(new_trials[target]) > 0.9
            assert (
                new_trials[target]
                .between(table[f"{target}_lower"], table[f"{target}_upper"])
                .mean()
                > 0.7
            )
    model, raw = (
        eegjax.load_model(tmp_path / "m"),
        mne.io.read_raw(study.parent / "p3.fif", verbose="error"),
    )
    trials = np.stack(np.split(raw.get_data() * 1e6, 16, 1))
    np.testing.assert_allclose(
        model.predict(trials), table[["valence_predicted", "arousal_predicted"]], atol=0.05
    )
    assert (model.targets, model.predict_interval(raw).shape) == (
        ("valence", "arousal"),
        (48, 2, 2),
    )
    assert (
        command(
            "predict", f"--model={tmp_path}/m", study.parent / "p3.fif", f"--out={tmp_path}/w.csv"
        )
        == 0
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "w.csv")["arousal_predicted"], model.predict(raw)[:, 1], atol=0.05
    )
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(raw), model.predict(raw)
    )
    with pytest.raises(eegjax.InputError, match="predicts ratings"):
        model.predict_proba(trials)


def test_suggest_predicts_the_unrated_trials(study, tmp_path):
    table = pd.read_csv(study)
    table["file"] = [study.parent / file for file in table["file"]]
    hidden = (table.index % 4 == 0) | (table["subject"] == "p3")
    table.assign(valence=table["valence"].mask(hidden)).to_csv(tmp_path / "t.csv", index=False)
    assert (
        command("suggest", tmp_path / "t.csv", *VALENCE, "--count=99", f"--workdir={tmp_path}/w")
        == 0
    )
    suggestions = pd.read_csv(tmp_path / "w/suggestions.csv")
    assert sorted(suggestions["row"] - 2) == np.flatnonzero(hidden).tolist()
    assert (suggestions["subject"][:16] == "p3").all()
    assert (
        np.corrcoef(suggestions["guess"][16:], table["valence"][suggestions["row"][16:] - 2])[0, 1]
        > 0.8
    )


def test_a_sweep_gives_each_target_its_cells(tmp_path, capsys):
    path = write_sweep(tmp_path / "sweep.py", {"labels.noise": [0.0, 0.4]})
    flags = ["--method.name=auto", "--data.simulation.trials=24", "--data.simulation.effect=2"]
    assert (
        command("sweep", f"--config={path}", *TWO_TARGETS, *flags, f"--workdir={tmp_path}/w") == 0
    )
    cells = {
        tuple(cell["levels"].values()): cell["correlation"]
        for cell in summary_of(tmp_path / "w")["cells"]
    }
    assert all(cells[name, "0"] > max(0.7, cells[name, "0.4"]) for name in ("valence", "arousal"))
    assert "correlation: mean" in capsys.readouterr().out


@pytest.fixture(scope="module")
def dial_study(tmp_path_factory):
    return write_dial_study(tmp_path_factory.mktemp("dial"))


DIAL = [RATED, "--data.target=joy", "--data.continuous=True", "--data.moment_s=2", *QUICK]


@pytest.mark.slow
def test_a_dial_is_learnt_after_the_lag_that_was_planted(tmp_path):
    (tmp_path / "study").mkdir()
    dial_study = write_dial_study(tmp_path / "study", subjects=3)  # two leave one degree of freedom
    assert command("train", dial_study, *DIAL, f"--workdir={tmp_path}/w") == 0
    assert command("train", dial_study, *DIAL, "--data.lags_s=6", f"--workdir={tmp_path}/late") == 0
    summary, late = summary_of(tmp_path / "w"), summary_of(tmp_path / "late")
    assert summary["lag_s"] == 2
    assert summary["correlation"] > 0.85 > 0.3 > late["correlation"]
    assert summary["added_p_value"] < 0.01
    table = pd.read_csv(tmp_path / "w/predictions.csv")
    assert (
        table.groupby(["subject", table["trial"].str.split("@").str[0]])["fold"].nunique() == 1
    ).all()
    judging = [tmp_path / "w/predictions.csv", *DIAL, f"--workdir={tmp_path}/j"]
    assert command("judge", dial_study, *judging) == 0
    for name in ("lag_s", "correlation", "leaky"):
        assert summary_of(tmp_path / "j")[name] == pytest.approx(summary[name])
    assert command("fit", dial_study, *DIAL, f"--workdir={tmp_path}/m") == 0
    assert command("predict", f"--model={tmp_path}/m", dial_study, f"--out={tmp_path}/p.csv") == 0
    merged = table.merge(pd.read_csv(tmp_path / "p.csv"), on=["subject", "trial"])
    assert (len(merged), merged["label"].corr(merged["predicted_y"]) > 0.9) == (360, True)
    assert command("audit", dial_study, *DIAL, f"--workdir={tmp_path}/a") == 0
    assert len(pd.read_csv(tmp_path / "a/audit.csv")) == 18


def test_blocks_of_a_dial_keep_a_wide_gap(dial_study):
    fields = {"path": dial_study, "target": "joy", "target_kind": "rating", "continuous": True}
    dataset = open_dataset(to_settings({"data": fields}).data)
    moments = design_of(dataset, "p0", dataset.read("p0"))
    for train, test in splits.split(
        moments, SplitSettings(protocol="block"), np.random.default_rng(0)
    ):
        starts = moments.span[:, 0]
        assert np.abs(starts[train, None] - starts[test]).min() >= 24


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--split.protocol=subject --split.calibration=2 --labels.noise=0.2 --data.threshold=median",
        "--split.protocol=stimulus --labels.ambiguity=0.5 --repeats=2 --data.threshold=5",
        "--split.protocol=block --labels.hidden=0.3 --data.align=none --method.cohort=False",
        "--split.protocol=window --data.features=de --labels.hidden=0.3"
        " --labels.drop_unlabelled=True",
        "--split.folds=0 --data.views=none --workers=2",
        "--model.name=mlp --train.epochs=3 --split.protocol=subject",
        "--config=recordings --model.name=mlp --data.features=de --train.epochs=60",
    ],
)
def test_crossed_with_other_options(study, tmp_path, flags):
    assert command("train", study, *VALENCE, *flags.split(), f"--workdir={tmp_path}") == 0
    summary = summary_of(tmp_path)
    assert (summary["complete"], summary["subjects"]) == (True, 4)
    assert summary["correlation"] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [name for name, model in registry.MODELS.items() if not model.methods]
)
def test_every_network_trains_on_ratings(tmp_path, model):
    fields = {"data.name": "simulated", "data.target_kind": "rating", "model.name": model}
    fields |= {
        "data.simulation.subjects": 1,
        "data.simulation.trials": 16,
        "data.simulation.seconds": 2,
    }
    fields |= {"data.window_s": 0.25, "data.step_s": 0.5, "model.width": 8, "train.epochs": 6}
    fields |= {"split.only": 0, "split.folds": 4, "train.learning_rate": 3e-3}
    if model == "conformer":  # over six steps, its dropout's noise exceeds what it learns
        fields |= {"model.depth": 1, "train.epochs": 100}
    with mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""):
        run = eegjax.run(fields, tmp_path, progress=False)
    loss = pd.read_csv(tmp_path / "history.csv")["loss"]
    assert loss.iloc[-1] < loss.iloc[0]
    assert 0 < run.summary["mae"] < 4


def test_someone_without_a_dial_holds_up_nobody(dial_study, tmp_path):
    log = pd.read_csv(dial_study.with_name("dial.csv"))
    log.query("subject == 'p0'").to_csv(tmp_path / "log.csv", index=False)
    for verb in ("train", "fit", "audit"):
        flags = [f"--data.ratings={tmp_path}/log.csv", f"--workdir={tmp_path / verb}"]
        assert command(verb, dial_study, *DIAL, *flags) == 0
    assert summary_of(tmp_path / "train")["correlation"] > 0.9


def test_in_a_sweep_no_dial_is_eeg_to_another(tmp_path):
    signal = np.random.default_rng(0).normal(0, 9, (4, 128 * 120))
    write_fif(tmp_path / "eeg/p1.fif", signal, names=("E1", "E2", "E3", "E4"))
    path = write_sweep(tmp_path / "sweep.py", {"seed": [0]}, config="auto")
    flags = [f"--data.path={tmp_path}/eeg", "--data.target=E3,E4", "--split.protocol=block"]
    assert command("sweep", f"--config={path}", *DIAL, *flags, f"--workdir={tmp_path}/w") == 0
    assert [summary_of(cell)["channels"] for cell in (tmp_path / "w/cells").iterdir()] == [
        ["E1", "E2"]
    ] * 2


def test_ranges_alone_are_learnt_and_scored_as_ranges(study, tmp_path):
    table = pd.read_csv(study)
    table["file"] = [study.parent / file for file in table["file"]]
    table.assign(valence=np.where(table["valence"] > 5, "5-9", "1-5")).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert command("train", tmp_path / "t.csv", *VALENCE, f"--workdir={tmp_path}/w") == 0
    summary = summary_of(tmp_path / "w")
    assert summary["coverage"] > 0.9 > 0.3 > summary["mae"]
    assert min(summary["without_eeg"], summary["correlation"] - 0.7) >= 0
