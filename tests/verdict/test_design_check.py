"""Flawed and sound designs from the files to the summary, most of them on real EEG."""

import mne
import numpy as np
import pandas as pd
import pytest

from eegjax.main import main
from tests.helpers import run, write_study


def table_of(folder):
    rows = pd.read_csv(folder / "trials.csv")
    return rows.assign(file=[folder / name for name in rows.file])


def cut_up(rows):
    return rows.loc[rows.index.repeat(20)].assign(
        onset=np.tile(np.arange(20) * 3, len(rows)), duration=3
    )[["file", "subject", "onset", "duration", "label"]]


@pytest.fixture(scope="module")
def designs(real_data):
    ssvep, arithmetic = (table_of(real_data / name) for name in ("ssvep", "arithmetic"))
    ssvep = ssvep[ssvep.subject.isin(ssvep.subject.unique()[:2])]
    flicker, files = ssvep[ssvep.label != "rest"], cut_up(arithmetic[:6])
    resting = files[[path.stem.endswith("_1") for path in files.file]]
    return {
        "halves": resting.assign(label=np.where(resting.onset < 30, "calm", "tense")),
        "one file per class": files,
        "session": ssvep.assign(label=ssvep.session),
        "early or late": flicker.assign(label=flicker.trial <= 20),
        "person": ssvep.assign(label=ssvep.subject, subject="all").drop(
            columns=["session", "trial"]
        ),
        "flicker": table_of(real_data / "ssvep").query("label != 'rest'"),
        "ssvep": ssvep,
        "arithmetic": arithmetic,
    }


def summary_of(rows, folder, **fields):
    rows.to_csv(folder / "table.csv", index=False)
    data = {"data.name": "recordings", "data.path": str(folder / "table.csv")}
    quick = {"split.folds": 5, "split.only": 0, "model.name": "svm"}
    return run(folder / "w", **data | quick | fields).summary


@pytest.mark.parametrize(
    ("design", "kind"),
    [
        ("halves", "time"),
        ("one file per class", "recording"),
        ("session", "recording"),
        ("early or late", "time"),
        ("person", "recording"),
    ],
)
def test_flawed_designs_are_flagged_before_and_after_training(
    designs, tmp_path, capsys, design, kind
):
    summary = summary_of(designs[design], tmp_path)
    assert summary["confounds"] == [kind]
    assert summary["confound_details"][0]["accuracy"] > 0.9
    assert main(["inspect", str(tmp_path / "table.csv")]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "w/report.html").read_text()):
        assert {"time": "labels follow time", "recording": "follow the recording"}[kind] in text
        assert "Use split.protocol=" in text or "cannot answer the question" in text


def test_shuffled_windows_are_flagged_without_statistics(tmp_path):
    noise = {"data.simulation.white": True, "data.simulation.effect": 0}
    assert run(tmp_path, split__protocol="window", **noise).summary["confounds"] == ["window"]


@pytest.mark.parametrize(("design", "protocol"), [("flicker", "trial"), ("arithmetic", "subject")])
def test_sound_designs_are_not_flagged(designs, tmp_path, design, protocol):
    assert summary_of(designs[design], tmp_path, **{"split.protocol": protocol})["confounds"] == []


def test_the_affected_class_is_named(designs, tmp_path):
    (finding,) = summary_of(designs["ssvep"], tmp_path)["confound_details"]
    assert (finding["kind"], finding["classes"]) == ("time", ["rest"])


@pytest.mark.parametrize("copy", ["copy_raw.fif", "cropped.edf", "resampled.vhdr"])
def test_the_same_samples_under_another_subject_are_found(designs, tmp_path, copy):
    rows = designs["flicker"][:8]
    raw = mne.io.read_raw(rows.file.iloc[0], preload=True, verbose="error").pick("eeg")
    raw.apply_function(lambda signal: signal * (2e-5 / raw.get_data().std()), channel_wise=False)
    cropped = 7.3 * (copy == "cropped.edf")
    raw = raw.crop(cropped).resample(200, verbose="error") if "vhdr" in copy else raw.crop(cropped)
    if copy.endswith("fif"):
        raw.save(tmp_path / copy, verbose="error")
    else:
        mne.export.export_raw(tmp_path / copy, raw, verbose="error")
    twins = rows[:6].assign(file=tmp_path / copy, subject="twin", onset=rows.onset - cropped + 0.5)
    summary = summary_of(pd.concat([rows, twins]), tmp_path)
    assert summary["confounds"] == ["duplicate"]
    assert summary["confound_details"][0]["where"] == [
        f"{row.subject} session 1 trial {row.trial} = twin session 1 trial {row.trial}"
        for row in rows[:6].itertuples()
    ]


def test_a_stimulus_column_is_checked_and_can_be_held_out(tmp_path):
    film = np.random.default_rng(0).permutation(36) % 6
    rows = table_of(write_study(tmp_path, labels=np.array(["calm", "tense"])[film % 2]).parent)
    assert summary_of(rows, tmp_path)["confounds"] == []
    # Naming the films changes no fold, so the finished run stays valid.
    assert summary_of(rows.assign(stimulus=film), tmp_path)["confounds"] == ["stimulus"]
    (tmp_path / "held").mkdir()
    held = {"split.protocol": "stimulus", "split.folds": 3, "split.only": ()}
    summary = summary_of(rows.assign(stimulus=film), tmp_path / "held", **held)
    assert (summary["confounds"], summary["accuracy"]) == ([], 1)
    assert summary["p_value"] == pytest.approx(1 / 20, abs=0.01)  # the ways to label 3 of 6 films
    folds = pd.read_csv(tmp_path / "held/w/predictions.csv")
    assert (folds.groupby(film[folds.trial - 1]).fold.nunique() == 1).all()
