import re
import shlex
import shutil

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.studies.finding import folders
from eegjax.main import main
from tests.helpers import data_settings, run, trials_at, write_events, write_fif

SSVEP = {
    "events": (("1", "rest"), ("2", "13hz"), ("3", "21hz"), ("4", "17hz")),
    "event_offset_s": 1,
    "event_duration_s": 4,
}
CUES = [(2, 0, "go/1"), (9, 0, "stop"), (12, 6, "go/2"), (17, 0, "stop"), (36, 0, "go/1")]


def predictions(workdir, path, **fields):
    data = {"name": "recordings", "path": path, "subjects": ("subject01", "subject02"), **fields}
    run(workdir, model__name="svm", **{f"data.{name}": value for name, value in data.items()})
    return pd.read_csv(workdir / "predictions.csv")


@pytest.mark.slow
def test_the_ssvep_folder_and_its_bids_copy_give_the_tables_predictions(real_data, tmp_path):
    table, folder = pd.read_csv(real_data / "ssvep/trials.csv"), real_data / "ssvep"
    columns = ["file", "subject", "onset", "duration"]
    pd.testing.assert_frame_equal(
        trials_at(folder, **SSVEP)[columns], table[columns], check_dtype=False
    )
    expected = predictions(tmp_path / "table", folder / "trials.csv")
    pd.testing.assert_frame_equal(predictions(tmp_path / "folder", folder, **SSVEP), expected)

    for file in table.drop_duplicates("file")[:4].itertuples():
        place = mne_bids.BIDSPath(file.subject, str(file.session), "ssvep", root=tmp_path / "b")
        raw = mne.io.read_raw(folder / file.file, preload=True, verbose="error")
        events = mne.read_events(str(folder / file.file).replace("_raw", "-eve"))
        names = {label: int(code) for code, label in SSVEP["events"]}
        mne_bids.write_raw_bids(
            raw, place, events, names, format="BrainVision", allow_preload=True, verbose="error"
        )
    actual = predictions(tmp_path / "bids", tmp_path / "b", **SSVEP)
    pd.testing.assert_frame_equal(actual, expected, atol=2e-3)


def test_the_gdf_sample_gives_its_twins_trials(real_data):
    codes = {"33024": "rest", "33025": "13hz", "33026": "21hz", "33027": "17hz"}
    gdf = trials_at(real_data / "devices/gdf", events=codes, event_offset_s=1.5, event_end="32780")
    twin = trials_at(real_data / "ssvep/subject01", **SSVEP)[:32]
    assert gdf.labels.tolist() == twin.labels.tolist()
    np.testing.assert_allclose(
        gdf[["onset", "duration"]], twin[["onset", "duration"]], atol=1 / 255
    )


def test_the_muse_samples_markers(real_data):
    path = real_data / "devices/muse/data_2017-09-14-21.20.04.csv"
    trials, rows = trials_at(path, events=("1", "2"), event_duration_s=2), pd.read_csv(path)
    marked = rows[rows.Marker0 > 0]
    assert trials.labels.tolist() == [(str(code),) for code in marked.Marker0]
    np.testing.assert_allclose(trials.onset, marked.index / 256)


def test_a_class_column_gives_trials_of_its_own_length(real_data):
    path = real_data / "awkward/csv_class_column/p1.csv"
    classes = pd.read_csv(path)["class"]
    starts = classes[classes.diff() != 0]
    trials = trials_at(path, events="*")
    assert trials.labels.tolist() == [(str(label),) for label in starts]
    assert (trials.onset.tolist(), trials.duration.sum()) == ((starts.index / 128).tolist(), 40)


