"""Ratings in the layouts that labs use. Each planted rating encodes its person and its film."""

import shutil

import numpy as np
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.studies.study_rows import derive
from tests.data.writers import AROUSAL, BODY, FILMS, PEOPLE, SHEETS, write_sheet
from tests.helpers import data_settings, trials_at, write_events


@pytest.fixture
def rated(tmp_path):
    """Each person saw the films in another order. Returns their ratings as [person, film]."""
    rows = []
    for number, person in enumerate(PEOPLE):
        write_events(tmp_path / f"{person}.edf", [])
        films = np.roll(FILMS, number + 1)
        rows += [
            (f"{person}.edf", person, 5 * index, 4, f"films/{film}.mp4")
            for index, film in enumerate(films)
        ]
    columns = ["file", "subject", "onset", "duration", "stimulus"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "t.csv", index=False)

    def join(sheet, name="r.csv", merged=(), **fields):
        path = sheet if not isinstance(sheet, list) else write_sheet(tmp_path / name, sheet, merged)
        trials = trials_at(
            tmp_path / "t.csv", **{"ratings": path, "target": "arousal", "threshold": 5} | fields
        )
        trials = trials.assign(film=[row[4][6:-4] for row in rows]).fillna({"rating": -1})
        return (
            trials.pivot(index="subject", columns="film", values="rating")[FILMS]
            .to_numpy()
            .tolist()
        )

    return join


@pytest.mark.parametrize("ending", ["csv", "xlsx", "xls"])
@pytest.mark.parametrize("layout", SHEETS)
def test_layouts(rated, layout, ending):
    assert rated(SHEETS[layout], f"r.{ending}") == AROUSAL


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
def test_merged_cells(rated, ending):
    spans = [(0, 1, 0, 0), (0, 0, 1, 3), (0, 0, 4, 6)]
    assert rated(SHEETS["scales over films"], f"r.{ending}", spans) == AROUSAL
    long = [
        [person * (index == 0), FILMS[index], ratings[index]]
        for person, *ratings in BODY
        for index in range(3)
    ]
    spans = [(1, 3, 0, 0), (4, 6, 0, 0)]
    assert rated([["subject", "film", "arousal"], *long], f"r.{ending}", spans) == AROUSAL


def test_a_sheet_per_scale(rated, tmp_path):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        for name, values in (("Valence", np.zeros((2, 3))), ("Arousal", AROUSAL)):
            pd.DataFrame(values, PEOPLE, FILMS).to_excel(book, sheet_name=name)
    assert rated(tmp_path / "r.xlsx") == AROUSAL
    with pytest.raises(InputError, match="no column liking"):
        rated(tmp_path / "r.xlsx", target="liking")


def test_a_sheet_per_person(rated, tmp_path):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        for person, *ratings in BODY:
            pd.DataFrame({"film": FILMS, "arousal": ratings}).to_excel(
                book, sheet_name=person, index=False
            )
    assert rated(tmp_path / "r.xlsx") == AROUSAL


def test_a_sheet_without_headings(rated):
    words = {f"column{number}": name for number, name in enumerate(["subject", *FILMS], 1)}
    assert rated([[1, *AROUSAL[0]], [2, *AROUSAL[1]]], rename=words) == AROUSAL


def test_a_code_for_no_answer_is_pointed_out(rated, tmp_path):
    sheet = [["subject", *FILMS], BODY[0], ["p2", 21, -999, 23]]
    assert rated(sheet, rename={"-999": ""}) == [AROUSAL[0], [21, -1, 23]]
    data = data_settings(path=tmp_path / "t.csv", ratings="r.csv", threshold=5)
    assert "--data.rename=-999=" in open_dataset(data).notes[-1]


