"""Planted effects that only a view of the whole trial can see, through every command."""

import dataclasses

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import eegjax
from eegjax.api.workflows import audit, fit
from eegjax.data.catalog import open_dataset
from eegjax.data.datasets import deap
from eegjax.evaluation.folds import length_notes
from eegjax.features.extraction import extract
from eegjax.main import main
from eegjax.report import terminal
from eegjax.report.analysis import effects, evoked
from eegjax.runs.storage import records
from tests.helpers import write_fif
from tests.planted_effects import (
    settings,
    trained,
    trials_of,
    write,
)


def test_an_evoked_effect_is_found_named_and_drawn(evoked_table, tmp_path):
    run = trained(evoked_table, tmp_path, labels__noise=0.2, labels__hidden=0.3)
    assert run.summary["trial_accuracy"] > 0.9
    assert run.summary["views"]["evoked"] > 0.8
    assert "relies most on the evoked waveform" in terminal.closing_table(run)
    page = (tmp_path / "report.html").read_text()
    assert "Evoked waveforms" in page
    assert "Weights of the views" in page
    drawn = evoked.class_waveforms(list(effects.measured_subjects(run)))
    gap = drawn.mean[1, 0] - drawn.mean[0, 0]
    assert (drawn.channels[0], drawn.unit) == (1, "trials")
    assert drawn.seconds[gap.argmax()] == pytest.approx(0.3, abs=0.03)
    assert 18 < gap.max() < 30
    covered = np.abs(drawn.mean[:, 1:]) < drawn.margin[:, 1:]  # where nothing was planted
    assert 0.88 < covered.mean() < 1


def test_without_that_view_it_is_missed_and_none_is_named(evoked_table, tmp_path):
    slow = ((1, 4), (8, 14))  # which hold the wave's power
    run = trained(evoked_table, tmp_path / "none", data__views="none", data__bands=slow)
    assert run.summary["trial_accuracy"] < 0.65
    assert run.summary["views"] is None
    run = trained(evoked_table, tmp_path / "power", data__views="power", data__bands=slow)
    assert "No view was shown to carry an effect" in terminal.closing_table(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"split__protocol": "subject"},
        {"split__protocol": "subject", "split__calibration": 2},
        {"data__align": "none", "method__cohort": False},
        {"labels__hidden": 0.7, "active__rounds": 1, "active__random_draws": 1},
        pytest.param({"model__name": "mlp", "train__epochs": 2}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_it_is_found_under_other_options(evoked_table, tmp_path, fields):
    assert trained(evoked_table, tmp_path, **fields).summary["trial_accuracy"] > 0.85


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ({"split__protocol": "window"}, "would show test windows"),
        ({"method__name": "jo", "model__name": "band_capsnet"}, "method.name=auto"),
        ({"data__features": "de"}, "data.features=covariance"),
    ],
)
def test_views_are_left_out_where_they_cannot_be_used(evoked_table, field, cause):
    assert not settings(evoked_table, **field).data.views
    with pytest.raises(eegjax.InputError, match=cause):
        settings(evoked_table, data__views="evoked", **field)


def test_bands_of_ones_own_keep_the_other_frequencies_out(evoked_table, tmp_path):
    assert trained(evoked_table, tmp_path, data__bands=((31, 45),)).summary["trial_accuracy"] < 0.65


def test_the_views_do_not_give_a_trials_length_away_and_a_note_warns_of_it(tmp_path):
    rng = np.random.default_rng(0)
    seconds = rng.permutation([3, 6] * 40)
    write_fif(tmp_path / "a.fif", rng.normal(0, 10, (16, 128 * 360)), names=deap.EEG[:16])
    rows = {"onset": seconds.cumsum() - seconds, "duration": seconds, "label": seconds}
    pd.DataFrame({"file": "a.fif", "subject": 1} | rows).to_csv(tmp_path / "t.csv", index=False)
    data = settings(tmp_path / "t.csv", data__bands=((14, 31), (31, 45))).data
    windows = extract(open_dataset(data), "1", data)
    level = windows.views.mean(-1)
    assert 0.3 < roc_auc_score(seconds, level) < 0.7
    assert "length of a trial follows its label" in length_notes("1", windows)[0]
    unrelated = rng.permutation(windows.candidates)
    assert not length_notes("1", dataclasses.replace(windows, candidates=unrelated))


