"""Writes files as labs have them, and reads them back."""

import csv
import struct

import h5py
import hdf5storage
import numpy as np
import openpyxl
import scipy.io
import scipy.signal
import xlwt

from tests.helpers import write_events

FILMS, PEOPLE = ["sea", "sea storm", "field"], ["p1", "p2"]
AROUSAL = [[11, 12, 13], [21, 22, 23]]
BODY = [[person, *ratings] for person, ratings in zip(PEOPLE, AROUSAL, strict=True)]
TWO_SCALES = [[person, *(n for a in ratings for n in (0, a))] for person, *ratings in BODY]
SHEETS = {
    "film_scale": [["participant", "sea_arousal", "seaStorm_arousal", "Field Arousal"], *BODY],
    "no scale": [["Ratings of March"], [], ["ID", *FILMS], *BODY],
    "films over scales": [
        ["", "sea", "", "sea storm", "", "field", ""],
        ["Subject No.", *["valence", "arousal"] * 3],
        *TWO_SCALES,
    ],
    "scales over films": [
        ["pp", "Arousal", "", "", "Valence", "", ""],
        ["", *FILMS, *FILMS],
        *([*row, 0, 0, 0] for row in BODY),
    ],
    "Qualtrics": [
        ["Finished", "Q1", "Q2_1", "Q2_2", "Q2_3"],
        ["Finished", "Your code", *(f"Rate your arousal - {film}" for film in FILMS)],
        ['{"ImportId":"x"}'] * 5,
        [0, "P1", "", "", ""],
        *([1, person.upper(), *(f"{n} - quite" for n in ratings)] for person, *ratings in BODY),
    ],
    "a column per person": [["film", *PEOPLE], *zip(FILMS, *AROUSAL, strict=True)],
    "a count of responses": [
        ["id", "Participant number", *FILMS],
        *([count, 3 - count, *AROUSAL[2 - count]] for count in (1, 2)),
    ],
    "films in the order shown": [
        ["subject", *(f"{what}_{number}" for number in (1, 2, 3) for what in ("video", "arousal"))],
        ["p1", "field", 13, "sea", 11, "sea storm", 12],
        ["p2", "sea storm", "much (22)", "field", 23, "sea", 21],
    ],
    "a row per scale": [
        ["subject", "scale", *FILMS],
        *([person, "arousal", *ratings] for person, *ratings in BODY),
        *([person, "valence", 0, 0, 0] for person in PEOPLE),
    ],
}


def write_sheet(path, rows, merged=()):
    """`merged` holds (top, bottom, left, right), counted from 0."""
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for top, bottom, left, right in np.add(merged, 1).tolist():
            book.active.merge_cells(None, top, left, bottom, right)
        book.save(path)
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("Sheet1", cell_overwrite_ok=True)
        for span in merged:
            sheet.merge(*span)
        for index, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(index, column, cell)
        book.save(path)
    return path


def write_erp_study(folder, effect):
    """A picture every 0.5 s. One kind brings a burst of 20 Hz."""
    for seed, subject in enumerate(("p1", "p2")):
        rng = np.random.default_rng(seed)
        signal, kinds = rng.normal(0, 10, (3, 128 * 62)), rng.integers(1, 3, 120)
        for trial in np.flatnonzero(kinds == 2):
            signal[0, 64 * trial + 42 : 64 * trial + 62] += effect * np.sin(np.arange(20))
        events = [(trial / 2, 0, str(kind)) for trial, kind in enumerate(kinds)]
        write_events(folder / f"{subject}_raw.fif", events, signal=signal)
    return folder


def chunk(tag, content):
    return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content


def xdf_stream(number, kind, rate, stamps, rows, offset=0.0, desc=""):
    text, key = isinstance(rows[0], str), struct.pack("<I", number)
    header = (
        f"<info><name>{kind}{number}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if text else len(rows[0])}</channel_count><desc>{desc}</desc>"
        f"<channel_format>{'string' if text else 'float32'}</channel_format></info>"
    )
    values = [bytes([1, len(row)]) + row.encode() if text else row.tobytes() for row in rows]
    samples = [struct.pack("<Bd", 8, t - offset) + v for t, v in zip(stamps, values, strict=True)]
    clocks = [chunk(4, key + struct.pack("<dd", t - offset, offset)) for t in (100, 105, 110, 120)]
    body = key + struct.pack("<BI", 4, len(rows)) + b"".join(samples)
    return chunk(2, key + header.encode()) + chunk(3, body) + b"".join(clocks)


def save(path, **content):
    path.parent.mkdir(exist_ok=True)
    if path.name.endswith("73.mat"):
        hdf5storage.savemat(str(path), content, store_python_metadata=False)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, content, do_compression=True)
    elif path.suffix == ".npz":
        np.savez(path, **content)
    else:
        with h5py.File(path, "w") as file:
            for name, value in content.items():
                file[name] = np.array(value, "S") if isinstance(value, list) else value
    return path
