"""Trials from `mne.Raw`, `mne.Epochs` and arrays."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data import channels, scale
from eegjax.data.names import chosen_subjects, in_order
from eegjax.data.recordings import marks
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.common import channels_for, likely_typos
from eegjax.data.studies.labelling import dials, numbers
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row, parse_labels, with_target
from eegjax.data.trials import Dataset, Segment, Source, Trial, recordings_of
from eegjax.support import InputError, choices


class GivenTrial(NamedTuple):
    """A trial that was passed in from Python, before channels and subjects are chosen."""

    file: RecordingFile
    label: Any
    onset: float = 0.0
    duration: float | None = None
    baseline_s: float = 0.0  # the length of the baseline, which ends at the onset
    subject: str = "1"
    session: str = "1"
    stimulus: str = ""
    cells: Mapping[str, Any] = {}  # its row of the metadata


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


def _with_metadata(given_trials: list[GivenTrial], table: pd.DataFrame | None) -> list[GivenTrial]:
    if table is None:
        return given_trials
    given_trials = with_values(given_trials, "cells", table)
    roles = {role_of(column_name(str(own))): str(own) for own in reversed(table.columns)}
    roles |= {own: own for own in map(str, table.columns)}
    for field in {"subject", "session", "stimulus"} & {*roles}:
        given_trials = with_values(given_trials, field, roles[field])
    return given_trials


def _from_moabb(dataset: Any) -> list[GivenTrial]:
    """Its whole recordings, so that the order of the trials is known."""
    return [
        given._replace(subject=str(subject), session=str(session))
        for subject, sessions in dataset.get_data().items()
        for session, runs in sessions.items()
        for run, raw in runs.items()
        for given in _from_raw(raw, f"Subject {subject}, session {session}, run {run}")
    ]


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
        return _with_metadata(_from_epochs(source, name), source.metadata)
    if hasattr(source, "subject_list"):
        return _from_moabb(source)
    if isinstance(source, tuple) and len(source) == 3 and isinstance(source[2], pd.DataFrame):
        signals, labels, metadata = source  # as a paradigm of MOABB gives them
        found = with_values(trials_in(signals, sfreq, ch_names, name), "label", labels)
        return _with_metadata(found, metadata)
    if not (sfreq and sfreq > 0) or not len(source):
        raise InputError("Arrays need sfreq, in Hz, and the shape (trial, channel, time), in µV.")
    names = ch_names if ch_names is not None else [f"CH{i + 1}" for i in range(len(source[0]))]
    return [
        GivenTrial(_array_file(f"{name}, trial {i}", x, sfreq, names), None)
        for i, x in enumerate(source)
    ]


def with_values(given_trials: list[GivenTrial], field: str, values: Any) -> list[GivenTrial]:
    """Returns the trials with `field` set to one of `values` each; None changes nothing."""
    if values is None:
        return given_trials
    if isinstance(values, str):
        if not all(values in given.cells for given in given_trials):
            columns = given_trials[0].cells
            raise InputError(
                f"The metadata have no column {values!r}."
                f" {choices(values, columns) if columns else f'Give a {field} for each trial.'}"
            )
        values = [given.cells[values] for given in given_trials]
    if isinstance(values, Mapping | pd.DataFrame):
        values = pd.DataFrame(values).rename(columns=str).to_dict("records")
    if len(values) != len(given_trials):
        plural = "stimuli" if field == "stimulus" else f"{field}s"
        raise InputError(f"There are {len(given_trials)} trials but {len(values)} {plural}.")
    if field == "stimulus":
        values = ["" if pd.isna(own) else own for own in values]
    changes: list[Any] = [
        {field: value if field in ("label", "cells") else str(value)} for value in values
    ]
    return [given._replace(**change) for given, change in zip(given_trials, changes, strict=True)]


def _parts(label: Any) -> list[str]:
    parts = label if isinstance(label, list | tuple | set | np.ndarray) else [label]
    return [str(part) for part in parts if not pd.isna(part)]


def rating_of(label: Any, data: DataSettings, where: str) -> scale.Rating | None:
    """From a number, its text, the ends of a range, or None."""
    try:
        return with_target(Row(0, "", "", "", ""), "|".join(_parts(label)), data, ".").rated
    except ValueError as error:
        raise InputError(f"{where}: the rating {label!r} is {error}.") from None


def _label_of(given: GivenTrial, data: DataSettings) -> Any:
    """`data.target` names a column of labels that came as a table, or of the metadata."""
    if not isinstance(given.label, dict):
        return given.cells.get(data.target or "", given.label)
    if not data.target and len(given.label) == 1:
        return next(iter(given.label.values()))
    if data.target not in given.label:
        raise InputError(f"data.target is {data.target!r}. {choices(data.target, given.label)}")
    return given.label[data.target]


def _placed(own: list[GivenTrial], data: DataSettings) -> Iterator[tuple[GivenTrial, Trial]]:
    """One subject's trials, or their moments, with their labels but still without signals."""
    files = {given.file.name: given.file for given in own}
    dial_of = functools.lru_cache(1)(lambda name: dials.of_channel(files[name], data))
    for number, given in enumerate(own, 1):
        trial = Trial(given.session, str(number), (), np.empty(0), simulated=given.file.simulated)
        trial = dataclasses.replace(trial, epoched=given.duration is None)
        if data.continuous:
            span = given.onset, given.duration or given.file.seconds - given.onset
            for name, *piece, moment in dials.moments(
                trial.name, *span, dial_of(given.file.name), data
            ):
                rating = None if moment.rating is None else (moment.rating, moment.rating)
                yield (
                    given._replace(onset=piece[0], duration=piece[1]),
                    dataclasses.replace(trial, name=name, rating=rating, moment=moment),
                )
        elif data.rated:
            rating = rating_of(_label_of(given, data), data, given.file.name)
            yield given, dataclasses.replace(trial, rating=rating)
        else:
            labels = parse_labels("|".join(_parts(_label_of(given, data))))
            yield given, dataclasses.replace(trial, labels=labels)