@pytest.mark.slow
def test_a_workdir_from_before_the_views_finishes_under_its_own_recipe(evoked_table, tmp_path):
    trained(evoked_table, tmp_path, data__views="none", method__doubt=False)
    expected = pd.read_csv(tmp_path / "predictions.csv")
    manifest = records.read(tmp_path / "run.json")
    del manifest["config"]["data"]["views"], manifest["config"]["method"]["doubt"]
    del manifest["schema_version"]
    records.write(tmp_path / "run.json", manifest)
    for fold in (0, 1):
        next(tmp_path.glob(f"folds/*/seed0-fold{fold}.npz")).unlink()
        assert trained(evoked_table, tmp_path).summary["views"] is None
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "predictions.csv"), expected, atol=1e-4)


def test_the_audit_finds_wrong_labels_and_a_swap(tmp_path):
    rows, opposite = pd.read_csv(write(tmp_path, range(5))), {"up": "down", "down": "up"}
    wrong = rows.index.isin([3, 20, 50, 90])
    changed = wrong | (rows["subject"] == 4)
    rows["label"] = rows["label"].where(~changed, rows["label"].map(opposite))
    rows.to_csv(tmp_path / "trials.csv", index=False)
    findings = audit.run(settings(tmp_path / "trials.csv"), tmp_path / "w")
    top = findings.trials.nlargest(4, "suspicion")
    assert {*zip(top["subject"].astype(int), top["onset"].astype(float), strict=True)} == {
        *zip(rows["subject"][wrong], rows["onset"][wrong], strict=True)
    }
    (swap,) = findings.mix_ups
    assert swap.startswith("Subject 4: the classes down and up look swapped")


def test_suggest_predicts_from_fits_that_did_not_see_the_trial(tmp_path):
    rows = pd.read_csv(write(tmp_path, [1]))
    rows.assign(label=rows["label"][:26]).to_csv(tmp_path / "trials.csv", index=False)
    assert main(["suggest", str(tmp_path / "trials.csv"), f"--workdir={tmp_path}/w"]) == 0
    suggestions = pd.read_csv(tmp_path / "w/suggestions.csv").sort_values("onset")
    assert np.mean(suggestions["guess"].to_numpy() == rows["label"][26:].to_numpy()) >= 0.9
    assert suggestions["uncertainty"].median() > 0.005


@pytest.fixture(scope="module")
def model(evoked_table):
    fit.run(settings(evoked_table), evoked_table.parent / "model")
    return evoked_table.parent / "model"


def predicted(model, path, *flags):
    out = path.parent / "out.csv"
    assert main(["predict", str(path), f"--model={model}", f"--out={out}", *flags]) == 0
    return pd.read_csv(out)


def test_a_saved_model_reads_a_new_persons_trials(model, tmp_path, caplog):
    new, (x, labels) = write(tmp_path, [7]), trials_of(7)
    from_table = predicted(model, new)
    assert np.mean(from_table["predicted"] == labels) > 0.9
    np.testing.assert_allclose(
        eegjax.load_model(model).predict_proba(x)[:, 1], from_table["p_up"], atol=1e-3
    )
    with_reference = predicted(model, new, f"--reference={tmp_path / 'p7.fif'}")
    assert np.mean(with_reference["predicted"] == labels) > 0.9
    assert "relies on" not in caplog.text
    assert len(predicted(model, tmp_path / "p7.fif")) > len(x)
    assert "relies on the evoked waveform" in caplog.text


def test_an_adapted_model_keeps_its_views(model, tmp_path):
    few = write(tmp_path, [7], "few.csv")
    pd.read_csv(few).groupby("label").head(2).to_csv(few, index=False)
    fit.adapt(model, {"data.path": str(few)}, tmp_path / "own")
    predictions = predicted(tmp_path / "own", write(tmp_path, [7]))
    assert np.mean(predictions["predicted"] == trials_of(7)[1]) > 0.9


@pytest.mark.parametrize("calibration", ["trials", "one long signal", "a Raw", "nothing"])
def test_live_trials_are_read_one_by_one(model, calibration, caplog):
    (x, labels), loaded = trials_of(7), eegjax.load_model(model)
    earlier = trials_of(7, 60)[0]
    long = np.hstack(list(earlier))[:, 77:]
    raw = mne.io.RawArray(long * 1e-6, mne.create_info(["Fz", "Cz", "Pz"], 128, "eeg"), verbose=0)
    if calibration != "nothing":
        loaded.calibrate({"trials": earlier, "one long signal": long, "a Raw": raw}[calibration])
    assert np.mean([loaded.predict(trial)[0] for trial in x] == labels) > 0.9
    assert "relies on" not in caplog.text
    loaded.predict(x[0, :, :128])
    assert "relies on the evoked waveform" in caplog.text


def test_a_calibration_in_short_pieces_is_named_as_the_cause(model, caplog):
    x = trials_of(7)[0]
    eegjax.load_model(model).calibrate(x[..., :128]).predict(x)
    assert "pieces shorter than a trial" in caplog.text
