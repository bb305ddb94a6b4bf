import numpy as np
import pytest

from eegjax.config import parse_value
from eegjax.data.recordings.events import Event, of_triggers
from tests.helpers import data_settings


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([5, 5, 0, 0, 7, 7, 0], [(0, 2, "5"), (4, 2, "7")]),  # on at the first sample
        ([0, 3, 3, 1, 1, 0], [(1, 2, "3"), (3, 2, "1")]),  # no zero between
        ([0, 2, 6, 6, 4, 0], [(1, 3, "6")]),  # lines that rise and fall apart
        ([0, 1, 2, 0, 9, 0], [(1, 1, "1"), (2, 1, "2"), (4, 1, "9")]),  # pulses of one sample
    ],
)
def test_trigger_channels(values, expected):
    assert [event[:3] for event in of_triggers(np.array(values), 1)] == expected


def test_biosemis_device_state_and_idle_lines_are_no_part_of_a_code():
    status = np.array([0, 0, 202, 202, 0, 0]) + 0xFF00 + (np.array([1, 1, 1, 3, 3, 2]) << 16)
    (event,) = of_triggers(status, 2, status=True)
    assert event[:3] == (1, 1, "202")
    assert event.matches("65482")


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("Stimulus/S  2", ["2", "S2", "s 2", "Stimulus/S  2", "S?", "1..3"], ["22", "R2", "3..9"]),
        ("Response/R  2", ["R2"], ["2", "S2"]),
        ("film/Sad_03", ["sad_*", "film/*", "*03"], ["sad", "3"]),
        ("clip [a]", ["clip [a]"], ["clip a"]),
        ("12.0", ["12", "012", "１２"], ["1", "2"]),
    ],
)
def test_what_users_type_finds_its_events(name, yes, no):
    assert [pattern for pattern in yes + no if Event(0, 0, name).matches(pattern)] == yes


@pytest.mark.parametrize(
    "typed", ['(("2","calm"),("3","tense"))', "((2,calm), (3,tense))", "2=calm,3=tense"]
)
def test_events_survive_any_shell(typed):
    events = data_settings(events=parse_value("data.events", typed)).events
    assert events == (("2", "calm"), ("3", "tense"))