@pytest.mark.parametrize(
    ("fields", "spans"),
    [
        ({"events": "2"}, [(12, 6)]),
        ({"events": "2", "event_offset_s": 1}, [(13, 5)]),
        ({"events": "go/*", "event_duration_s": 5}, [(2, 5), (12, 5), (36, 4)]),
        ({"events": "go", "event_end": "stop", "event_duration_s": 6}, [(2, 6), (12, 5), (36, 4)]),
    ],
)
def test_where_a_trial_starts_and_ends(tmp_path, fields, spans):
    trials = trials_at(write_events(tmp_path / "p.edf", CUES), **fields)
    assert list(zip(trials.onset, trials.duration, strict=True)) == spans


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"events": "go"}, "'go/1' at 2 s has no duration of its own"),
        ({"events": "go", "event_end": "stop"}, "at 36 s has no 'stop' after it"),
        ({"events": "run"}, "has none of the events run"),
    ],
)
def test_trials_that_cannot_be_placed_are_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        trials_at(write_events(tmp_path / "p.edf", CUES), **fields)


def test_without_a_mapping_the_events_are_listed_with_a_command_that_works(tmp_path, capsys):
    write_events(tmp_path / "my $lab/p1.edf", [*CUES, (25, 0, 'it\'s "odd"')])
    assert main(["train", str(tmp_path / "my $lab"), f"--workdir={tmp_path / 'w'}"]) == 1
    error = capsys.readouterr().err
    assert all(f"  {line}\n" in error for line in ("go/1: 2", "go/2: 1", "stop: 2"))
    assert main(shlex.split(error.splitlines()[-1])[1:]) == 0
    assert "p1.edf: subject p1, session 1, 6 trial(s)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("files", "subjects", "sessions"),
    [
        ("anna/b.edf anna/a.edf ben/a.edf", "anna anna ben", "2 1 1"),
        ("sad/P01.edf glad/p1.edf sad/P02.edf", "P01 P01 P02", "2 1 1"),
        ("eeg_ann_day2.set eeg_ann_day10.set eeg_bo_day2.set", "ann ann bo", "2 10 2"),
        ("P3_S1_run1.bdf P3_S1_run2.bdf P3_S2_run1.bdf", "P3 P3 P3", "1 1 2"),
        ("raw/day1/101.edf raw/day2/101.edf raw/day1/102.edf", "101 101 102", "1 2 1"),
        ("Subject00_1.edf Subject00_2.edf", "Subject00 Subject00", "1 2"),
    ],
)
def test_subjects_and_sessions_come_from_names(tmp_path, files, subjects, sessions):
    rows = folders.with_sessions(folders.file_rows(files.split(), tmp_path), one_by_default=False)
    assert [(row.subject, row.session) for row in rows] == list(
        zip(subjects.split(), sessions.split(), strict=True)
    )


def test_the_derived_table_can_be_used_and_is_never_overwritten(tmp_path, capsys):
    for name in ("lab/p1/a.edf", "lab/p1/b.edf", "lab/p2/a.edf", "lab/derivatives/p3/a.edf"):
        write_events(tmp_path / name, CUES)
    (tmp_path / "lab/p1/._a.edf").write_text("not a recording")
    fields, out = (
        {"events": (("1", "calm"), ("2", "sad|fear")), "event_duration_s": 3},
        tmp_path / "t/t.csv",
    )
    flags = [
        "inspect",
        str(tmp_path / "lab"),
        f"--out={out}",
        *(f"--config.data.{k}={v}" for k, v in fields.items()),
    ]
    assert main(flags) == 0
    (tmp_path / "files.csv").write_text(
        "file,subject\nlab/p1/a.edf,p1\nlab/p1/b.edf,p1\nlab/p2/a.edf,p2"
    )
    typed = open_dataset(data_settings(path=out))
    assert [(trial.session, trial.labels) for trial in typed.read("p1")[3:5]] == [
        ("2", ("calm",)),
        ("2", ("fear", "sad")),
    ]
    for path in (tmp_path / "lab", tmp_path / "files.csv"):
        derived = open_dataset(data_settings(path=path, **fields))
        assert derived.subjects == ("p1", "p2")
        assert derived.fingerprint("p1") == typed.fingerprint("p1")
    assert main(flags) == 1
    assert "may hold your edits" in capsys.readouterr().err


