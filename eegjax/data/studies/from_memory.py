"""Trials from `mne.Raw`, `mne.Epochs` and arrays."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from eegjax.config import DataSettings, source_fields
from eegjax.data import channels, scale
from eegjax.data.names import chosen_subjects, in_order
from eegjax.data.recordings import marks
from eegjax.data.recordings.binary_files import mne_files
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.common import channels_for, common_channels_and_rate, likely_typos
from eegjax.data.studies.labelling import dials, numbers
from eegjax.data.tables import ratings
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row, parse_labels, with_target
from eegjax.data.trials import Dataset, Segment, Source, Trial, recordings_of
from eegjax.support import InputError, choices


class InputTrial(NamedTuple):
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
    from_metadata: frozenset[str] = frozenset()  # the fields above that were filled in from that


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


def _from_raw(raw: Any, name: str) -> list[InputTrial]:
    file = mne_files.from_raw(raw, name)
    input_trials = [
        InputTrial(file, mark["description"], mark["onset"] - raw.first_time, mark["duration"])
        for mark in raw.annotations
        if mark["duration"] > 0 and not marks.is_mark(Event(0, 0, mark["description"]))
    ]
    if not input_trials:
        raise InputError(
            f"{name} has no annotation with a duration. Mark trials so, or pass Epochs."
        )
    return input_trials


def _from_epochs(epochs: Any, name: str) -> list[InputTrial]:
    signals, baseline_s = epochs.get_data() * 1e6, max(-epochs.tmin, 0.0)
    events = {code: event for event, code in epochs.event_id.items()}
    flags, input_trials = mne_files.eeg_flags(epochs.info), []
    bad = mne_files.bad_channels(epochs.info)
    for index, (signal, code) in enumerate(zip(signals, epochs.events[:, 2], strict=True)):
        file = _array_file(f"{name}, epoch {index}", signal, epochs.info["sfreq"], epochs.ch_names)
        file = dataclasses.replace(file, is_eeg=flags, bad_channels=bad)
        input_trials.append(InputTrial(file, events[code], baseline_s, None, baseline_s))
    return input_trials


def _with_metadata(input_trials: list[InputTrial], table: pd.DataFrame | None) -> list[InputTrial]:
    if table is None:
        return input_trials
    input_trials = with_values(input_trials, "cells", table)
    roles = {role_of(column_name(str(column))): str(column) for column in reversed(table.columns)}
    roles |= {column: column for column in map(str, table.columns)}
    for field in (fields := frozenset(("subject", "session", "stimulus")) & {*roles}):
        input_trials = with_values(input_trials, field, roles[field])
    return [entry._replace(from_metadata=fields) for entry in input_trials]


def _given(entry: InputTrial, field: str, value: Any) -> InputTrial:
    return entry._replace(**{field: value}, from_metadata=entry.from_metadata - {field})


def _without_metadata(entry: InputTrial) -> InputTrial:
    defaults = {field: InputTrial._field_defaults[field] for field in entry.from_metadata}
    return entry._replace(**defaults, cells={}, from_metadata=frozenset())


def _from_moabb(dataset: Any) -> list[InputTrial]:
    """Reads a MOABB data set's raw recordings, since they keep the order of the trials."""
    return [
        entry._replace(subject=str(subject), session=str(session))
        for subject, sessions in dataset.get_data().items()
        for session, runs in sessions.items()
        for run, raw in runs.items()
        for entry in _from_raw(raw, f"Subject {subject}, session {session}, run {run}")
    ]


def epochs_or_whole_raw(source: Any) -> list[InputTrial]:
    """The epochs of an `Epochs`, or all of a `Raw` as one trial."""
    if isinstance(source, mne.BaseEpochs):
        return _from_epochs(source, "The signal")
    return [InputTrial(mne_files.from_raw(source, "The signal"), None)]


def epochs_as_array(
    epochs: Any, ch_names: Sequence[str] | None, from_onset: bool
) -> tuple[np.ndarray, tuple[str, ...]]:
    """[trial, channel, time] in µV and its channels, by default those that a run would use."""
    entries = _from_epochs(epochs, "X")
    names = common_channels_and_rate([entries[0].file], ())[0] if ch_names is None else (*ch_names,)
    segments = (Segment(entry.file.read(names), entry.onset * from_onset) for entry in entries)
    return np.array([segment.samples() for segment in segments]), names


