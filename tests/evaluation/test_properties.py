"""Seeded property tests of splits, injected faults and the trial-table reader."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegjax.config.settings import LabelsSettings, SplitSettings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.protocols import injection, splits
from tests.helpers import data_settings, windows_of, write_fif

SEEDS = st.integers(0, 2**31)
RATES = st.sampled_from([0, 0.2, 0.5, 0.9])


@st.composite
def studies(draw):
    classes = draw(st.integers(2, 4))
    trial = st.tuples(
        st.integers(1, 2**classes - 1), st.integers(1, 4), *[st.sampled_from(["1", "2", "10"])] * 2
    )
    bits, sizes, subjects, sessions = zip(
        *draw(st.lists(trial, min_size=1, max_size=30)), strict=True
    )
    candidates = (np.array(bits)[:, None] >> np.arange(classes) & 1).astype(bool)
    return windows_of(candidates, sizes, subjects, sessions)


@given(
    studies(),
    st.sampled_from(["trial", "session", "subject", "window"]),
    st.sampled_from([0, 2, 5]),
    SEEDS,
)
@settings(max_examples=300)
def test_no_group_is_on_both_sides_and_each_labelled_window_is_tested_once(
    windows, protocol, folds, seed
):
    rows, trial = np.arange(len(windows.trial)), windows.trial
    group = {"trial": trial, "window": rows}.get(protocol)
    group = getattr(windows, protocol)[trial] if group is None else group
    tested = np.zeros(len(rows), int)
    for train, test in splits.split(
        windows, SplitSettings(protocol=protocol, folds=folds), np.random.default_rng(seed)
    ):
        assert len(test)
        assert set(train) == set(rows[~np.isin(group, group[test])])
        tested[test] += 1
    np.testing.assert_array_equal(tested, windows.labelled[trial])


@given(studies(), RATES, RATES, RATES, st.sampled_from(["trial", "window"]), SEEDS)
@settings(max_examples=300)
def test_injected_faults_keep_their_promises(windows, noise, ambiguity, hidden, unit, seed):
    faults = LabelsSettings(noise=noise, ambiguity=ambiguity, hidden=hidden, unit=unit)
    rows, untouched = np.arange(len(windows.trial)), windows.candidates.copy()
    clean, classes = untouched[windows.trial], "abcd"[: untouched.shape[1]]
    faulty = injection.training_labels(windows, rows, faults, classes, seed)
    np.testing.assert_array_equal(windows.candidates, untouched)
    assert (faulty.sum(-1) >= clean.sum(-1)).all()
    assert noise or (faulty >= clean).all()
    assert ambiguity or hidden or (faulty.sum(-1) == clean.sum(-1)).all()
    assert ambiguity or clean.all() or not faulty.all()
    if unit == "trial":
        np.testing.assert_array_equal(faulty, faulty[np.searchsorted(windows.trial, windows.trial)])
    if not hidden:
        fewer = injection.training_labels(windows, rows[::2], faults, classes, seed)
        np.testing.assert_array_equal(fewer, faulty[::2])


@pytest.fixture(scope="module")
def ramp(tmp_path_factory):
    """A recording whose value is its sample's number."""
    folder = tmp_path_factory.mktemp("ramp")
    write_fif(folder / "r é,1.fif", np.tile(np.arange(128.0 * 40), (3, 1)))
    return folder


@given(
    labels=st.lists(
        st.sets(st.sampled_from(["calm", "très gai", "a,b", 'x"y', "-1"]), max_size=2),
        min_size=1,
        max_size=8,
    ),
    eighths=st.integers(0, 7),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    columns=st.permutations(["file", "subject", "onset", "duration", "label"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    ramp, labels, eighths, delimiter, encoding, ending, quoting, columns, case
):
    onsets = 4 * np.arange(len(labels)) + eighths / 8
    with (ramp / "t.csv").open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=quoting)
        writer.writerow(map(case, columns))
        for onset, label in zip(onsets, labels, strict=True):
            row = {"file": "r é,1.fif", "subject": "p", "duration": 2}
            row["onset"] = str(onset).replace(".", "," if delimiter == ";" else ".")
            row["label"] = case("|".join(sorted(label)))
            writer.writerow(row[name] for name in columns)
    dataset = open_dataset(data_settings(path=ramp / "t.csv"))
    trials = dataset.read("p")
    everything = set(dataset.classes)
    assert everything == set().union(*labels)
    assert [set(t.labels) or everything for t in trials] == [
        label or everything for label in labels
    ]
    cuts = [trial.signal.samples()[0, [0, -1]] for trial in trials]
    np.testing.assert_allclose(cuts, 128 * onsets[:, None] + [0, 255], atol=0.01)
