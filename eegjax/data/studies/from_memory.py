"""Trials from `mne.Raw`, `mne.Epochs` and arrays."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.names import chosen_subjects, in_order
from eegjax.data.recordings import Event, RecordingFile, marks, mne_files
from eegjax.data.studies.common import common_channels_and_rate, likely_typos
from eegjax.data.tables import parse_labels
from eegjax.data.trials import Dataset, Segment, Source, Trial, recordings_of
from eegjax.support import InputError


class GivenTrial(NamedTuple):
    """A trial that was passed in from Python, before channels and subjects are chosen."""

    file: RecordingFile
    label: Any
    onset: float = 0.0
    duration: float | None = None
    baseline_s: float = 0.0  # the length of the baseline, which ends at the onset
    subject: str = "1"
    session: str = "1"


def _array_file(name: str, microvolts: Any, sfreq: float, names: Sequence[str]) -> RecordingFile:
    signal = np.asarray(microvolts)
    if signal.ndim != 2 or len(signal) != len(names) or signal.dtype.kind not in "iuf":
        raise InputError(
            f"{name} holds {signal.dtype} of shape {signal.shape}; expected numbers of shape"
            f" ({len(names)} channels, time)."
        )
    flags = tuple(channels.looks_like_eeg(names))
    return RecordingFile(
        name, tuple(names), flags, sfreq, signal.shape[1], lambda rows: signal[rows]
    )


def _from_raw(raw: Any, name: str) -> list[GivenTrial]:
    file = mne_files.from_raw(raw, name)
    given_trials = [
        GivenTrial(file, mark["description"], mark["onset"] - raw.first_time, mark["duration"])
        for mark in raw.annotations
        if mark["duration"] > 0 and not marks.is_mark(Event(0, 0, mark["description"]))
    ]
    if not given_trials:
        raise InputError(
            f"{name} has no annotation with a duration. Mark trials so, or pass Epochs."
        )
    return given_trials


def _from_epochs(epochs: Any, name: str) -> list[GivenTrial]:
    signals, before = epochs.get_data() * 1e6, max(-epochs.tmin, 0.0)
    events = {code: event for event, code in epochs.event_id.items()}
    flags, given_trials = mne_files.eeg_flags(epochs.info), []
    bad = mne_files.bad_channels(epochs.info)
    for index, (signal, code) in enumerate(zip(signals, epochs.events[:, 2], strict=True)):
        file = _array_file(f"{name}, epoch {index}", signal, epochs.info["sfreq"], epochs.ch_names)
        file = dataclasses.replace(file, is_eeg=flags, bad_channels=bad)
        given_trials.append(GivenTrial(file, events[code], before, None, before))
    return given_trials


def whole(source: Any) -> list[GivenTrial]:
    """The epochs of an `Epochs`, or all of a `Raw` as one trial."""
    if isinstance(source, mne.BaseEpochs):
        return _from_epochs(source, "The signal")
    return [GivenTrial(mne_files.from_raw(source, "The signal"), None)]


def trials_in(
    source: Any, sfreq: float | None, ch_names: Sequence[str] | None, name: str = "The data"
) -> list[GivenTrial]:
    """Lists the trials in a `Raw`, `Epochs` or array, or in a mapping from subjects to those.

    Arrays are [trial, channel, time] in µV, and only they use `sfreq` and `ch_names`.
    """
    if isinstance(source, Mapping):
        return [
            given._replace(subject=str(subject))
            for subject, own in source.items()
            for given in trials_in(own, sfreq, ch_names, f"Subject {subject}")
        ]
    if isinstance(source, mne.io.BaseRaw):
        return _from_raw(source, name)
    if isinstance(source, mne.BaseEpochs):
        return _from_epochs(source, name)
    if not (sfreq and sfreq > 0) or not len(source):
        raise InputError("Arrays need sfreq, in Hz, and the shape (trial, channel, time), in µV.")
    names = ch_names if ch_names is not None else [f"CH{i + 1}" for i in range(len(source[0]))]
    return [
        GivenTrial(_array_file(f"{name}, trial {i}", x, sfreq, names), None)
        for i, x in enumerate(source)
    ]


def with_values(
    given_trials: list[GivenTrial], field: str, values: Sequence[Any] | None
) -> list[GivenTrial]:
    """Returns the trials with `field` set to one of `values` each; None changes nothing."""
    if values is None:
        return given_trials
    if len(values) != len(given_trials):
        raise InputError(f"There are {len(given_trials)} trials but {len(values)} {field}s.")
    changes: list[Any] = [{field: value if field == "label" else str(value)} for value in values]
    return [given._replace(**change) for given, change in zip(given_trials, changes, strict=True)]


def _labels(label: Any) -> tuple[str, ...]:
    parts = label if isinstance(label, list | tuple | set | np.ndarray) else [label]
    return parse_labels("|".join(str(part) for part in parts if not pd.isna(part)))


def open_dataset(given_trials: list[GivenTrial], data: DataSettings) -> Dataset:
    """Builds a data set from the trials that `trials_in` lists."""
    given_trials = [given._replace(file=given.file.under(data)) for given in given_trials]
    subjects = chosen_subjects({given.subject for given in given_trials}, data.subjects)
    files = list({e.file.name: e.file for e in given_trials if e.subject in subjects}.values())
    ch_names, sfreq, notes = common_channels_and_rate(files, data.channels)

    def read(subject: str) -> list[Trial]:
        own = [given for given in given_trials if given.subject == subject]
        loaded = {name: f.read(ch_names) for name, f in {e.file.name: e.file for e in own}.items()}
        trials = []
        for number, given in enumerate(own, 1):
            signal = Segment(loaded[given.file.name], given.onset, given.duration)
            baseline = Segment(signal.recording, 0, given.baseline_s) if given.baseline_s else None
            names = given.session, str(number), _labels(given.label)
            epoched = given.duration is None
            trials.append(Trial(*names, signal, baseline, given.file.simulated, epoched))
        return trials

    def source(subject: str) -> Source:
        trials, content = read(subject), hashlib.sha256()
        for recording in recordings_of(trials):
            content.update(recording.signal.tobytes())
        spans = [
            (_labels(e.label), e.file.sfreq, *e[2:]) for e in given_trials if e.subject == subject
        ]
        return Source(details=f"{content.hexdigest()} {spans}")

    classes = tuple(in_order(label for given in given_trials for label in _labels(given.label)))
    dropped = tuple(dict.fromkeys(name for file in files for name in file.unused(ch_names)))
    sources = {subject: source(subject) for subject in subjects}
    notes += likely_typos(label for given in given_trials for label in _labels(given.label))
    durations = tuple(e.duration or e.file.seconds - e.onset for e in given_trials)
    return Dataset(
        classes,
        ch_names,
        sfreq,
        sources,
        read,
        tuple(notes),
        dropped,
        durations=durations,
        with_channels=functools.cache(
            lambda own: open_dataset(given_trials, data.replace(channels=own))
        ),
    )