def trials_in(
    source: Any, sfreq: float | None, ch_names: Sequence[str] | None, name: str = "The data"
) -> list[InputTrial]:
    """Lists the trials in a `Raw`, `Epochs` or array, or in a mapping from subjects to those.

    Arrays are [trial, channel, time] in µV, and only they use `sfreq` and `ch_names`.
    """
    if isinstance(source, Mapping):
        return [
            _given(entry, "subject", str(subject))
            for subject, subject_source in source.items()
            for entry in trials_in(subject_source, sfreq, ch_names, f"Subject {subject}")
        ]
    if isinstance(source, mne.io.BaseRaw):
        return _from_raw(source, name)
    if isinstance(source, mne.BaseEpochs):
        return _with_metadata(_from_epochs(source, name), source.metadata)
    if hasattr(source, "subject_list"):
        return _from_moabb(source)
    if isinstance(source, tuple) and len(source) == 3 and isinstance(source[2], pd.DataFrame):
        signals, labels, metadata = source  # as a paradigm of MOABB gives them
        input_trials = with_values(trials_in(signals, sfreq, ch_names, name), "label", labels)
        return _with_metadata(input_trials, metadata)
    if not (sfreq and sfreq > 0) or not len(source):
        raise InputError("Arrays need sfreq, in Hz, and the shape (trial, channel, time), in µV.")
    names = ch_names if ch_names is not None else [f"CH{i + 1}" for i in range(len(source[0]))]
    return [
        InputTrial(_array_file(f"{name}, trial {i}", x, sfreq, names), None)
        for i, x in enumerate(source)
    ]


def with_values(input_trials: list[InputTrial], field: str, values: Any) -> list[InputTrial]:
    """Returns the trials with `field` set to one of `values` each; None changes nothing."""
    if values is None:
        return input_trials
    if isinstance(values, str):
        if not all(values in entry.cells for entry in input_trials):
            columns = input_trials[0].cells
            raise InputError(
                f"The metadata have no column {values!r}."
                f" {choices(values, columns) if columns else f'Give a {field} for each trial.'}"
            )
        values = [entry.cells[values] for entry in input_trials]
    if isinstance(values, Mapping | pd.DataFrame):
        values = pd.DataFrame(values).rename(columns=str).to_dict("records")
    if len(values) != len(input_trials):
        plural = "stimuli" if field == "stimulus" else f"{field}s"
        raise InputError(f"There are {len(input_trials)} trials but {len(values)} {plural}.")
    if field == "stimulus":
        values = ["" if pd.isna(stimulus) else stimulus for stimulus in values]
    values = values if field in ("label", "cells") else map(str, values)
    return [_given(entry, field, value) for entry, value in zip(input_trials, values, strict=True)]


def _parts(label: Any) -> list[str]:
    parts = label if isinstance(label, list | tuple | set | np.ndarray) else [label]
    return [str(part) for part in parts if not pd.isna(part)]


def rating_of(label: Any, data: DataSettings, where: str) -> scale.Rating | None:
    """Parses a number, its text or a range's ends as (low, high). None if it is missing."""
    try:
        return with_target(Row(0, "", "", "", ""), "|".join(_parts(label)), data, ".").rated
    except ValueError as error:
        raise InputError(f"{where}: the rating {label!r} is {error}.") from None


def _label_of(entry: InputTrial, data: DataSettings) -> Any:
    """A trial's label. `data.target` chooses a column of a table of labels, or of the metadata."""
    if not isinstance(entry.label, dict):
        return entry.cells.get(data.target or "", entry.label)
    if not data.target and len(entry.label) == 1:
        return next(iter(entry.label.values()))
    if data.target not in entry.label:
        raise InputError(f"data.target is {data.target!r}. {choices(data.target, entry.label)}")
    return entry.label[data.target]


def _cut(input_trials: list[InputTrial], data: DataSettings) -> list[tuple[str, ...]]:
    """One subject's ratings as low and high."""
    ends = [rating_of(_label_of(entry, data), data, entry.file.name) for entry in input_trials]
    return ratings.cut([rating and sum(rating) / 2 for rating in ends], data)


def _labelled_trials(
    input_trials: list[InputTrial], data: DataSettings
) -> Iterator[tuple[InputTrial, Trial]]:
    """One subject's trials, or their moments, with their labels but still without signals."""
    files = {entry.file.name: entry.file for entry in input_trials}
    dial_of = functools.lru_cache(1)(lambda name: dials.from_channel(files[name], data))
    cut_labels = _cut(input_trials, data) if data.threshold is not None and not data.rated else []
    for number, entry in enumerate(input_trials, 1):
        trial = Trial(entry.session, str(number), (), np.empty(0), simulated=entry.file.simulated)
        trial = dataclasses.replace(trial, epoched=entry.duration is None)
        if data.continuous:
            span = entry.onset, entry.duration or entry.file.seconds - entry.onset
            for name, *piece, moment in dials.moments(
                trial.name, *span, dial_of(entry.file.name), data
            ):
                rating = None if moment.rating is None else (moment.rating, moment.rating)
                yield (
                    entry._replace(onset=piece[0], duration=piece[1]),
                    dataclasses.replace(trial, name=name, rating=rating, moment=moment),
                )
        elif data.rated:
            rating = rating_of(_label_of(entry, data), data, entry.file.name)
            yield entry, dataclasses.replace(trial, rating=rating)
        elif cut_labels:
            yield entry, dataclasses.replace(trial, labels=cut_labels[number - 1])
        else:
            labels = parse_labels("|".join(_parts(_label_of(entry, data))))
            yield entry, dataclasses.replace(trial, labels=labels)


