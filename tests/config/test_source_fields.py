"""Every field of `data`, on every kind of source: it changes what is read, or it is refused."""

import functools

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

import eegjax
from eegjax import InputError
from eegjax.api.opening import for_source, open_for
from eegjax.config import DataSettings, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from eegjax.main import main
from tests.helpers import TINY, dotted, run, write_study

VALUES = {
    "path": "no_such_folder",
    "pattern": "{subject}_{label}.bdf",
    "exclude": "*",
    "target": "arousal",
    "target_kind": "rating",
    "rating_scale": (1, 20),
    "continuous": True,
    "moment_s": 2,
    "lags_s": (1,),
    "threshold": 3.5,
    "threshold_is_high": False,
    "threshold_margin": 1,
    "events": (("2", "calm"),),
    "event_offset_s": 0.25,
    "event_duration_s": 1,
    "event_end": "stop",
    "event_unit": "ms",
    "ratings": "no_such_file.csv",
    "rename": (("2", "calm"),),
    "rating_codes": (("901", "1"),),
    "rating_questions": (("800", "valence"),),
    "stimulus": "no_such_column",
    "task": "films",
    "stream": "EEG",
    "subjects": "nobody",
    "channels": "Cz",
    "bad_channels": "drop",
    "channel_names": ("O1", "O2", "Oz", "Pz"),
    "variable": "no_such_array",
    "axes": ("time", "channel"),
    "encoding": "cp1250",
    "sfreq": 100,
    "unit": "mV",
    "bandpass": (8, 30),
    "notch": 20,
    "resample": 100,
    "average_reference": True,
    "ica": True,
    "remove_artefacts": True,
    "window_s": 0.5,
    "step_s": 0.5,
    "bands": ((8, 14),),
    "features": "temporal",
    "views": "trial",
    "baseline": "feature",
}
AFTER_READING = {"name", "align", "scaling"}  # these act on windows, whatever their source
# Applied, though these data hold no case of theirs: no tie, foreign letter or bad channel.
NO_CASE = {
    "deap": {"threshold_is_high"},
    "table": {"encoding", "bad_channels"},
    "events": {"encoding"},
    "arrays": {"encoding", "bad_channels"},
    "features": {"encoding"},
}
LABELS = [2, 4, 6] * 2