def open_dataset(given_trials: list[GivenTrial], data: DataSettings) -> Dataset:
    """Builds a data set from the trials that `trials_in` lists."""
    if data.continuous and data.ratings:
        raise InputError("data.ratings is for files. In memory, give the dial as a channel.")
    given_trials = [given._replace(file=given.file.under(data)) for given in given_trials]
    everyone = in_order(given.subject for given in given_trials)
    subjects = chosen_subjects(everyone, data.subjects)
    files = list({e.file.name: e.file for e in given_trials if e.subject in subjects}.values())
    ch_names, sfreq, notes = channels_for(files, data)
    placed = {
        subject: list(_placed([own for own in given_trials if own.subject == subject], data))
        for subject in everyone
    }

    def read(subject: str) -> list[Trial]:
        used = {given.file.name: given.file for given, _ in placed[subject]}
        loaded, trials = {name: file.read(ch_names) for name, file in used.items()}, []
        for given, trial in placed[subject]:
            signal = Segment(loaded[given.file.name], given.onset, given.duration)
            baseline = Segment(signal.recording, 0, given.baseline_s) if given.baseline_s else None
            trials.append(dataclasses.replace(trial, signal=signal, baseline=baseline))
        return trials

    def source(subject: str) -> Source:
        content, own = hashlib.sha256(), placed[subject]
        for recording in recordings_of(read(subject)):
            content.update(recording.signal.tobytes())
        # Workdirs store a digest of this text, so it must stay as it is for classes.
        spans = [(trial.labels, given.file.sfreq, *given[2:7]) for given, trial in own]
        rated = repr([(trial.rating, trial.moment) for _, trial in own]) * data.rated
        signals = content.hexdigest()
        return Source((), f"{signals} {spans}{rated}", f"{signals} {[s[1:] for s in spans]}")

    pairs = [pair for own in placed.values() for pair in own]
    labels = [label for _, trial in pairs for label in trial.labels]
    ratings = scale.as_array(trial.rating for _, trial in pairs)
    on = scale.Scale.of(ratings, data.rating_scale) if data.rated else None
    notes += on.notes(ratings) if on else likely_typos(labels) + numbers.advice(labels, data)
    stimuli = {(e.subject, trial.session, trial.name): e.stimulus for e, trial in pairs}
    return Dataset(
        on.names if on else tuple(in_order(labels)),
        ch_names,
        sfreq,
        {subject: source(subject) for subject in subjects},
        read,
        tuple(notes),
        tuple(dict.fromkeys(name for file in files for name in file.unused(ch_names))),
        stimulus=lambda *key: stimuli[key],
        durations=tuple(e.duration or e.file.seconds - e.onset for e, _ in pairs),
        with_channels=functools.cache(
            lambda own: open_dataset(given_trials, data.replace(channels=own))
        ),
        scale=on,
    )
