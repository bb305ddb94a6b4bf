"""Folders that become trial tables by their names."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.studies.finding import proposals
from eegjax.main import main
from tests.helpers import data_settings, trials_at, write_events

TONES = {"Rest": 6, "Mental_maths": 20}
PATTERN = "{label}_sub_{subject}_trial{repetition}.npy"


def write_folder(folder, template, subjects=(1, 2, 10), repetitions=(1, 2)):
    rng, time = np.random.default_rng(0), np.arange(384) / 128
    for subject, label, repetition in np.ndindex(len(subjects), 2, len(repetitions)):
        names = {"subject": subjects[subject], "repetition": repetitions[repetition]}
        path = folder / template.format(label=(name := list(TONES)[label]), **names)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, 12 * np.sin(2 * np.pi * TONES[name] * time) + rng.normal(0, 10, (3, 384)))
    return folder


@pytest.mark.parametrize(
    "template",
    [
        PATTERN,
        "P{subject}/{label}/rep{repetition}.npy",
        "{label}/s{subject}_t{repetition}.npy",
        "subject{subject}/subject{subject} {label} (take {repetition}).npy",
    ],
)
def test_names_become_columns(tmp_path, template):
    write_folder(tmp_path / "data", template)
    (tmp_path / "stray.npy").write_bytes(b"")
    trials = trials_at(tmp_path, pattern=template.swapcase().replace("/", "\\"), sfreq=128)
    assert len(trials) == 12
    for row in trials.itertuples():
        names = dict(row.cells) | {"subject": row.subject}
        assert row.file == "data/" + template.format(**names)
        assert row.labels == (names["label"].lower(),)
    notes = open_dataset(data_settings(path=tmp_path, pattern=template, sfreq=128)).notes
    assert notes == ("1 file(s) do not fit data.pattern, and give no trial: stray.npy.",)


@pytest.mark.parametrize(
    ("template", "proposed"),
    [
        (PATTERN, PATTERN),
        ("P{subject}/{label}/rep{repetition}.npy", "P{subject}/{label}/rep{repetition}.npy"),
        ("{label}_{subject}_{repetition}.npy", "{label}_{subject:d}_{part1:d}.npy"),
    ],
)
def test_inspect_proposes_a_pattern_and_a_command_that_works(tmp_path, capsys, template, proposed):
    folder = write_folder(tmp_path / "my $lab", template)
    (folder / "channels.txt").write_text("Fz\nCz\nPz\n")
    assert proposals.pattern_for(folder) == proposed
    assert main(["inspect", str(folder)]) == 0
    command = capsys.readouterr().out.splitlines()[-1].replace("RATE", "128")
    assert main(shlex.split(command)[1:]) == 0
    output = capsys.readouterr().out
    assert all(
        text in output for text in ("3 (1, 2, 10)", "mental_maths: 6, rest: 6", "Fz, Cz, Pz")
    )


def test_a_name_that_fits_in_two_ways_is_settled_by_the_others_or_refused(tmp_path):
    write_folder(tmp_path, "{label}_{subject}.npy", repetitions=(1,))
    fields = {"pattern": "{label}_{subject}.npy", "sfreq": 128}
    assert set(trials_at(tmp_path, **fields).subject) == {"1", "2", "10"}
    for path in tmp_path.glob("Rest*"):
        path.unlink()
    with pytest.raises(InputError, match=r"two ways: label=Mental, subject=maths_1 or .*subject:d"):
        trials_at(tmp_path, **fields)


def test_trials_that_are_counted_within_a_task_do_not_clash(tmp_path):
    write_folder(tmp_path, PATTERN)
    trials = trials_at(tmp_path, pattern=PATTERN.replace("repetition", "trial"), sfreq=128)
    assert trials.groupby("subject").trial.nunique().tolist() == [4, 4, 4]


def test_a_files_label_goes_to_its_events_and_its_epochs(tmp_path):
    for name in ("calm", "tense"):
        write_events(tmp_path / f"p1_{name}.edf", [(1, 2, "go"), (5, 2, "go")])
        np.save(tmp_path / f"p1_{name}.npy", np.random.default_rng(0).normal(0, 9, (2, 3, 256)))
    for fields in (
        {"pattern": "{subject}_{label}.edf", "events": "go"},
        {"pattern": "{subject}_{label}.npy"},
    ):
        trials = trials_at(tmp_path, sfreq=128, **fields)
        assert trials.labels.tolist() == [("calm",)] * 2 + [("tense",)] * 2
        assert set(trials.session) == {"1"}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"pattern": "{subject}.mat"}, "None of the 12 files .* `eegjax inspect` proposes"),
        ({"pattern": "{subject.npy"}, "names in braces"),
        ({"pattern": "*_sub_{subject}_*.npy"}, "data.pattern has no {label}"),
    ],
)
def test_patterns_that_cannot_work(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        trials_at(write_folder(tmp_path, PATTERN), sfreq=128, **fields)


@pytest.mark.parametrize("source", ["folder", "pattern", "table"])
def test_one_cause_is_printed_once(tmp_path, source):
    folder = write_folder(tmp_path / "my lab", PATTERN)
    files = sorted(path.name for path in folder.iterdir())
    (folder / files[-1]).write_bytes(b"\x93NUMPY")
    pd.DataFrame({"file": files, "subject": "a", "label": "x"}).to_csv(folder / "t.csv")
    path, fields = (folder / "t.csv" if source == "table" else folder), {}
    fields = {"pattern": PATTERN} if source == "pattern" else {}
    with pytest.raises(InputError) as caught:
        trials_at(path, **fields)
    message = str(caught.value)
    assert (message.count("data.sfreq"), message.count("truncated")) == (1, 1)
    assert message.splitlines()[2].count(",") == 2
    assert message.splitlines()[2].endswith("and 8 more")
    with pytest.raises(InputError, match=r"data\.exclude"):
        trials_at(path, sfreq=128, **fields)
    assert len(trials_at(path, sfreq=128, exclude=files[-1], **fields)) == 11


def test_arrays_beside_recordings_are_named_and_not_read(tmp_path):
    write_events(tmp_path / "p1.edf", [(1, 2, "go")])
    np.savez(tmp_path / "p1_clean.npz", x=np.random.default_rng(0).normal(0, 9, (3, 999)), fs=128)
    (note,) = open_dataset(data_settings(path=tmp_path, events="go")).notes
    assert note.startswith("Not read as recordings: p1_clean.npz.")


def test_unnamed_channels_train_and_a_saved_model_keeps_its_names(tmp_path):
    folder = write_folder(tmp_path / "data", PATTERN, repetitions=(1, 2, 3))
    flags = [str(folder), f"--data.pattern={PATTERN}", "--data.sfreq=128"]
    assert main(["train", *flags, "--split.protocol=subject", f"--workdir={tmp_path}/w"]) == 0
    assert json.loads((tmp_path / "w/summary.json").read_text())["accuracy"] > 0.9
    (names := tmp_path / "names.txt").write_text("Fz\nCz\nPz\n")
    assert main(["fit", *flags, f"--data.channel_names={names}", f"--workdir={tmp_path}/m"]) == 0
    names.unlink()
    new = write_folder(tmp_path / "new", PATTERN, subjects=(7,))
    assert main(["predict", f"--model={tmp_path}/m", f"--out={tmp_path}/p.csv", str(new)]) == 0
    assert pd.read_csv(tmp_path / "p.csv").predicted.tolist() == ["mental_maths"] * 2 + ["rest"] * 2
