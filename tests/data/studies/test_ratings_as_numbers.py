import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io

import eegjax
from eegjax import InputError
from eegjax.config import parse_value, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.data.datasets import safe_pickle
from eegjax.data.scale import Scale
from eegjax.data.simulation.official_layouts import LAYOUTS
from eegjax.data.simulation.request import Request
from eegjax.data.studies import ratings_alone
from eegjax.data.tables import text
from tests.helpers import data_settings, write_events, write_fif
from tests.rated_studies import RATED, command, write_dial_study, write_study


def opened(path, **fields):
    return open_dataset(data_settings(path=path, target_kind="rating", **fields))


def ratings_of(dataset):
    return [trial.rating for subject in dataset.subjects for trial in dataset.read(subject)]


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        ("4-6", (4, 6)),
        ("4 – 6", (4, 6)),
        ("6 to 4", (4, 6)),
        ("4..6", (4, 6)),
        ("4|5|6", (4, 6)),
        ("-3--1", (-3, -1)),
        ("−2 to 1", (-2, 1)),
        ("4,5-6,5", (4.5, 6.5)),
        ("-2", (-2, -2)),
        ("1e-1", (0.1, 0.1)),
        ("7 - very much", (7, 7)),
        ("[8]", (8, 8)),
    ],
)
def test_a_range_however_it_is_typed(cell, ends):
    assert text.to_range(cell, None) == ends


@pytest.mark.parametrize("typed", ["-4-4", "-4..4", "-4 to 4", "(-4,4)", "-4,4"])
def test_the_scale_however_it_is_typed(typed):
    assert parse_value("data.rating_scale", typed) == (-4, 4)


def test_the_scale_is_found_and_a_stray_code_does_not_stretch_it():
    ratings = np.array([*range(1, 8)] * 5 + [99.0])[:, None].repeat(2, 1)
    scale = Scale.of(ratings)
    assert scale == (1, 7, 7)
    assert "--data.rename=99=" in scale.notes(ratings)[0]
    masks = scale.mask(np.array([[2, 2], [3, 5], [99, 99], [np.nan, np.nan]]))
    assert [np.flatnonzero(mask).tolist() for mask in masks] == [[1], [2, 3, 4], [6], [*range(7)]]
    assert Scale.of(ratings / 3).levels == 41
    with pytest.raises(InputError, match="Every rating is 5"):
        Scale.of(np.full((9, 2), 5.0))


def test_a_table_a_separate_sheet_and_a_wide_one_give_the_same(tmp_path):
    table = pd.read_csv(write_study(tmp_path, 2, films=3)).astype({"valence": object})
    table["valence"] = ["1", "4-6", "", "9", "2.5", "n/a"]
    table.to_csv(tmp_path / "trials.csv", index=False)
    table.drop(columns="valence").to_csv(tmp_path / "bare.csv", index=False)
    table[["subject", "stimulus", "valence"]].to_csv(tmp_path / "long.csv", index=False)
    wide = table.pivot(index="subject", columns="stimulus", values="valence")
    wide.add_suffix("_valence").to_excel(tmp_path / "wide.xlsx")
    expected = [(1, 1), (4, 6), None, (9, 9), (2.5, 2.5), None]
    assert ratings_of(opened(tmp_path / "trials.csv", target="valence")) == expected
    for name in ("long.csv", "wide.xlsx"):
        dataset = opened(tmp_path / "bare.csv", target="valence", ratings=tmp_path / name)
        assert (ratings_of(dataset), dataset.scale[:2]) == (expected, (1, 9))
        rows, _ = ratings_alone.read(
            data_settings(path=tmp_path / name, target="valence", target_kind="rating")
        )
        assert {(row.subject, row.stimulus.replace(" ", ""), row.rated) for row in rows} == {
            *zip(table["subject"], table["stimulus"], expected, strict=True)
        }
    with pytest.raises(
        InputError, match=r"row 5.*'9' is outside data.rating_scale, which is 1 to 7"
    ):
        opened(tmp_path / "trials.csv", target="valence", rating_scale=(1, 7))


