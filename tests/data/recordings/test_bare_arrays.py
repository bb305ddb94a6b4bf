"""Bare arrays, however they were saved, hold the samples that were planted in them."""

import gc
import pickle
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal

from eegjax import InputError
from eegjax.data import limits
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings.bare import naming
from eegjax.data.recordings.formats import open_recording
from eegjax.main import main
from tests.data.writers import save
from tests.helpers import data_settings, trials_at

NAMES = ["Fz", "Cz", "Pz"]
NOISE = np.random.default_rng(0).normal(0, 10, (3, 1200))
SIGNAL = scipy.signal.lfilter([1], [1, -0.9], NOISE).round(2)
EPOCHS = SIGNAL.reshape(3, 6, 200).swapaxes(0, 1)
LABELS = np.array([0, 1, 1, 0, 2, 2])


def cells(*values):
    array = np.empty(len(values), object)
    array[:] = list(values)
    return array


def read(path, **fields):
    file = open_recording(path, data_settings(**fields))
    return file, file.read(file.eeg_names).signal


KINDS = ["a.mat", "a73.mat", "a.npz", "a.h5"]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_the_signal_is_found_among_other_variables(tmp_path, name, turned):
    names = cells(*NAMES) if ".mat" in name else NAMES
    extra_variables = {
        "Fs": 100,
        "ch_names": names,
        "age": 31,
        "ecg": SIGNAL[:2],
        "t": np.arange(1200) / 100,
    }
    file, signal = read(save(tmp_path / name, x=SIGNAL.T if turned else SIGNAL, **extra_variables))
    assert (file.eeg_names, file.sfreq, file.notes) == (NAMES, 100, ())
    np.testing.assert_array_equal(signal, SIGNAL)


TEXTS = {
    "by time": lambda path: np.savetxt(path, SIGNAL.T),
    "by channel": lambda path: np.savetxt(path, SIGNAL, delimiter=","),
    "under a title": lambda path: np.savetxt(path, SIGNAL, header="Run 2", comments=""),
    "aligned": lambda path: np.savetxt(path, SIGNAL.T, "%12.2f"),
    "pandas": lambda path: pd.DataFrame(SIGNAL.T).to_csv(path),
    "pandas by channel": lambda path: pd.DataFrame(SIGNAL).to_csv(path),
    "German": lambda path: pd.DataFrame(SIGNAL).to_csv(
        path, sep=";", decimal=",", header=False, index=False
    ),
    "with a clock": lambda path: np.savetxt(path, np.c_[np.arange(1200) / 100, SIGNAL.T]),
    "with an idle marker": lambda path: np.savetxt(path, np.c_[SIGNAL.T, np.zeros(1200)]),
}


@pytest.mark.parametrize("ending", ["csv", "dat"])
@pytest.mark.parametrize("form", TEXTS)
def test_text_without_a_header(tmp_path, form, ending):
    TEXTS[form](path := tmp_path / f"a.{ending}")
    file, signal = read(path, sfreq=100, channel_names=NAMES)
    assert (file.eeg_names, file.sfreq) == (NAMES, 100)
    np.testing.assert_allclose(signal, SIGNAL)


def test_lines_may_start_with_their_channels_name(tmp_path):
    pd.DataFrame(SIGNAL, NAMES).to_csv(tmp_path / "a.csv", header=False)
    file, signal = read(tmp_path / "a.csv", sfreq=100)
    assert file.eeg_names == NAMES
    np.testing.assert_allclose(signal, SIGNAL)


def test_a_clock_and_a_marker_in_an_array_are_no_channels(tmp_path):
    received, marker = np.r_[:500, 550:1200], np.zeros(1200)
    marker[[100, 700]] = 4, 5
    np.save(tmp_path / "a.npy", np.c_[np.arange(1200) / 100, SIGNAL.T * 1e-6, marker][received])
    file, signal = read(tmp_path / "a.npy")
    assert (file.eeg_names, file.sfreq) == (["CH1", "CH2", "CH3"], 100)
    assert [(event.onset, event.name) for event in file.events()] == [(1, "4"), (7, "5")]
    np.testing.assert_allclose(signal[:, received], SIGNAL[:, received])
    assert np.isnan(signal[:, 500:550]).all()


