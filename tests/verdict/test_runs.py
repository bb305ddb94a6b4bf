"""What a run says of planted designs, from the files to the report. All EEG here is simulated."""

import json
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import eegjax
from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from eegjax.learners.auto.learner import Auto
from eegjax.main import main
from eegjax.report.prose.checks import checks
from eegjax.report.terminal import closing_table
from eegjax.runs.storage import designs, results
from eegjax.runs.storage.workdir import Workdir
from experiments.benchmarks import artefacts, verdicts
from tests.helpers import ROOT, data_settings, run, write_fif

AUTO = {"data.name": "recordings", "method.name": "auto", "data.features": "de", "split.folds": 4}
FILMS, PEOPLE = 24, 6


def write_films(folder, pull=99, effect=0.0, named=True, fixed_order=False):
    """Each film leaves its own mix of tones in the EEG. `effect` adds one for a high rating."""
    rng, time, rows = np.random.default_rng(0), np.arange(256) / 128, []
    tones = np.sin(2 * np.pi * np.array([6, 11, 20, 38])[:, None] * time)
    marks, film_bias = rng.uniform(0, 15, (FILMS, 6, 4)), pull * np.linspace(-1, 1, FILMS)
    order = rng.permutation(FILMS)
    for person in range(PEOPLE, 0, -1):
        films = order if fixed_order else rng.permutation(FILMS)
        high = film_bias[films] + rng.normal(size=FILMS) > 0
        trials = marks[films] @ tones + rng.normal(0, 5, (FILMS, 6, 256))
        trials[:, 0] += effect * high[:, None] * tones[1]
        names = ("C3", "Cz", "C4", "P3", "Pz", "P4")
        write_fif(folder / f"p{person * 2}_raw.fif", np.concatenate(trials, -1), names=names)
        rows += [
            (
                f"p{person * 2}_raw.fif",
                f"p{person * 2}",
                2 * position,
                2,
                "high" if is_high else "low",
                film,
            )
            for position, (film, is_high) in enumerate(zip(films, high, strict=True))
        ]
    table = pd.DataFrame(rows, columns=["file", "subject", "onset", "duration", "mood", "stimulus"])
    table.drop(columns=["stimulus"] * (not named)).to_csv(folder / "trials.csv", index=False)
    return {"data.path": str(folder / "trials.csv"), "data.target": "mood"}


def statuses(summary):
    return {row.check: row.result for row in checks(summary)}


@pytest.mark.slow
def test_films_that_fix_the_label(tmp_path):
    fields = AUTO | write_films(tmp_path / "cinema")
    finished = run(tmp_path / "w", **fields)
    summary, printed = finished.summary, closing_table(finished)
    assert summary["trial_accuracy"] > 0.7
    assert (summary["without_eeg"], summary["confounds"], summary["p_value"]) == (
        1,
        ["stimulus"],
        1,
    )
    assert [summary[f"added{suffix}"] for suffix in ("", "_interval", "_p_value")] == [None] * 3
    assert printed.startswith("cinema, mood (high, low)")
    for text in (printed, (tmp_path / "w/report.html").read_text()):
        assert "feeling and film cannot be told apart" in text
        assert "--split.protocol=stimulus" in text
        assert "Control" not in text
    for path in tmp_path.glob("w/folds/*/lessons.npz"):
        path.unlink()
    assert statuses(results.gather(tmp_path / "w").summary)["Stimulus"] == "not checked"
    held = run(tmp_path / "held", **fields | {"split.protocol": "stimulus"}).summary
    assert (held["confounds"], held["without_eeg"]) == ([], pytest.approx(0.5, abs=0.1))
    assert min(held["p_value"], held["added_p_value"]) > 0.05


def test_a_fixed_order_is_a_stimulus_by_another_name(tmp_path):
    summary = run(
        tmp_path / "w", **AUTO | write_films(tmp_path, named=False, fixed_order=True)
    ).summary
    assert (summary["without_eeg"], summary["added_unknown"]) == (1, "order")
    assert summary["confounds"] == ["time"]
    assert statuses(summary)["Stimulus"] == "not checked"