def test_bids_events_and_triggers(tmp_path):
    (tmp_path / "bids").mkdir()
    (tmp_path / "bids/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.8.0"}')
    path = write_events(tmp_path / "bids/sub-01/eeg/sub-01_task-a_eeg.edf", [])
    events = (
        "onset\tduration\ttrial_type\tjoy\n0\t5\tfilm\t2,5\n10\t5\tfilm\t4-6\n20\t5\tfilm\tn/a\n"
    )
    path.with_name("sub-01_task-a_events.tsv").write_text(events)
    assert ratings_of(opened(tmp_path / "bids", target="joy")) == [(2.5, 2.5), (4, 6), None]
    marks = [(0, 0, "1"), (6, 0, "903"), (10, 0, "1"), (16, 0, "908")]
    path = write_events(tmp_path / "p1.edf", marks)
    dataset = opened(path, events=("1",), event_duration_s=5, rating_codes=("901..909",))
    assert ratings_of(dataset) == [(3, 3), (8, 8)]


def test_the_task_stands_in_for_a_stimulus_that_is_not_named(tmp_path):
    table = pd.read_csv(path := write_study(tmp_path, 1, films=4))
    table.rename(columns={"stimulus": "task"}).to_csv(path, index=False)
    dataset = opened(path, target="valence")
    assert [dataset.stimulus("p0", "1", trial) for trial in "1234"] == table["stimulus"].tolist()
    assert "task is taken for its stimulus" in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("fields", "pointed"),
    [
        ({"target": "valence"}, True),
        ({"target": "valence", "threshold": 5}, True),
        ({"target": "stimulus"}, False),
    ],
)
def test_a_note_points_to_numbers_if_the_target_looks_like_a_scale(tmp_path, fields, pointed):
    notes = open_dataset(data_settings(path=write_study(tmp_path, 1, films=8), **fields)).notes
    assert any("--data.target_kind=rating" in note for note in notes) == pointed


def test_deap_gives_its_exact_ratings(simulated_deap):
    path = next(simulated_deap.rglob("s01.dat"))
    stored = safe_pickle.loads(path.read_bytes(), path)["labels"]
    dataset = opened(simulated_deap, name="deap", target="arousal")
    np.testing.assert_array_equal(np.array(ratings_of(dataset))[:, 0], stored[:, 1])


@pytest.mark.parametrize(("name", "top"), [("dreamer", 5), ("amigos", 9)])
def test_the_other_sets_agree_with_their_classes(tmp_path, name, top):
    LAYOUTS[name].write(Request(tmp_path, 1, 1.0, 0.02))
    numbers, classes = (
        opened(tmp_path, name=name),
        open_dataset(data_settings(path=tmp_path, name=name)),
    )
    high = [trial.labels == ("high",) for trial in classes.read(classes.subjects[0])]
    assert numbers.scale[:2] == (1, top)
    assert [low >= (1 + top) / 2 for low, _ in ratings_of(numbers)] == high


def test_faced_reports_are_put_in_the_order_of_the_clips(tmp_path):
    LAYOUTS["faced"].write(Request(tmp_path, 1, 1.0, 1.0))
    entries = scipy.io.loadmat(tmp_path / "Data/sub000/After_remarks.mat")["After_remark"][:, 0]
    by_clip = {entry["vid"].item(): entry["score"][0] for entry in entries}
    for path, target, column in ((tmp_path, None, 9), (tmp_path / "Processed_data", "Arousal", 8)):
        ratings = ratings_of(opened(path, name="faced", target=target))
        assert [low for low, _ in ratings] == [by_clip[clip][column] for clip in range(1, 29)]
    shutil.rmtree(tmp_path / "Data")
    with pytest.raises(InputError, match=r"no After_remarks\.mat"):
        opened(tmp_path, name="faced")


@pytest.fixture(scope="module")
def dial_study(tmp_path_factory):
    return write_dial_study(tmp_path_factory.mktemp("dial"), trials=3, seconds=14)


def courses(dataset):
    return np.array(
        [t.moment.course for subject in dataset.subjects for t in dataset.read(subject)]
    )