def test_nested_structs_attributes_and_onsets(tmp_path):
    content = {"cnt": SIGNAL.T, "nfo": {"fs": 100, "clab": cells(*NAMES)}}
    path = save(tmp_path / "a.mat", **content, mrk={"pos": [101, 501], "y": [-1, 1]})
    trials = trials_at(path, events=(("-1", "left"), ("1", "right")), event_duration_s=2)
    assert (trials.onset.tolist(), trials.labels.tolist()) == ([1, 5], [("left",), ("right",)])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("run/eeg", data=SIGNAL).attrs["sampling_rate"] = 250
        file["elsewhere"] = h5py.ExternalLink("missing.h5", "/x")
    assert read(tmp_path / "a.h5", variable="run/eeg")[0].sfreq == 250


@pytest.mark.parametrize(
    ("content", "fields", "message"),
    [
        ({"raw": SIGNAL, "clean": SIGNAL}, {}, r"raw \(3 × 1200\), clean .*--data.variable=raw"),
        ({"x": SIGNAL}, {"variable": "y"}, r"no signal named 'y'.*x \(3 × 1200\)"),
        ({"x": SIGNAL.reshape(60, 60)}, {}, "--data.axes=channel,time or --data.axes=time,channel"),
        ({"x": EPOCHS.transpose(1, 2, 0)}, {}, "--data.axes=channel,time,epoch"),
        ({"x": SIGNAL}, {"sfreq": None}, "State the rate in Hz with data.sfreq"),
        ({"x": SIGNAL}, {"channel_names": NAMES[:2]}, "3 channels, but data.channel_names gives 2"),
        ({"x": SIGNAL}, {"channel_names": "gone.txt"}, "'gone.txt', which is missing"),
        ({"x": SIGNAL.reshape(2, 2, 3, 300)}, {}, "more than three axes"),
        ({"y": LABELS}, {}, r"holds no signal. It has: y \(6\)"),
    ],
)
def test_the_error_for_an_ambiguous_file_names_the_flag(tmp_path, content, fields, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a.mat", **content), **{"sfreq": 100} | fields)


def test_flags_resolve_an_ambiguous_variable_and_axes(tmp_path):
    square = SIGNAL.reshape(60, 60)
    path = save(tmp_path / "a.mat", raw=SIGNAL, clean=square)
    signal = read(path, sfreq=100, variable="clean", axes=("time", "channel"))[1]
    np.testing.assert_array_equal(signal, square.T)


def assert_epochs(path, labels, **fields):
    dataset = open_dataset(data_settings(path=path, **{"sfreq": 100} | fields))
    trials = [trial for subject in dataset.subjects for trial in dataset.read(subject)]
    np.testing.assert_allclose([trial.signal.samples() for trial in trials], EPOCHS, rtol=1e-6)
    assert ["".join(trial.labels) for trial in trials] == list(labels)
    return dataset


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize("name", KINDS)
def test_three_axes_are_epochs_with_labels_from_a_variable(tmp_path, name, order):
    assert_epochs(save(tmp_path / name, X=EPOCHS.transpose(order), y=LABELS), "011022")


def test_many_short_epochs_are_not_taken_for_time(tmp_path):
    epochs = scipy.signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(0).normal(size=(400, 4, 50))
    )
    np.save(tmp_path / "a.npy", 10 * epochs)
    file, _ = read(tmp_path / "a.npy", sfreq=100)
    assert (len(file.events()), len(file.ch_names)) == (400, 4)


def test_other_ways_to_keep_epochs_and_their_labels(tmp_path):
    ratings = np.c_[np.arange(6), [9, 1, 2, 8, 7, 3]]
    assert_epochs(save(tmp_path / "a.npz", X=EPOCHS, y=np.eye(3)[LABELS]), "011022")
    assert_epochs(
        save(tmp_path / "b.mat", eeg=cells(*EPOCHS), felt=ratings), "912873", target="felt_2"
    )
    series = {f"eeg{number + 7}": epoch for number, epoch in enumerate(EPOCHS)}
    assert_epochs(save(tmp_path / "c.mat", **series, label=LABELS), "011022", variable="eeg*")
    named = save(
        tmp_path / "d.npz", X=EPOCHS, labels=["bad", "good"] * 3, subject=[1, 1, 1, 2, 2, 2]
    )
    assert assert_epochs(named, ["bad", "good"] * 3).subjects == ("1", "2")
    assert set(trials_at(named, subjects="2", sfreq=100).subject) == {"2"}