@pytest.mark.parametrize("protocol", ["trial", "subject", "block"])
@pytest.mark.parametrize("effect", [0, 40])
def test_the_eeg_adds_only_where_it_holds_a_personal_effect(tmp_path, protocol, effect):
    fields = AUTO | write_films(tmp_path, pull=1.5, effect=effect) | {"split.protocol": protocol}
    finished = run(tmp_path / "w", **fields)
    summary, (low, high) = finished.summary, finished.summary["added_interval"]
    assert summary["without_eeg"] > 0.6
    assert (summary["added_p_value"] < 0.05, low > 0) == (bool(effect),) * 2
    assert high > 0
    assert ("is ruled out" in closing_table(finished)) == (not effect)
    assert finished.subjects.index.tolist() == [f"p{2 * n}" for n in range(1, PEOPLE + 1)]


@pytest.mark.parametrize(
    "fields",
    [
        {"labels.noise": 0.3},
        {"labels.hidden": 0.5},
        {"split.protocol": "stimulus"},
        {"method.cohort": False},
    ],
)
def test_the_baseline_has_exactly_the_learners_labels(tmp_path, fields):
    with mock.patch.object(
        Auto, "fit_cohort", autospec=True, side_effect=Auto.fit_cohort
    ) as fit_cohort:
        fields = AUTO | write_films(tmp_path) | fields | {"data.subjects": ("p2", "p4")}
        with mock.patch("eegjax.features.cache.memoised", lambda compute, *_: compute()):
            run(tmp_path / "w", **fields)
    trials, _, (recorded, _, cohort_labels) = designs.load(
        Workdir(tmp_path / "w").design_path("p2")
    )
    trained_on = results.table(tmp_path / "w", "confidences").query(
        "subject == 'p2' and label != ''"
    )
    expected = np.zeros_like(recorded)
    expected[
        trained_on.fold,
        pd.Index(trials.name).get_indexer(trained_on.trial),
        1 * (trained_on.label == "low"),
    ] = 1
    np.testing.assert_array_equal(recorded, expected)
    borrowed = [
        call.args[2]
        for call in fit_cohort.call_args_list
        if "p2" not in call.args[2].groups.subject
    ]
    assert {
        frozenset(zip(*np.nonzero(fold_labels), strict=True)) for fold_labels in cohort_labels
    } == (
        {
            frozenset(
                zip(
                    training_set.trial[training_set.labelled],
                    training_set.candidates[training_set.labelled].argmax(-1),
                    strict=True,
                )
            )
            for training_set in borrowed
        }
        or {frozenset()}
    )


@pytest.mark.slow
def test_with_no_signal_nothing_is_claimed(tmp_path, capsys):
    null = {
        "data.simulation.effect": 0,
        "data.simulation.subjects": 3,
        "data.simulation.trials": 40,
    }
    flags = ["--data.name=simulated", *(f"--{name}={value}" for name, value in null.items())]
    assert main(["train", *flags, f"--workdir={tmp_path}/w"]) == 0
    printed = capsys.readouterr().out
    assert "luck could explain" in printed
    assert "more trials per person, or" in printed
    assert "wrong training labels" not in printed
    probs = pd.read_csv(tmp_path / "w/predictions.csv").filter(like="p_")
    assert probs.max(axis=1).mean() < 0.55
    assert main(["audit", *flags, f"--workdir={tmp_path}/a"]) == 0
    judged = pd.read_csv(tmp_path / "a/audit.csv")
    assert (judged.suspicion.max() < 0.5, (judged.suggested == judged.label).all()) == (True, True)
    assert "share of wrong labels" not in capsys.readouterr().out


def run_on(signals, labels, folder, names=artefacts.CHANNELS, sfreq=128, **fields):
    trials = eegjax.load(signals, labels, sfreq=sfreq, ch_names=names)
    config = eegjax.get_config("auto")
    config.data.update(
        bands=((4, 8), (8, 14), (14, 24), (24, 31)) if sfreq < 128 else "bank", **fields
    )
    with mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""):
        return eegjax.run(config, folder, data=trials, progress=False).summary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "flags"), [("blinks", ["eyes"]), ("muscle", ["muscle"]), ("alpha", [])]
)
def test_artefacts_are_flagged_and_one_flag_removes_them(tmp_path, effect, flags):
    signals, labels = artefacts.simulate(effect, 0)
    if effect == "blinks":  # so many, and so brisk, that the model scores by them
        blinks = np.outer(artefacts.BLINK, np.sin(np.arange(384) * np.pi / 128) ** 40)
        high = (np.array(labels) == "high").reshape(3, -1, 1, 1)
        signals = {
            n: x + 120 * blinks * is_high
            for (n, x), is_high in zip(signals.items(), high, strict=True)
        }
    summary = run_on(signals, labels, tmp_path / "w")
    assert (summary["confounds"], summary["p_value"] < 0.05) == (flags, True)
    for finding in summary["confound_details"]:
        assert finding["without"] < summary["trial_accuracy"] - 0.05
        assert "--data.remove_artefacts=True" in (tmp_path / "w/report.html").read_text()
    cleaned = run_on(signals, labels, tmp_path / "cleaned", remove_artefacts=True)
    assert (cleaned["p_value"] < 0.05) == (effect == "alpha")