def test_a_dial_is_the_same_in_a_channel_and_in_any_table(dial_study, tmp_path):
    fields = {"target": "joy", "continuous": True, "lags_s": (0, 1)}
    log = pd.read_csv(dial_study.with_name("dial.csv"))
    starts = [trial * 14 + moment * 4 for trial in range(3) for moment in range(3)]
    expected = [
        [
            subject_log["joy"][subject_log["time"].between(start + lag, start + lag + 3.9)].mean()
            for lag in (0, 1)
        ]
        for _, subject_log in log.groupby("subject")
        for start in starts
    ]
    in_a_channel = opened(dial_study, **fields)
    assert in_a_channel.ch_names == ("Fz", "Cz", "Pz")
    np.testing.assert_allclose(courses(in_a_channel), expected, atol=0.1)
    by_trial = log.assign(trial=log["time"] // 14 + 1, time_ms=log["time"] % 14 * 1000)
    by_trial.query("trial < 4").drop(columns="time").to_csv(tmp_path / "by_trial.csv", index=False)
    changes = log[log["joy"].diff() != 0]
    changes.to_csv(tmp_path / "changes.csv", index=False, sep=";", decimal=",")
    for path in (dial_study.with_name("dial.csv"), *tmp_path.glob("*.csv")):
        np.testing.assert_allclose(courses(opened(dial_study, ratings=path, **fields)), expected)


def test_a_dial_that_looks_like_eeg_is_no_input(tmp_path):
    signal = np.random.default_rng(0).normal(0, 9, (3, 1280))
    write_fif(tmp_path / "p1.fif", signal, names=("E1", "E2", "E3"))
    assert opened(tmp_path, target="e3", continuous=True).ch_names == ("E1", "E2")
    loaded = eegjax.load([signal], sfreq=128, ch_names=["E1", "E2", "E3"])
    dataset = loaded._open(data_settings(target="E3", target_kind="rating", continuous=True))
    assert (dataset.ch_names, len(dataset.read("1"))) == (("E1", "E2"), 2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda log: log.assign(time=log["time"] % 14), "row 58: the time goes back"),
        (lambda log: log.drop(columns="time"), "no column time"),
        (lambda log: log.drop(columns="subject"), "needs a subject column"),
        (lambda log: log.assign(trial=7), "has no trial 7"),
        (lambda log: log.assign(time="soon"), "row 2: time 'soon' is no number"),
    ],
)
def test_faults_in_a_timed_table(dial_study, tmp_path, edit, message):
    edit(pd.read_csv(dial_study.with_name("dial.csv"))).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(InputError, match=message):
        opened(dial_study, target="joy", continuous=True, ratings=tmp_path / "log.csv")


@pytest.mark.parametrize(
    "fields",
    [
        {"method.name": "jo"},
        {"method.name": "cotrain"},
        {"model.name": "svm"},
        {"labels.wheel": True},
        {"active.rounds": 2, "labels.hidden": 0.5},
    ],
)
def test_what_needs_classes_says_so_and_names_the_flag(fields):
    with pytest.raises(InputError, match=r"needs classes.*--data.target_kind=class"):
        to_settings("recordings", {"data.target_kind": "rating"} | fields)


def test_inspect_describes_ratings_and_writes_a_table_that_reads_back(tmp_path, capsys):
    table = pd.read_csv(path := write_study(tmp_path, 1, films=4))
    table.assign(valence=["-2", "-1 to 2", "", "3"]).to_csv(path, index=False)
    assert (
        command("inspect", path, RATED, "--data.target=valence", f"--out={tmp_path}/out.csv") == 0
    )
    assert "3 on a scale from -2 to 3" in capsys.readouterr().out
    assert ratings_of(opened(tmp_path / "out.csv", target="valence")) == [
        (-2, -2),
        (-1, 2),
        None,
        (3, 3),
    ]


def test_a_label_that_only_cuts_the_rating_is_no_stimulus(tmp_path):
    table = pd.read_csv(path := write_study(tmp_path, 2)).drop(columns="stimulus")
    table.assign(label=np.where(table["valence"] > 5, "high", "low")).to_csv(path, index=False)
    assert opened(path, target="valence").stimulus("p0", "1", "1") == ""
    assert opened(path, target="arousal").stimulus("p0", "1", "1") in ("high", "low")


def test_a_log_that_pauses_or_ends_gives_no_ratings_there(dial_study, tmp_path):
    log = pd.read_csv(dial_study.with_name("dial.csv")).query("subject == 'p0' and time < 27")
    log[~log["time"].between(1, 8)].to_csv(tmp_path / "steady.csv", index=False)
    log.iloc[[0, 3, 70]].to_csv(tmp_path / "changes.csv", index=False)
    for name, unrated in (("steady", [1, 6, 7, 8]), ("changes", [6, 7, 8])):
        dataset = opened(
            dial_study, target="joy", continuous=True, ratings=tmp_path / f"{name}.csv"
        )
        assert [index for index, rating in enumerate(ratings_of(dataset)) if not rating] == [
            *unrated,
            *range(9, 18),
        ]
