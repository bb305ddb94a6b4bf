"""Ratings that run through a trial. Each trial is cut into moments, which have a rating each."""

import collections
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.names import in_order
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.labelling import sources
from eegjax.data.studies.labelling.pairing import stimuli_of, stimulus_key
from eegjax.data.tables.table_rows import Row
from eegjax.data.trials import Moment
from eegjax.support import InputError, listing

_STEP_S = 0.05  # at which a dial is read
_FEWEST_STEPS, _STEADY, _PAUSE_STEPS, _PAUSE_S = 20, 0.95, 5, 2.0
_LARGEST = 2e5  # MNE reads a unitless channel as volts, which scales its values by 1e6 in µV


class Dial(NamedTuple):
    """A continuous rating as a step function: each value holds until the next. NaN is a gap."""

    seconds: np.ndarray  # rising, from the start of the recording
    values: np.ndarray

    def course(self, start: float, length: float, end: float, lags: Sequence[float]) -> np.ndarray:
        """[lag]: the mean over a stretch shifted by each lag, or NaN if most of it is a gap.

        The dial is not read past the `end` of its trial, since the next one may be held out.
        """
        steps = max(round(length / _STEP_S), 1)
        times = start + (np.arange(steps) + 0.5) * length / steps + np.c_[[0, *lags]]
        rows = np.searchsorted(self.seconds, times.clip(max=end - 1e-6), "right")
        held = np.where(rows > 0, self.values[rows - 1], np.nan)
        if (valid := np.isfinite(held))[0].mean() < 0.5:
            return np.full(len(lags), np.nan)
        means = np.where(valid, held, 0).sum(-1) / valid.sum(-1).clip(1)
        return np.where(valid.any(-1), means, held[0][valid[0]][-1])[1:].round(9)


def from_channel(file: RecordingFile, data: DataSettings) -> Dial:
    try:
        (values,) = file.load(channels.positions(file.ch_names, [data.target or ""], file.name))
    except InputError as error:
        hint = " If the dial is in a table, name it with data.ratings." * bool(file.files)
        raise InputError(f"{error}{hint}") from None
    step = max(int(_STEP_S * file.sfreq), 1)
    values = values[::step].astype(float)
    values /= 1e6 if np.abs(np.nan_to_num(values)).max() >= _LARGEST else 1
    ends = data.rating_scale or (None, None)  # a channel's noise may pass them
    return Dial(np.arange(len(values)) * step / file.sfreq, np.clip(values, *ends))


def moments(
    name: str, onset: float, duration: float, dial: Dial | None, data: DataSettings
) -> Iterator[tuple[str, float, float, Moment]]:
    """The name, onset and duration of each whole moment. A short trial is one moment."""
    length, end = min(data.moment_s, duration), onset + duration
    # A log without a row in this trial has lost it, even if it is written only on a change.
    logged = dial and np.diff(np.searchsorted(dial.seconds, [onset - _STEP_S, end]))[0]
    for number in range(int(duration / length + 1e-6)):
        start = round(onset + number * length, 9)
        course = np.full(len(data.lags_s), np.nan)
        course = dial.course(start, length, end, data.lags_s) if dial and logged else course
        yield f"{name}@{number + 1}", start, length, Moment(name, number, (*course.tolist(),))


def _with_gaps(dial: Dial) -> Dial:
    """Inserts NaN where a log with a steady rate pauses, and after its last row."""
    steps = np.diff(dial.seconds)
    if len(steps) < _FEWEST_STEPS or np.mean(steps <= 1.5 * np.median(steps)) < _STEADY:
        return dial
    longest = max(_PAUSE_STEPS * np.median(steps), _PAUSE_S)
    (paused,) = np.nonzero(np.r_[steps, np.inf] > longest)
    seconds = np.insert(dial.seconds, paused + 1, dial.seconds[paused] + longest)
    return Dial(seconds, np.insert(dial.values, paused + 1, np.nan))


def _from_samples(samples: Sequence[Row], start: float, where: str) -> Dial | None:
    if not samples:
        return None
    seconds = np.array([row.onset for row in samples])
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        row = samples[back[0] + 1]
        raise InputError(
            f"{row.file}, row {row.number}: the time goes back, within {where}. If it starts again"
            " with each trial, add a trial or a stimulus column."
        )
    values = np.array([np.nan if row.rating is None else row.rating for row in samples])
    return _with_gaps(Dial(start + seconds, values))