def test_different_words_are_shown_and_never_guessed(rated):
    sheet = [["subject", "Ocean", "sea storm", "Fields"], *BODY]
    with pytest.raises(InputError) as caught:
        rated(sheet)
    assert str(caught.value).splitlines()[1:3] == [
        "  Only in the ratings: Fields, Ocean",
        "  Only in the recordings: films/field.mp4, films/sea.mp4",
    ]
    assert rated(sheet, rename={"ocean": "sea", "Fields": "field"}) == AROUSAL
    assert rated(sheet, rename={"ocean": "sea", "Fields": ""}) == [[11, 12, -1], [21, 22, -1]]
    long = [["subject", "film", "arousal"]]
    long += [
        [person, *pair]
        for person, *ratings in BODY
        for pair in zip(sheet[0][1:], ratings, strict=True)
    ]
    with pytest.raises(InputError, match="Only in the ratings: Fields, Ocean"):
        rated(long)
    assert rated(long, rename={"ocean": "sea", "Fields": "field"}) == AROUSAL


@pytest.mark.parametrize(
    ("sheet", "fields", "message"),
    [
        ([["subject", "Q1", "Q2", "Q3"], *BODY], {}, "different words"),
        ([["subject", "film1", "film2", "film3"], *BODY], {}, "different words"),
        (SHEETS["film_scale"], {"target": "valence"}, "No heading .* has 'valence'.*arousal"),
        ([*SHEETS["film_scale"], ["p1", 1, 1, 1]], {}, "rates the same trial otherwise"),
        ([["subject", *FILMS], BODY[0], ["anna", 1, 1, 1]], {}, "ratings: anna\n.*recordings: p2"),
        ([["subject", *FILMS], BODY[0], ["p2", 1, "a lot", 1]], {}, "'a lot' is no number"),
    ],
)
def test_what_would_be_a_guess_is_refused(rated, sheet, fields, message):
    with pytest.raises(InputError, match=message):
        rated(sheet, **fields)


def test_how_programs_write_numbers(rated):
    order = [[2, 0, 1], [1, 2, 0]]
    rows = [
        [person, f"{index + 1}E+00", f"[{ratings[film]}]"]
        for (person, *ratings), films in zip(BODY, order, strict=True)
        for index, film in enumerate(films)
    ]
    assert rated([["participant", "trial", "arousal"], *rows[::-1]]) == AROUSAL


def test_files_in_no_known_order_are_joined_by_name_and_never_in_order(tmp_path):
    for person in PEOPLE:
        for film in FILMS:
            write_events(tmp_path / f"{person}_{film}.edf", [], seconds=2)
    long = [
        [person, film, ratings[index]]
        for person, *ratings in BODY
        for index, film in enumerate(FILMS)
    ]
    fields = {
        "pattern": "{subject}_{task}.edf",
        "ratings": "r.csv",
        "target": "arousal",
        "threshold": 5,
    }
    write_sheet(tmp_path / "r.csv", [["subject", "what", "arousal"], *long])
    by_file = trials_at(tmp_path, **fields).set_index("file").rating
    assert [by_file[f"{person}_{film}.edf"] for person, film, _ in long] == [row[2] for row in long]
    write_sheet(tmp_path / "r.csv", [["subject", "arousal"], *(row[::2] for row in long)])
    with pytest.raises(InputError, match="nothing is joined by guess"):
        trials_at(tmp_path, **fields)


@pytest.mark.parametrize("slip", ["rest.", "ｒｅｓｔ"])
def test_a_mistyped_label_is_pointed_out_and_can_be_renamed(tmp_path, slip):
    write_events(tmp_path / "p.edf", [])
    labels = ["rest", "rest", slip, "task"]
    table = pd.DataFrame(
        {"file": "p.edf", "subject": "p", "onset": range(4), "duration": 1, "label": labels}
    )
    table.to_csv(tmp_path / "t.csv", index=False)
    (note,) = open_dataset(data_settings(path=tmp_path / "t.csv")).notes
    assert f"{slip!r} is rare" in note
    corrected = open_dataset(data_settings(path=tmp_path / "t.csv", rename={slip: "rest"}))
    assert (corrected.classes, corrected.notes) == (("rest", "task"), ())