def test_a_saved_model_finds_a_new_folders_trials(tmp_path):
    cues = [(4 * index, 3, "ab"[index % 2]) for index in range(10)]
    write_events(tmp_path / "lab/p1.edf", cues)
    write_events(tmp_path / "new/p2.edf", cues[:3])
    flags = ["--config=recordings", "--config.model.name=svm", "--config.data.events=a,b"]
    assert main(["fit", str(tmp_path / "lab"), *flags, f"--workdir={tmp_path / 'm'}"]) == 0
    assert (
        main(
            [
                "predict",
                f"--model={tmp_path / 'm'}",
                f"--out={tmp_path / 'o.csv'}",
                str(tmp_path / "new"),
            ]
        )
        == 0
    )
    assert pd.read_csv(tmp_path / "o.csv").onset.tolist() == [0, 4, 8]


@pytest.fixture
def bids(tmp_path):
    root = tmp_path / "study [1]"
    for name in (
        "ses-a_task-film_run-1",
        "ses-a_task-film_run-2",
        "ses-b_task-film",
        "ses-b_task-rest",
    ):
        write_events(root / f"sub-01/{name[:5]}/eeg/sub-01_{name}_eeg.edf", [])
    write_events(root / "derivatives/x/sub-02/eeg/sub-02_task-film_eeg.edf", [])
    (root / "task-film_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalence\n1\t4\tfilm\t7.5\n6\tn/a\tpress\tn/a\n"
        "8\t4\tfilm\tn/a\n9\t1\tBAD_blink\tn/a\nn/a\tn/a\tpress\tn/a\n20\t4\tfilm\t2\n"
    )
    (root / "sub-01/ses-b/eeg/sub-01_ses-b_task-film_channels.tsv").write_text(
        "name\ttype\tstatus\nFz\tEEG\tgood\nCz\tEEG\tbad\nPz\tEEG\tn/a\n"
    )
    return root


def test_bids_sessions_runs_inherited_events_and_bad_channels(bids):
    dataset = open_dataset(data_settings(path=bids, target="valence", threshold=5, task="film"))
    trials = dataset.read("01")
    assert (dataset.subjects, dataset.ch_names) == (("01",), ("Fz", "Cz", "Pz"))
    assert [trial.session + trial.name for trial in trials] == "a1 a2 a3 a4 a5 a6 b1 b2 b3".split()
    assert "events without an onset are left out" in " ".join(dataset.notes)
    assert [trial.labels for trial in trials] == [("high",), (), ("low",)] * 3
    assert np.isnan(trials[1].signal.samples()[0]).reshape(4, -1).mean(-1).tolist() == [0, 1, 0, 0]
    with pytest.raises(InputError, match="Did you mean 'film'"):
        trials_at(bids, task="flim")
    with pytest.raises(InputError, match="Did you mean 'valence'"):
        trials_at(bids, events="film", target="valance")


@pytest.mark.parametrize("entities", ["task-film_run-2", "task-film_acq-other", "task-rest"])
def test_no_side_file_applies_that_has_an_entity_which_the_recording_lacks(tmp_path, entities):
    write_events(tmp_path / "sub-01/eeg/sub-01_task-film_eeg.edf", [(3, 2, "own")])
    for folder, name in (("sub-01/eeg", f"sub-01_{entities}"), (".", entities)):
        (tmp_path / folder / f"{name}_events.tsv").write_text(
            "onset\tduration\ttrial_type\n9\t2\tx\n"
        )
    assert trials_at(tmp_path, events="*").labels.tolist() == [("own",)]


def test_a_bad_channel_is_estimated_in_its_own_recording_only(tmp_path):
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    true = np.array([places[name] for name in names]) @ np.random.default_rng(0).normal(
        0, 99, (3, 999)
    )
    for subject, gain in (("01", 50), ("02", 1)):
        stem = tmp_path / f"sub-{subject}/eeg/sub-{subject}_task-a"
        write_fif(
            stem.with_name(f"{stem.name}_eeg.fif"),
            true * np.where(np.array(names) == "C3", gain, 1)[:, None],
            names=names,
        )
        stem.with_name(f"{stem.name}_channels.tsv").write_text(
            f"name\tstatus\nC3\t{'bad' if gain > 1 else 'good'}\n"
        )
    dataset = open_dataset(data_settings(path=tmp_path))
    assert list(dataset.ch_names) == names
    assert "C3 in sub-01_task-a_eeg.fif" in " ".join(dataset.notes)
    for subject, tolerance in (("01", 1), ("02", 1e-6)):
        np.testing.assert_allclose(dataset.read(subject)[0].signal.samples(), true, atol=tolerance)
    assert "C3" not in open_dataset(data_settings(path=tmp_path, bad_channels="drop")).ch_names