def _from_tables(trials: list[Row], samples: list[Row], data: DataSettings) -> list[Dial | None]:
    """A dial per trial of one subject. Times count from a named trial's onset, or the file's."""
    subject, sessions = trials[0].subject, in_order(row.session for row in trials)
    stimuli = {stimulus_key(row.stimulus) for row in samples if row.stimulus}
    presented = stimuli_of(trials, stimuli) if stimuli else None
    by_trial = any(row.trial for row in samples)
    session_of = functools.cache(lambda name: sources.match_name(name, sessions) or name)
    in_sessions = len(sessions) > 1 and any(row.session for row in samples)
    if stimuli and not (presented or by_trial):
        raise InputError(
            f"{samples[0].file} names stimuli, but the trials of subject {subject} do not. Name"
            " their column with data.stimulus."
        )
    if (
        not (presented or by_trial)
        and len({row.file for row in trials}) > len(sessions) ** in_sessions
    ):
        raise InputError(
            f"Subject {subject} has several recordings, so the times of {data.ratings} could be of"
            " any. Add a session, trial or stimulus column."
        )
    if by_trial and not in_sessions and len(sessions) > 1:
        raise InputError(f"Subject {subject} has several sessions. Add them to {data.ratings}.")
    parts = collections.defaultdict(list)
    for row in samples:
        name = row.trial if by_trial else row.stimulus * bool(presented)
        parts[session_of(row.session) * in_sessions, stimulus_key(name)].append(row)
    names = [row.trial for row in trials] if by_trial else presented or [""] * len(trials)
    keys = [(r.session * in_sessions, stimulus_key(n)) for r, n in zip(trials, names, strict=True)]
    if unmatched := [rows[0] for key, rows in parts.items() if by_trial and key not in keys]:
        raise InputError(
            f"{unmatched[0].file}, row {unmatched[0].number}: subject {subject} has no trial"
            f" {unmatched[0].trial}. Its trials are {listing(names)}."
        )
    read = functools.cache(
        lambda key, start: _from_samples(parts[key], start, f"subject {subject}")
    )
    starts = [row.onset * bool(by_trial or presented) for row in trials]
    return list(map(read, keys, starts))


def _dial_lookup(
    rows: list[Row],
    opened: Mapping[str, RecordingFile],
    tables: Sequence[Path],
    data: DataSettings,
    notes: list[str],
) -> Callable[[Row], Dial | None]:
    if not tables:
        read = functools.lru_cache(1)(lambda file: from_channel(opened[file], data))
        return lambda row: read(row.file)
    subjects = in_order(row.subject for row in rows)
    samples = sources.by_subject(tables, subjects, data, notes)
    dial_by_row = dict[Row, Dial | None]()
    if len(subjects) > 1 and not all(row.stimulus for row in samples.get("", [])):
        raise InputError(
            f"{tables[0]} needs a subject column, or a stimulus column if it holds for everyone."
        )
    for subject in subjects:
        trials = [row for row in rows if row.subject == subject]
        dials = _from_tables(trials, samples.get(subject, samples.get("", [])), data)
        dial_by_row |= zip(trials, dials, strict=True)
    return dial_by_row.get


def in_moments(
    rows: list[Row],
    opened: Mapping[str, RecordingFile],
    tables: Sequence[Path] | None,
    data: DataSettings,
) -> tuple[list[Row], list[str]]:
    """A row per moment, and notes. If `tables` is empty, the dial is a channel; if None, unread."""
    notes: list[str] = []
    dial_of = (
        (lambda _: None) if tables is None else _dial_lookup(rows, opened, tables, data, notes)
    )
    moment_rows = []
    for row in rows:
        duration = row.duration or opened[row.file].seconds - row.onset
        for name, onset, length, moment in moments(
            row.trial, row.onset, duration, dial_of(row), data
        ):
            piece = row._replace(trial=name, onset=onset, duration=length)
            moment_rows.append(piece._replace(rating=moment.rating, moment=moment))
    if tables is not None and (unrated := sum(row.rating is None for row in moment_rows)):
        notes.append(f"{unrated} of {len(moment_rows)} moments have no rating.")
    return moment_rows, notes