def test_ratings_as_trigger_codes(tmp_path):
    codes = "1 80 93 81 97 | 1 81 92 80 99 99 | 1 80 81 95 | 1 80 91 92".replace("| ", "").split()
    path = write_events(tmp_path / "p.edf", [(onset, 0, code) for onset, code in enumerate(codes)])
    fields = {"events": "1", "event_duration_s": 1, "rating_codes": "91..99", "threshold": 5}
    asked = fields | {"rating_questions": {"80": "valence", "81": "arousal"}}
    for target, expected in (("valence", [3, 9, 0, 0]), ("arousal", [7, 2, 5, 0])):
        assert trials_at(path, target=target, **asked).rating.fillna(0).tolist() == expected
    (note,) = open_dataset(data_settings(path=path, target="valence", **asked)).notes
    assert "2 have a rating in their trigger codes, 1 have none, and 1 have several" in note
    from_zero = fields | {"rating_codes": {"91..99": "0"}}
    assert trials_at(path, **from_zero).rating.fillna(-1).tolist() == [-1, -1, 4, -1]
    with pytest.raises(InputError, match="Choose from: valence, arousal"):
        trials_at(path, **asked)


def test_the_music_studys_first_trial(real_data, tmp_path):
    """Its events show the answers 4 to question 800 and 9 to 801. The signal is made up."""
    root = shutil.copytree(real_data / "bids/music", tmp_path / "m", copy_function=shutil.copyfile)
    (events,) = root.glob("sub-01/eeg/*run2_events.tsv")
    events.parent.chmod(0o755)
    write_events(events.with_name(events.name.replace("events.tsv", "eeg.edf")), [], seconds=900)
    questions = {"800": "pleasant", "801": "energetic", "802..807": "other"}
    fields = {"events": "788", "event_duration_s": 12, "rating_codes": "901..909"}
    for target, first in (("pleasant", "4"), ("energetic", "9")):
        trials = trials_at(root, target=target, rating_questions=questions, **fields)
        assert (len(trials), trials.labels[0]) == (10, (first,))


def test_the_qualtrics_sample(real_data):
    path = real_data / "awkward/ratings_wide/trials.csv"
    trials = trials_at(path, ratings="survey.csv", target="arousal", threshold=5)
    assert trials.rating.tolist() == [2, 8, 3, 7]


@pytest.mark.slow
def test_the_stress_studys_sheet_gives_the_ratings_of_its_table(real_data):
    fields = {"pattern": "{label}_sub_{subject}_trial{repetition}.mat", "sfreq": 128}
    fields |= {"ratings": "scales.xls", "target": "stress", "threshold": "median"}
    lists = "ratings: Maths, Symmetry\n.*recordings: Arithmetic, Mirror_image, Relax\n"
    with pytest.raises(InputError, match=lists):
        trials_at(real_data / "stress", **fields)
    words = {"Maths": "Arithmetic", "Symmetry": "Mirror_image"}
    actual = trials_at(real_data / "stress", rename=words, **fields).set_index("file").rating
    expected = pd.read_csv(real_data / "stress/trials.csv", index_col="file").stress
    assert (len(actual), actual.count()) == (288, 216)
    np.testing.assert_array_equal(actual[expected.index], expected)


@pytest.mark.parametrize(
    ("answers", "fields"),
    [
        ([2, 8, 3, 7], {"threshold": 5}),
        ([2, 8, 3, 7], {"threshold": 5, "stimulus": "label"}),
        (["sad", "glad", "sad", "glad"], {}),
    ],
)
def test_the_film_that_found_a_rating_is_the_trials_stimulus(tmp_path, answers, fields):
    films = ["sea", "war", "cats", "rain"]
    write_events(tmp_path / "p1.edf", [(5 * index, 0, str(index + 1)) for index in range(4)], 30)
    write_sheet(
        tmp_path / "sam.xlsx", [["subject", *(f"{film}_val" for film in films)], ["p1", *answers]]
    )
    events = tuple((str(code), film) for code, film in enumerate(films, 1))
    data = data_settings(
        path=tmp_path, events=events, event_duration_s=2, ratings="sam.xlsx", target="val", **fields
    )
    assert [row.stimulus for row in derive(data).rows] == films