def test_an_artefact_is_flagged_where_its_class_is_rare(tmp_path):
    rng, labels = np.random.default_rng(0), ["high", "low", "low", "low", "low"] * 30
    trials = np.stack([artefacts.trial(rng, "muscle" * (label == "high")) for label in labels])
    assert run_on(trials, labels, tmp_path)["confounds"] == ["muscle"]


@pytest.mark.slow
def test_eog_and_emg_channels_are_used_and_their_lack_is_said(tmp_path):
    signals, labels = artefacts.simulate("blinks", 0)
    names = ("vEOG", "hEOG", "P3", "P4", "zEMG", "tEMG", "C3", "C4", "O1", "O2")
    summary = run_on(signals, labels, tmp_path / "own", names)
    assert (summary["confounds"], summary["artefacts"]["eyes"]["from_own_channels"]) == (
        ["eyes"],
        True,
    )
    assert statuses(summary)["Muscles"] == "passed"
    inner = {name: signal[:, 6:] for name, signal in signals.items()}
    status = statuses(run_on(inner, labels, tmp_path / "inner", names[6:]))
    assert (status["Eyes"], status["Muscles"]) == ("not checked",) * 2
    slow = {name: signal[..., ::2] for name, signal in signals.items()}
    assert statuses(run_on(slow, labels, tmp_path / "slow", sfreq=64))["Muscles"] == "not checked"


def test_deaps_own_eog_and_emg_are_measured(simulated_deap):
    data = data_settings(name="deap", path=simulated_deap, step_s=30)
    measures = extract(open_dataset(data), "s01", data).artefacts
    zygomatic = open_dataset(data.replace(channels=("zEMG",))).read("s01")[0].signal.samples()[0]
    hertz, power = scipy.signal.welch(zygomatic, 128, nperseg=128)
    expected = np.median(power[(hertz >= 30) & (hertz <= 45)]) * 128 * 0.375 / 2
    assert np.isfinite(measures[:, 0]).all()
    assert measures[0, 1, 4] == pytest.approx(np.log(expected), abs=0.1)


def test_older_workdirs_report_and_say_what_they_did_not_check(tmp_path, capsys):
    first = shutil.copytree(ROOT / "tests/fixtures/v1/workdir", tmp_path / "first")
    whole = run(tmp_path / "later").summary
    next(tmp_path.glob("later/folds/*/lessons.npz")).unlink()
    for workdir in (first, tmp_path / "later"):
        assert main(["report", str(workdir)]) == 0
        assert "What the EEG adds was not checked" in capsys.readouterr().out
        assert json.loads((workdir / "summary.json").read_text())["without_eeg"] is None
    assert run(tmp_path / "later").summary["added"] == whole["added"]


@pytest.mark.slow
def test_the_baseline_on_real_ratings(real_data):
    """Person and film alone give 0.87 of these valences, and the commonest class 0.62."""
    plan, ratings = verdicts.NULLS["real ratings"], real_data / "bids/dens_ratings.csv"
    scores = [verdicts.one_study(plan, ratings, seed)["without_eeg"] for seed in range(4)]
    assert np.mean(scores) == pytest.approx(0.85, abs=0.05)


@pytest.mark.slow
def test_error_rates_and_power_in_a_small_sample():
    plans = [plan for plan in verdicts.NULLS.values() if not plan.real]
    rates = pd.DataFrame(
        [verdicts.rates([verdicts.one_study(plan, None, n) for n in range(12)]) for plan in plans]
    )
    assert rates[["p < 0.05", "added p < 0.05"]].mean().max() <= 0.07
    assert rates[["accuracy covered", "0 covered"]].mean().min() >= 0.92
    plan = verdicts.EFFECTS["shared films and habits"]._replace(effect=1.6)
    power = verdicts.rates([verdicts.one_study(plan, None, seed) for seed in range(12)])
    assert power["added p < 0.05"] >= max(power["oracle p < 0.05"] - 0.1, 0.8)
