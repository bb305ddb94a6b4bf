"""The files here are written from the published layout, without eegjax's simulator."""

import struct

import numpy as np
import pytest
import scipy.io

from eegjax import InputError
from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from tests.helpers import data_settings

SIGNALS = np.random.default_rng(0).integers(-99, 99, (40, 40, 8064), dtype=np.int8)
RATINGS = np.tile([[1.0, 9, 5, 4.99], [7.5, 2, 4.99, 5]], (20, 1))


def python2_pickle(arrays):
    """The opcodes that Python 2's cPickle writes for a dict of arrays, with protocol 2."""

    def string(content):
        return b"T" + struct.pack("<i", len(content)) + content

    out = b"\x80\x02}("
    for name, array in arrays.items():
        shape = b"(" + b"".join(b"J" + struct.pack("<i", n) for n in array.shape) + b"t"
        dtype = b"cnumpy\ndtype\n" + string(array.dtype.str[1:].encode()) + b"K\x00K\x01\x87R"
        dtype += b"(K\x03U\x01<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb"
        out += string(name.encode()) + b"cnumpy.core.multiarray\n_reconstruct\ncnumpy\nndarray\n"
        out += (
            b"K\x00\x85U\x01b\x87R(K\x01"
            + shape
            + dtype
            + b"\x89"
            + string(array.tobytes())
            + b"tb"
        )
    return out + b"u."


def write(path, data=SIGNALS, labels=RATINGS):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".mat":
        scipy.io.savemat(path, {"data": data, "labels": labels})
    else:
        path.write_bytes(python2_pickle({"data": data, "labels": labels}))


def deap(path, **fields):
    return open_dataset(data_settings(name="deap", path=path, **fields))


@pytest.mark.parametrize("name", ["data_preprocessed_python/s01.dat", "a/b/S01.mat"])
def test_reads_signals_baseline_and_channels(tmp_path, name):
    write(tmp_path / name)
    dataset = deap(tmp_path)
    trial = dataset.read("s01")[7]
    assert (len(dataset.ch_names), dataset.ch_names[16], dataset.sfreq) == (32, "Fp2", 128)
    np.testing.assert_array_equal(trial.signal.samples(), SIGNALS[7, :32, 384:])
    np.testing.assert_array_equal(trial.baseline.samples(), SIGNALS[7, :32, :384])
    assert not trial.simulated


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ["low", "high"]),
        ({"target": "Arousal"}, ["high", "low"]),
        ({"target": "dominance"}, ["high", "low"]),
        ({"target": "dominance", "threshold_is_high": False}, ["low", "low"]),
        ({"target": "liking", "threshold": 3}, ["high", "high"]),
    ],
)
def test_ratings_are_cut_at_the_threshold(tmp_path, fields, expected):
    write(tmp_path / "s01.dat")
    assert [trial.labels[0] for trial in deap(tmp_path, **fields).read("s01")[:2]] == expected


def test_stray_files_are_ignored_and_subjects_come_in_numeric_order(tmp_path):
    for name in ("s10.dat", "s2.dat", "s01.dat"):
        write(tmp_path / name, data=SIGNALS[:1, :1])
    for name in (".DS_Store", "._s01.dat", "readme.txt", "__MACOSX/s01.dat"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("no data")
    assert deap(tmp_path).subjects == ("s01", "s02", "s10")
    assert deap(tmp_path, subjects=(10, "S2")).subjects == ("s02", "s10")
    with pytest.raises(InputError, match=r"'3', which matches no subject.*s01, s02, s10"):
        deap(tmp_path, subjects=3)


@pytest.mark.parametrize("name", ["s02.dat", "s02.mat"])
def test_a_truncated_file_is_named_before_any_is_read(tmp_path, name):
    write(tmp_path / "s01.dat")
    write(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:1_000_000])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        deap(tmp_path)


def test_an_empty_folder_says_how_to_get_deap(tmp_path):
    with pytest.raises(InputError, match=rf"{tmp_path.name} holds no.*licence.*--data\.path"):
        deap(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"labels": RATINGS - 0.5}, "trial 1 has the rating 0.5, outside 1 to 9.*inverted"),
        ({"data": SIGNALS[:, :32]}, r"shape \(40, 32, 8064\).*\(40, 40, 8064\)"),
    ],
)
def test_altered_copies_are_refused(tmp_path, content, message):
    write(tmp_path / "s01.dat", **content)
    with pytest.raises(InputError, match=message):
        deap(tmp_path).read("s01")


def test_simulated_files_carry_their_mark_and_a_band_limited_effect(simulated_deap):
    data = data_settings(name="deap", path=simulated_deap)
    windows = extract(open_dataset(data), "s01", data)
    high = windows.candidates[windows.trial, 1]
    change = windows.x[high].mean(0) - windows.x[~high].mean(0)
    assert windows.simulated
    assert windows.x.shape == (2400, 32, 4)
    assert change[::4, 1].max() < -0.25
    assert change[::4, 2].min() > 0.25
    assert np.abs(change[::4, 3]).max() < 0.15