@pytest.mark.parametrize("labels", ["y.npy", "y.txt", "y.csv", "rows", "numbered"])
def test_epochs_take_labels_from_another_file(tmp_path, labels):
    np.save(tmp_path / "X.npy", EPOCHS)
    np.save(tmp_path / "y.npy", LABELS)
    np.savetxt(tmp_path / "y.txt", LABELS)
    pd.DataFrame({"label": LABELS}).to_csv(tmp_path / "y.csv", index=False)
    if "." in labels:
        assert_epochs(tmp_path, "011022", ratings=labels)
        return
    table = pd.DataFrame({"file": "X.npy", "subject": "a", "label": LABELS})
    if labels == "numbered":
        table = table.assign(epoch=range(6), trial=range(6))[::-1]
    table.to_csv(tmp_path / "t.csv", index=False)
    assert_epochs(tmp_path / "t.csv", "011022")


def test_each_array_of_several_brings_its_own_labels_and_subject(tmp_path):
    halves = {"X_a": EPOCHS[:3], "y_a": LABELS[:3], "X_b": EPOCHS[3:], "y_b": LABELS[3:]}
    assert_epochs(save(tmp_path / "a.npz", **halves), "011022", variable="X_*")
    groups = {
        f"sub0{n}/{variable[0]}": halves[f"{variable[0]}_{half}"]
        for n, half in ((1, "a"), (2, "b"))
        for variable in "Xy"
    }
    dataset = assert_epochs(save(tmp_path / "b.h5", **groups), "011022", variable="*.X")
    assert dataset.subjects == ("sub01", "sub02")
    by_class = save(tmp_path / "c.mat", happy=EPOCHS[:3], sad=EPOCHS[3:])
    assert_epochs(by_class, ["happy"] * 3 + ["sad"] * 3, variable="{label}", channel_names=NAMES)
    with h5py.File(tmp_path / "d.h5", "w") as file:
        for number, (epoch, label) in enumerate(zip(EPOCHS, LABELS, strict=True)):
            file.create_dataset(f"trial_{number}", data=epoch).attrs["label"] = label
    assert_epochs(tmp_path / "d.h5", "011022", variable="trial_*")


def test_values_of_epochs_that_are_not_used_are_named(tmp_path):
    path = save(tmp_path / "a.npz", X=EPOCHS, y=LABELS, who=[7, 7, 7, 9, 9, 9])
    assert "its epochs also have who" in assert_epochs(path, "011022").notes[0]
    assert assert_epochs(path, "011022", rename={"who": "subject"}).subjects == ("7", "9")


def test_runs_with_events_of_their_own(tmp_path):
    runs = [
        {"X": half.T, "trial": [101, 301], "y": [n, 3], "fs": 100}
        for n, half in enumerate(np.split(SIGNAL, 2, -1))
    ]
    trials = trials_at(
        save(tmp_path / "a.mat", data=cells(*runs)),
        variable="data.*.X",
        events="*",
        event_duration_s=1,
    )
    assert (trials.onset.tolist(), trials.labels.sum()) == ([1, 3, 7, 9], tuple("0313"))


@pytest.mark.parametrize("name", ["a.csv", "a.npz"])
def test_one_table_of_samples_for_everyone(tmp_path, name):
    beside = {"subject": [1, 1, 1, 2, 2, 2], "trial": [1, 2, 3] * 2, "mood": list("abbbba")}
    beside = {key: np.repeat(values, 200) for key, values in beside.items()}
    if name == "a.csv":
        pd.DataFrame(dict(zip(NAMES, SIGNAL, strict=True)) | beside).to_csv(
            tmp_path / name, index=False
        )
    else:
        save(tmp_path / name, x=SIGNAL, **beside)
    assert assert_epochs(tmp_path / name, "abbbba", target="mood").subjects == ("1", "2")