def test_a_datalad_clone_is_said_not_to_be_downloaded(bids):
    signal = next(bids.glob("sub-01/ses-a/eeg/*.edf"))
    signal.unlink()
    signal.symlink_to("../../../.git/annex/objects/gone")
    with pytest.raises(InputError, match="has not been downloaded"):
        trials_at(bids, events="film")


@pytest.fixture(scope="module")
def dens(real_data, tmp_path_factory):
    root = shutil.copytree(
        real_data / "bids/dens",
        tmp_path_factory.mktemp("bids") / "dens",
        copy_function=shutil.copyfile,
    )
    for folder in root.glob("sub-*"):
        folder.joinpath("eeg").chmod(0o755)
        write_events(folder / f"eeg/{folder.name}_task-Emotion_eeg.set", [], 2020, 250)
    return root


def test_dens(dens):
    fields = {"events": "stm", "event_end": "vlnc", "target": "valence", "threshold": 5}
    with pytest.raises(InputError, match=r"past the end.*data\.event_unit=samples"):
        trials_at(dens, **fields)
    fields["event_unit"] = "samples"
    with pytest.raises(InputError, match=re.escape("mit007 has 10 trial(s) but 11 rating(s)")):
        trials_at(dens, **fields)
    in_order = trials_at(dens, subjects=("mit003", "mit004"), **fields)
    by_film = trials_at(dens, stimulus="label", **fields)
    pd.testing.assert_frame_equal(by_film[:22], in_order)
    for subject, trials in by_film.groupby("subject"):
        events, ratings = (
            pd.read_csv(next(dens.glob(f"sub-{subject}/{folder}/*.tsv")), sep="\t")
            for folder in ("eeg", "beh")
        )
        starts, ends = (events.onset[events.trial_type == name] / 250 for name in ("stm", "vlnc"))
        np.testing.assert_allclose([trials.onset, trials.onset + trials.duration], [starts, ends])
        seen = ratings[(ratings.stimuliName != "7.mp4") | (subject != "mit007")]
        assert trials.rating.tolist() == seen.valence.tolist()
        assert trials.labels.tolist() == [
            ("high" if valence >= 5 else "low",) for valence in seen.valence
        ]


def test_music(real_data, tmp_path):
    root = shutil.copytree(
        real_data / "bids/music", tmp_path / "music", copy_function=shutil.copyfile
    )
    (root / "sub-01/eeg").chmod(0o755)
    tables = []
    for number in (1, 2, 3):
        write_events(root / f"sub-01/eeg/sub-01_task-run{number}_eeg.edf", [], 900)
        tables.append(
            pd.read_csv(root / f"sub-01/eeg/sub-01_task-run{number}_events.tsv", sep="\t")
        )
    events = pd.concat(tables)
    pieces = events.trial_type[events.trial_type.between(301, 699)]
    pd.DataFrame({"stimulus": range(301, 700), "label": np.arange(301, 700) % 2}).to_csv(
        tmp_path / "r.csv", index=False
    )
    trials = trials_at(root, events="788", ratings=tmp_path / "r.csv")
    assert trials.onset.tolist() == events.onset[events.trial_type == 788].tolist()
    assert (set(trials.duration), trials.stimulus.tolist()) == ({20}, pieces.astype(str).tolist())
    assert trials.labels.tolist() == [(str(code % 2),) for code in pieces]
    assert (
        trials_at(root, events="301..699").onset.tolist()
        == events.onset[events.trial_type.between(301, 699)].tolist()
    )
