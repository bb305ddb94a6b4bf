import numpy as np
import pytest

from eegjax.config import SplitSettings
from eegjax.features.windows import concatenate
from eegjax.verdict.checks import confounds
from eegjax.verdict.designs import planned
from tests.helpers import windows_of


def trials_of(label, subject="s", **design):
    candidates = np.eye(max(label) + 1, dtype=bool)[label]
    return windows_of(candidates, 1, [subject] * len(label), **design)


def check(*subjects, protocol="trial"):
    designs = planned(SplitSettings(protocol=protocol), concatenate(subjects), 0)
    return {finding.kind: finding for finding in confounds.check(designs, protocol, True)}


def test_halves_follow_time_and_no_split_helps():
    (finding,) = check(trials_of(np.arange(40) // 20)).values()
    assert (finding.kind, finding.majority, finding.classes, finding.remedy) == (
        "time",
        0.5,
        (),
        None,
    )
    assert finding.accuracy == 1


def test_many_runs_of_one_label_are_fixed_by_blocks():
    lengths = np.random.default_rng(0).integers(5, 9, 30)
    trials = trials_of(np.repeat(np.arange(30) % 2, lengths))
    assert check(trials)["time"].remedy == "block"
    assert not check(trials, protocol="block")


def test_a_recording_per_class_is_fixed_by_holding_out_subjects():
    label = np.arange(40) // 20
    study = [trials_of(label, name, recording=label) for name in "abcd"]
    (finding,) = check(*study).values()
    assert (finding.kind, finding.accuracy, finding.remedy) == ("recording", 1, "subject")
    assert not check(*study, protocol="subject")


def test_repeated_stimuli_are_fixed_by_holding_them_out():
    film = np.random.default_rng(0).permutation(60) % 12
    trials = trials_of(film % 2, stimulus=film.astype(str))
    (finding,) = check(trials).values()
    assert (finding.kind, finding.accuracy, finding.remedy) == ("stimulus", 1, "stimulus")
    assert not check(trials, protocol="stimulus")


def test_one_flawed_subject_among_many_is_named():
    rng, halves = np.random.default_rng(0), np.arange(40) // 20
    study = [trials_of(rng.permutation(halves), f"s{number}") for number in range(12)]
    assert check(*study, trials_of(halves, "odd"))["time"].where == ("odd",)


def sound_study(rng):
    """Of any size, with sessions, runs and films, but with its labels in random order."""
    subjects, sessions, classes = rng.integers([1, 1, 2], [7, 4, 5])
    count, shares = sessions * rng.integers(12, 41), rng.dirichlet([5] * classes)
    label = np.r_[np.arange(2 * classes) % classes, rng.choice(classes, count, p=shares)][:count]
    session = np.arange(count) * sessions // count
    runs = np.arange(count) * sessions * rng.integers(1, 3) // count
    design = {"session": session, "recording": runs, "stimulus": np.arange(count).astype(str)}
    return [trials_of(rng.permutation(label), f"s{n}", **design) for n in range(subjects)]


@pytest.mark.slow
def test_at_most_two_percent_of_sound_studies_are_flagged():
    rng = np.random.default_rng(0)
    assert sum(bool(check(*sound_study(rng))) for _ in range(200)) <= 4