def test_a_table_must_account_for_every_epoch(tmp_path):
    np.save(tmp_path / "X.npy", EPOCHS)
    (tmp_path / "t.csv").write_text("file,subject,label\nX.npy,a,1\nX.npy,a,2\n")
    with pytest.raises(InputError, match="has 6 epochs and 2 rows"):
        trials_at(tmp_path / "t.csv", sfreq=100)


@pytest.mark.parametrize("name", ["a.mat", "a73.mat"])
def test_fieldtrip(tmp_path, name):
    def structure(trials, **extra_fields):
        times = cells(*(np.arange(trial.shape[1]) / 100 - 0.5 for trial in trials))
        return {
            "trial": cells(*trials),
            "time": times,
            "label": cells(*NAMES),
            "fsample": 100.0,
            **extra_fields,
        }

    file, signal = read(save(tmp_path / "raw" / name, data=structure([SIGNAL])))
    assert (file.eeg_names, file.sfreq, file.epoched) == (NAMES, 100, False)
    np.testing.assert_allclose(signal, SIGNAL)
    for number, last in enumerate((EPOCHS[5], EPOCHS[5, :, :150])):
        path = save(
            tmp_path / str(number) / name, ft=structure([*EPOCHS[:5], last], trialinfo=LABELS)
        )
        dataset = open_dataset(data_settings(path=path))
        trials = dataset.read(dataset.subjects[0])
        assert [trial.labels[0] for trial in trials] == list("011022")
        np.testing.assert_allclose(trials[5].baseline.samples(), last[:, :50])
        np.testing.assert_allclose(trials[5].signal.samples(), last[:, 50:])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("something was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", cells(Trap()))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Trap()))
    for name, message in (("a.npy", "never unpickled"), ("b.npy", "is a Python pickle")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name, sfreq=100)
    file, signal = read(save(tmp_path / "c.npz", x=SIGNAL, info=cells(Trap())), sfreq=100)
    np.testing.assert_array_equal(signal, SIGNAL)
    assert "info holds Python objects" in file.notes[0]


@pytest.mark.parametrize("name", KINDS)
def test_the_declared_size_is_limited_and_a_truncated_file_is_named(tmp_path, monkeypatch, name):
    path = save(tmp_path / name, x=SIGNAL, fs=100)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="declares 3,601 values"):
        patch.setattr(limits, "RECORDING_VALUES", 1000)
        read(path)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        read(path)


@pytest.mark.parametrize(
    "content",
    [
        "Fz\nCz\nPz\n",
        "Fz, Cz, Pz",
        "Fz Cz Pz\r\n",
        "['Fz', 'Cz', 'Pz']",
        "\ufeffchannel\nFz\n\nCz\nPz",
        "1\t0\t.25\tFz..\n2\t0\t0\tCz..\n3\t180\t.25\tPz..\n",
        "number;name\n1;Fz\n2;Cz\n3;Pz\n",
    ],
)
def test_files_of_channel_names(tmp_path, content):
    (tmp_path / "names.txt").write_text(content, encoding="utf-8")
    names = naming.configured_names(data_settings(path=tmp_path, channel_names="names.txt"))
    assert [name.strip(".") for name in names] == NAMES


@pytest.mark.parametrize("name", KINDS)
def test_an_opened_study_holds_no_samples_beyond_its_allowance(tmp_path, name, monkeypatch):
    monkeypatch.setattr("eegjax.data.recordings.kept._MOST_BYTES", 1000)
    signal = np.tile(SIGNAL, 100)
    for number in range(8):
        save(tmp_path / f"p{number}_{name}", x=signal, fs=100)
    open_dataset(data_settings(path=tmp_path))
    tracemalloc.start()
    dataset = open_dataset(data_settings(path=tmp_path))
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(dataset.subjects) == 8
    assert held < signal.nbytes


def test_a_labs_s01_mat_is_not_taken_for_deap(tmp_path, capsys):
    save(tmp_path / "s01.mat", data=EPOCHS, labels=LABELS, fs=100)
    assert main(["inspect", str(tmp_path)]) == 0
    assert "Classes:    0: 2, 1: 2, 2: 2" in capsys.readouterr().out