def open_dataset(input_trials: list[InputTrial], data: DataSettings) -> Dataset:
    """Builds a data set from the trials that `trials_in` lists."""
    if data.continuous and data.ratings:
        raise InputError("data.ratings is for files. In memory, give the dial as a channel.")
    input_trials = [
        entry._replace(file=entry.file.with_bad_channel_policy(data)) for entry in input_trials
    ]
    everyone = in_order(entry.subject for entry in input_trials)
    subjects = chosen_subjects(everyone, data.subjects)
    files = list({e.file.name: e.file for e in input_trials if e.subject in subjects}.values())
    ch_names, sfreq, notes = channels_for(files, data)
    placed = {
        subject: list(
            _labelled_trials([entry for entry in input_trials if entry.subject == subject], data)
        )
        for subject in everyone
    }

    def read(subject: str) -> list[Trial]:
        used = {entry.file.name: entry.file for entry, _ in placed[subject]}
        loaded, trials = {name: file.read(ch_names) for name, file in used.items()}, []
        for entry, trial in placed[subject]:
            signal = Segment(loaded[entry.file.name], entry.onset, entry.duration)
            baseline = Segment(signal.recording, 0, entry.baseline_s) if entry.baseline_s else None
            trials.append(dataclasses.replace(trial, signal=signal, baseline=baseline))
        return trials

    def source(subject: str) -> Source:
        content, subject_pairs = hashlib.sha256(), placed[subject]
        for recording in recordings_of(read(subject)):
            content.update(recording.signal.tobytes())
        # Workdirs store a digest of this text, so it must stay as it is for classes.
        spans = [(trial.labels, entry.file.sfreq, *entry[2:7]) for entry, trial in subject_pairs]
        rated = repr([(trial.rating, trial.moment) for _, trial in subject_pairs]) * data.rated
        signals = content.hexdigest()
        return Source((), f"{signals} {spans}{rated}", f"{signals} {[s[1:] for s in spans]}")

    pairs = [pair for subject_pairs in placed.values() for pair in subject_pairs]
    labels = [label for _, trial in pairs for label in trial.labels]
    rating_ranges = scale.as_array(trial.rating for _, trial in pairs)
    rating_scale = scale.Scale.of(rating_ranges, data.rating_scale) if data.rated else None
    notes += (
        rating_scale.notes(rating_ranges)
        if rating_scale
        else likely_typos(labels) + numbers.advice(labels, data)
    )
    stimuli = {(e.subject, trial.session, trial.name): e.stimulus for e, trial in pairs}
    classes = tuple(in_order(labels)) if data.threshold is None else ratings.CLASSES
    first = input_trials[0]
    chooses_column = isinstance(first.label, dict) or data.target in first.cells
    applied = {"bad_channels", "continuous", *source_fields.WINDOWS}
    # A rating takes its name from the target, even where there is no column to choose.
    applied |= source_fields.for_ratings(data) | {*["target"] * (chooses_column or data.rated)}
    return Dataset(
        rating_scale.names if rating_scale else classes,
        ch_names,
        sfreq,
        {subject: source(subject) for subject in subjects},
        read,
        tuple(notes),
        tuple(dict.fromkeys(name for file in files for name in file.unused(ch_names))),
        applied=frozenset(applied),
        stimulus=lambda *key: stimuli[key],
        durations=tuple(e.duration or e.file.seconds - e.onset for e, _ in pairs),
        with_channels=functools.cache(
            lambda names: open_dataset(input_trials, data.replace(channels=names))
        ),
        scale=rating_scale,
        without_metadata=(lambda: open_dataset(list(map(_without_metadata, input_trials)), data))
        if any(entry.cells for entry in input_trials)
        else None,
        scale_ratings={
            (e.subject, trial.session, trial.name): trial.rating
            for e, trial in pairs
            if rating_scale and not data.rating_scale
        },
    )