def raw(seed):
    info = mne.create_info(["Fz", "Cz", "Pz", "C3"], 128, "eeg")
    info["bads"] = ["C3"] * seed
    signal = np.random.default_rng(seed).normal(0, 1e-5, (4, 128 * 20))
    annotations = mne.Annotations(1 + 3 * np.arange(6), 2, list(map(str, LABELS)))
    return mne.io.RawArray(signal, info, verbose="error").set_annotations(annotations)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Maps each kind of source to its config and its opener."""
    folder, rng = tmp_path_factory.mktemp("sources"), np.random.default_rng(0)
    for name in ("deap", "events", "arrays"):
        (folder / name).mkdir()
    deap = {
        "data": rng.normal(0, 10, (40, 40, 8064)).astype("f"),
        "labels": rng.uniform(1, 9, (40, 4)),
    }
    scipy.io.savemat(folder / "deap/s01.mat", deap)
    for number in (0, 1):
        raw(number).save(folder / f"events/s{1 - number}_raw.fif", verbose="error")
    for trial, label in enumerate(LABELS):
        np.save(folder / f"arrays/s1_{trial}_{label}.npy", rng.normal(0, 10, (4, 256)))
    table = pd.DataFrame(rng.normal(size=(18, 3)), columns=["a", "b", "c"])
    table.assign(subject=1, trial=np.arange(18) // 3, label=np.repeat(LABELS, 3)).to_csv(
        folder / "features.csv"
    )
    events = {"events": ("2", "4", "6"), "event_duration_s": 2}
    configs = {
        "simulated": {"name": "simulated", "simulation": {"trials": 4}},
        "deap": {"path": folder / "deap", "channels": ("F3", "F7", "C3")},
        "table": {"path": write_study(folder, labels=list(map(str, LABELS)))},
        "events": {"path": folder / "events", **events},
        "arrays": {
            "path": folder / "arrays",
            "pattern": "{subject}_{trial}_{label}.npy",
            "sfreq": 128,
        },
        "features": {"path": folder / "features.csv"},
    }
    in_memory = eegjax.load({"a": raw(1), "b": raw(0)})._open
    return {name: (config, open_dataset) for name, config in configs.items()} | {
        "memory": ({}, in_memory)
    }


def what_is_read(config, opener, **overrides):
    config = {"data": config, "model.name": "linear"}
    settings, dataset = open_for(for_source(to_settings(config, dotted(overrides))), opener)
    windows = extract(dataset, dataset.subjects[0], settings.data, for_report=False)
    arrays = windows.x, windows.candidates, windows.stimulus, windows.views
    return [dataset.classes, dataset.ch_names, *(np.asarray(array).tolist() for array in arrays)]


def test_no_field_is_left_untried():
    assert {*VALUES, *AFTER_READING, "simulation"} == {*DataSettings.model_fields}


@pytest.mark.parametrize(
    "kind", ["simulated", "deap", "table", "events", "arrays", "features", "memory"]
)
def test_each_field_is_used_or_refused(sources, kind, caplog):
    read, ignored = functools.partial(what_is_read, *sources[kind]), set()
    plain = read()
    for name, value in VALUES.items():
        try:
            ignored |= {name} if read(**{f"data.{name}": value}) == plain else set()
        except InputError:
            continue
    assert ignored == NO_CASE.get(kind, set())
    changed = read(data__simulation__seconds=3) != plain
    assert changed != ("data.simulation.seconds has no effect" in caplog.text)


@pytest.mark.parametrize("verb", ["train", "inspect", "audit", "fit"])
def test_commands_name_the_field(sources, tmp_path, capsys, verb):
    workdir = [f"--workdir={tmp_path}/w"] * (verb != "inspect")
    assert main([verb, str(sources["deap"][0]["path"]), "--data.ratings=sheet.csv", *workdir]) == 1
    assert "data.ratings has no effect on this data" in capsys.readouterr().err


def test_a_config_is_held_to_it_unless_simulated_data_stands_in(sources, caplog):
    config = sources["deap"][0] | {"name": "deap", "stream": "EEG"}
    with pytest.raises(InputError, match=r"data\.stream has no effect.* XDF"):
        what_is_read(config, open_dataset)
    what_is_read(config, open_dataset, data__name="simulated")
    assert "data.stream has no effect" in caplog.text


def test_the_true_rate_may_be_stated(sources):
    assert what_is_read(*sources["table"], data__sfreq=128) == what_is_read(*sources["table"])


def test_work_that_was_begun_with_such_a_field_resumes(tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr("eegjax.api.opening.check_applied", lambda *_, **__: None)
        first = run(tmp_path, data__stream="EEG")
    assert run(tmp_path, data__stream="EEG").summary["accuracy"] == first.summary["accuracy"]
    assert "data.stream has no effect" in caplog.text


def test_unfit_views_are_refused_in_a_config_too(caplog):
    with pytest.raises(InputError, match=r"data\.views needs data\.features=covariance"):
        to_settings(TINY | {"data.views": "trial"})
    config = TINY | {"data.views": "trial", "data.features": "covariance"}
    assert to_settings(config, {"split.protocol": "window"}).data.views is None
    assert "The config's views are left out" in caplog.text


def test_ratings_in_memory_are_cut_at_the_threshold():
    trials = eegjax.load(np.ones((4, 2, 128)), [1, 5, None, 7.5], sfreq=128)
    dataset = trials._open(DataSettings(threshold=5, threshold_is_high=False))
    assert dataset.classes == ("low", "high")
    assert [trial.labels for trial in dataset.read("1")] == [("low",), ("low",), (), ("high",)]
