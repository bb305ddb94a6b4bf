import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.data.tables.text import decimal_mark, to_number
from eegjax.features.extraction import extract
from tests.helpers import data_settings, write_fif, write_study

CLEAN = """file,subject,onset,duration,label,valence
eeg/a.fif,zoë,0.5,2,sad,2.5
eeg/a.fif,zoë,3,2.25,fear|sad,5
eeg/a.fif,zoë,6,2,,
eeg/a.fif,zoë,8,2,very happy,8.75
"""
SIGNAL = np.random.default_rng(0).normal(0, 10, (3, 1280))


@pytest.fixture
def table(tmp_path):
    write_fif(tmp_path / "eeg/a.fif", SIGNAL)

    def read(content, name="trials.csv", **fields):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_dataset(data_settings(path=tmp_path / name, **fields))

    return read


def workbook():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"notes": ["see the next sheet"]}).to_excel(book, sheet_name="cover")
        pd.read_csv(io.StringIO(CLEAN)).to_excel(book, startrow=2, startcol=1, index=False)
    return buffer.getvalue()


SEMICOLONS = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25").replace(".75", ",75")
FORMS = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "xlsx": workbook(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252 and CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "headers": CLEAN.replace(
        "file,subject,onset,duration", " FILE , Subject,Onset (s),Duration [s]"
    ),
    "labels": CLEAN.replace("fear|sad", " SAD | Fear")
    .replace("very happy", "Very  Happy")
    .replace("2,,", "2,n/a,NA"),
    "title and empty rows": "Study 4, final\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
    "windows paths": CLEAN.replace("eeg/a.fif", r".\EEG\A.fif"),
    "a drive letter": CLEAN.replace("eeg/a.fif", r"C:\Users\me\study\eeg\a.fif"),
    "subject spelling": CLEAN.replace("zoë,8", "ZOE\u0308,8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_trials(table, form):
    name = "trials.xlsx" if form == "xlsx" else "trials.csv"
    dataset = table(FORMS[form], name)
    assert (dataset.subjects, dataset.classes) == (("zoë",), ("fear", "sad", "very happy"))
    trials = dataset.read("zoë")
    assert [trial.labels for trial in trials] == [("sad",), ("fear", "sad"), (), ("very happy",)]
    np.testing.assert_allclose(trials[1].signal.samples(), SIGNAL[:, 384:672])
    assert dataset.fingerprint("zoë") == table(CLEAN, "clean.csv").fingerprint("zoë")
    rated = table(FORMS[form], name, target="Valence", threshold=5).read("zoë")
    assert [trial.labels for trial in rated] == [("low",), ("high",), (), ("high",)]


def test_all_faults_are_reported_at_once_with_their_rows(table):
    rows = ["0,2,3", "0,2,3", "1,2,3", "9,2,3", "4,1,high", "5,-1,3", "6,1,3,5"]
    content = "file,subject,onset,duration,valence\n" + "".join(
        f"eeg/a.fif,s,{row}\n" for row in rows
    )
    with pytest.raises(InputError) as caught:
        table(content + "\neeg/b.fif,s,0,1,3\neeg/a.fif,,7,1,3", target="valence", threshold=5)
    expected = [
        "row 3: duplicates row 2",
        "row 5: the trial runs to 11 s, past the end of eeg/a.fif (10 s)",
        "row 6: valence 'high' is no number",
        "row 7: duration is -1",
        "row 8: has more cells than the header",
        "row 10: file 'eeg/b.fif' is missing",
        "row 11: subject is empty",
    ]
    for line, start in zip(str(caught.value).splitlines()[1:], expected, strict=True):
        assert line.strip().startswith(start)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("zoë", "Иван").encode("cp1251"), r"line 2.*data\.encoding"),
        ('file,subject,onset,label\neeg/a.fif,s,"1,250",sad', "ambiguous: write 1.250 or 1250"),
        (CLEAN.encode() + b"\xe9", "mixes UTF-8"),
        (CLEAN.replace("0.5", "n/a"), "row 2: has a duration but no onset"),
        (CLEAN.replace("subject", "person"), "no column subject"),
        (CLEAN.replace("label", "lable"), "Did you mean 'lable'"),
        (CLEAN.replace("onset", "onset_tr"), "'onset_tr' but none named onset"),
        (CLEAN.replace("valence", "Label"), "two columns named label"),
        (CLEAN.splitlines()[0], "has 0 trials"),
        (b"\xd0\xcf\x11\xe0", "old Excel file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_a_named_code_page_is_used(table):
    assert table(CLEAN.replace("zoë", "Иван").encode("cp1251"), encoding="cp1251").subjects == (
        "Иван",
    )


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234", "2"], ",", [1.234, 2]),
        (["1,234", "2"], ";", [1.234, 2]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1.234,5", "1 234,5", "−1E2"], ";", [1234.5, 1234.5, -100]),
    ],
)
def test_the_table_decides_between_decimals_and_thousands(cells, delimiter, values):
    assert [to_number(cell, decimal_mark(cells, delimiter)) for cell in cells] == values


def test_files_are_matched_by_channel_name_and_brought_to_one_rate(table, tmp_path):
    def tones(sfreq, amplitudes):
        return np.outer(amplitudes, np.sin(2 * np.pi * 11 * np.arange(6 * sfreq) / sfreq))

    write_fif(tmp_path / "x.fif", tones(128, [1, 2, 3, 9]), 128, ["Fp1", "T7", "Cz", "Oz"])
    write_fif(
        tmp_path / "y.fif", tones(500, [3, 9, 2, 1]), 500, ["EEG CZ-Ref", "ECG", "T3", "Fp1."]
    )
    dataset = table("file,subject,label\nx.fif,s,a\ny.fif,s,b")
    assert (dataset.ch_names, dataset.sfreq, dataset.dropped) == (
        ("Fp1", "T7", "Cz"),
        128,
        ("Oz", "ECG"),
    )
    assert "Left out Oz" in dataset.notes[0]
    x = extract(dataset, "s", data_settings(features="raw")).x
    np.testing.assert_allclose(x[2], x[8], atol=0.02)
    with pytest.raises(InputError, match=r"y\.fif lacks the channel Oz"):
        table("file,subject,label\nx.fif,s,a\ny.fif,s,b", channels=("Oz",))


def test_a_rare_label_like_a_common_one_is_pointed_out(tmp_path):
    table = write_study(tmp_path, labels=["rest"] * 5 + ["rset", "glad"])
    (note,) = open_dataset(data_settings(path=table)).notes
    assert note.startswith("The label 'rset' is rare")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start,end", "1.5,4"),
        ("Onset,Offset", "0:01.5,0:00:04"),
        ("Start Time (ms),stop_ms", "1500,4000"),
        ("onset (samples),duration [samples]", "192,320"),
        ("onset,duration,offset,end", "1.5,2.5,-3,noon"),
        ("onset,start,length (s)", "1.5,2024-05-01,2.5"),
    ],
)
def test_other_ways_to_give_a_trials_time(table, header, cells):
    (trial,) = table(f"file,subject,label,{header}\neeg/a.fif,s,sad,{cells}").read("s")
    assert trial.signal[1:] == (1.5, 2.5)


@pytest.mark.parametrize(
    ("value", "number_format"),
    [
        (datetime.time(0, 4), "h:mm"),
        (datetime.time(0, 0, 4), "mm:ss"),
        (datetime.timedelta(seconds=4), "[h]:mm:ss"),
    ],
)
def test_a_spreadsheets_time_is_read_as_it_is_shown(table, value, number_format):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (["file", "subject", "label", "onset"], ["eeg/a.fif", "s", "sad", value]):
        book.active.append(row)
    book.active["D2"].number_format = number_format
    book.save(buffer)
    assert table(buffer.getvalue(), "t.xlsx").read("s")[0].signal.onset == 4


def test_an_ignored_column_that_looks_like_a_time_is_named(table):
    with pytest.raises(InputError, match=r"(?s)duplicates row 2.*latency looks like a time"):
        table("file,subject,label,latency\neeg/a.fif,s,a,1\neeg/a.fif,s,b,5")
