import pytest

from eegjax import InputError
from eegjax.data.tables import ratings
from tests.helpers import data_settings, trials_at, write_events

CUES = [(5 * index, 3, name) for index, name in enumerate(["film/a", "film/b", "film/c"])]
EXPECTED = [1.5, 2, None, 7, 8, 9]


@pytest.fixture
def joined(tmp_path):
    for subject in ("sub-01", "sub-02"):
        write_events(tmp_path / f"eeg/{subject}.edf", [(t, d, n[5:]) for t, d, n in CUES], 15)

    def join(**files):
        (tmp_path / "ratings").mkdir(exist_ok=True)
        for name, content in files.items():
            (tmp_path / f"ratings/{name}.csv").write_text(content.replace(" ", "\n"))
        fields = {"events": "?", "ratings": "ratings", "target": "valence", "threshold": 5}
        rating = trials_at(tmp_path, **fields).rating
        return rating.astype(object).where(rating.notna(), None).tolist()

    return join


@pytest.mark.parametrize(
    "files",
    [
        {"all": "subject,valence 1,1.5 1,2 1, 2,7 2,8 2,9"},
        {"all": "Participant_ID;Trial;Valence P2;3;9 P1;2;2 P2;1;7 P1;1;1,5 P2;2;8 P1;3;n/a"},
        {"all": "subject,video,valence 1,c.mp4, 1,a.mp4,1.5 1,b.mp4,2 2,B,8 2,A,7 2,C,9 3,A,1"},
        {"1_task_2024": "valence 1,5 2 NA", "2_task_2024": "valence 7 8 9"},
        {
            "x": "participant,trials.thisN,valence 01,, 01,0,1.5 01,1,2 01,2,None 01,,",
            "y": "participant,trials.thisN,valence 02,, 02,0,7 02,1,8 02,2,9",
        },
    ],
)
def test_every_layout_gives_each_trial_its_own_rating(joined, files):
    assert joined(**files) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("subject,valence 1,1 1,2 1,3 2,7 2,8", r"Subject 02 has 3 trial\(s\) but 2 rating"),
        ("subject,valence 1,1 1,2 1,3", r"Subject 02 has 3 trial\(s\) but 0 rating"),
        ("subject,trial,valence 1,1,1 1,2,2 1,4,3", r"Subject 01 .*\(1, 2, 4\) skip or repeat"),
        ("subject,valence 1,1 ,2 ,3", "row 3: subject is empty"),
        ("subject,valence 1,1,5", "row 2 has more cells"),
        ("subject,valence 1,high", "row 2: valence 'high' is no number"),
        ("subject,arousal 1,1", r"no column valence.*arousal.*data\.target"),
        ("valence 1 2 3", "needs a subject column"),
        ("subject,film,valence 1,b,1 1,c,2 1,d,3", "Subject 01 .* stimulus 'a'"),
    ],
)
def test_what_does_not_pair_up_is_an_error(joined, content, message):
    with pytest.raises(InputError, match=message):
        joined(all=content)


def test_counts_must_match_in_each_session(tmp_path):
    for session in (1, 2):
        write_events(tmp_path / f"p1_day{session}.edf", CUES[:2], 15)
    (tmp_path / "r.csv").write_text("subject,session,label\np1,1,a\np1,2,b\np1,2,a\np1,2,b")
    with pytest.raises(InputError, match=r"p1, session 1, has 2 trial\(s\) but 1"):
        trials_at(tmp_path, events="film", ratings="r.csv")


@pytest.mark.parametrize(
    ("values", "fields", "expected"),
    [
        ([6, 7, 8, 9, None], {"threshold": "median"}, "low low high high -"),
        ([1, 1, 1, 4], {"threshold": "median"}, "low low low high"),
        (
            [3.9, 4, 5, 6, 6.1],
            {"threshold": 5, "threshold_margin": 1},
            "low high|low high|low high|low high",
        ),
    ],
)
def test_cutting(values, fields, expected):
    classes = ratings.cut(values, data_settings(**fields))
    assert " ".join("|".join(labels) or "-" for labels in classes) == expected


def test_each_subject_is_cut_at_its_own_median(tmp_path, joined):
    joined(all="subject,valence 1,1 1,2 1,3 2,7 2,8 2,9")
    trials = trials_at(
        tmp_path, events="?", ratings="ratings", target="valence", threshold="median"
    )
    assert trials.labels.tolist() == [("low",), ("high",), ("high",)] * 2
