"""Chooses a study's common channels and sampling rate, and flags likely typos in its labels."""

import collections
import difflib
import shlex
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from eegjax.config import DataSettings
from eegjax.data import channels, words
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.support import InputError, errors, listing

_EXAMPLES = 3
_RARE = 2  # trials


def _merged(notes: Sequence[str]) -> list[str]:
    """Merges the notes, each of the form "file: text", that several files have in common."""
    by_cause = collections.defaultdict(list)
    for note in notes:
        file, _, text = note.partition(": ")
        by_cause[errors.cause_of(text) or note].append((file, text, note))
    merged = []
    for group in by_cause.values():
        files, texts, full_notes = zip(*group, strict=True)
        if len({*texts}) == 1:
            merged.append(f"{listing(files, _EXAMPLES)}: {texts[0]}" if texts[0] else full_notes[0])
        elif len(group) > _EXAMPLES:
            merged.append(
                f"{len(group)} files have notes like these. {' '.join(full_notes[:_EXAMPLES])}"
            )
        else:
            merged += full_notes
    return merged


def _shared_channels(recordings: Sequence[RecordingFile]) -> tuple[list[str], list[str]]:
    """The EEG channels that every recording has and at most half mark as bad, and notes."""
    channel_sets = [{*recording.eeg_names, *recording.bad_channels} for recording in recordings]
    first = recordings[0]
    shared = [
        name
        for name, eeg in zip(map(channels.canonical, first.ch_names), first.is_eeg, strict=True)
        if eeg or name in first.bad_channels
    ]
    for recording, available in zip(recordings, channel_sets, strict=True):
        if not (recording.eeg_names and available.intersection(shared)):
            lacks = f"shares no EEG channel with {listing(shared)}"
            problem = lacks if recording.eeg_names else "has no EEG channel"
            raise InputError(
                f"{recording.name} {problem}. It has:"
                f" {listing(recording.ch_names, most=40)}. Name the channels to use with"
                " data.channels."
            )
        shared = [name for name in shared if name in available]
    notes = []
    if missing := sorted(set().union(*channel_sets) - set(shared)):
        lacking = next(
            r.name
            for r, names in zip(recordings, channel_sets, strict=True)
            if missing[0] not in names
        )
        notes.append(
            f"Left out {listing(missing)}: not in every file ({lacking} lacks {missing[0]})."
        )
    marked = collections.Counter(
        name for recording in recordings for name in recording.bad_channels
    )
    if mostly_bad := [name for name in shared if 2 * marked[name] > len(recordings)]:
        notes.append(f"Left out {listing(mostly_bad)}: marked bad in most recordings.")
    if not (usable := [name for name in shared if name not in mostly_bad]):
        raise InputError(f"{notes[-1]} No channel is left; name some with data.channels.")
    return usable, notes


def common_channels_and_rate(
    recordings: Sequence[RecordingFile], requested: Sequence[str]
) -> tuple[tuple[str, ...], float, list[str]]:
    """Returns the channels to use, the lowest sampling rate in Hz, and notes for the user.

    The channels are `requested` or, if that is empty, the EEG channels that all recordings have.
    """
    notes = _merged([note for recording in recordings for note in recording.notes])
    shared, channel_notes = (
        ([*map(channels.canonical, requested)], []) if requested else _shared_channels(recordings)
    )
    for recording in recordings:
        channels.positions(recording.ch_names, shared, recording.name)
    interpolated = [
        f"{listing(bad)} in {PurePath(recording.name).name}"
        for recording in recordings
        if (bad := recording.to_interpolate(shared))
    ]
    if interpolated:
        channel_notes.append(
            f"Channels that are marked bad are estimated from the others in {len(interpolated)}"
            f" recording(s): {listing(interpolated, _EXAMPLES)}."
        )
    rates = sorted({recording.sfreq for recording in recordings})
    if len(rates) > 1:
        listed = listing(f"{rate:g}" for rate in rates)
        channel_notes.append(
            f"The files are sampled at {listed} Hz, and are resampled to one rate."
        )
    return tuple(shared), rates[0], notes + channel_notes


def channels_for(
    recordings: Sequence[RecordingFile], data: DataSettings
) -> tuple[tuple[str, ...], float, list[str]]:
    """As `common_channels_and_rate`, without the dial's channel, which would leak the target."""
    ch_names, sfreq, notes = common_channels_and_rate(recordings, data.channels)
    dial = channels.canonical(data.target or "") if data.continuous else None
    return tuple(name for name in ch_names if name != dial), sfreq, notes


def likely_typos(labels: Iterable[str]) -> list[str]:
    """A note for each class that looks like a misspelling of a commoner one."""
    counts, notes = collections.Counter(labels), []
    for label, count in counts.items():
        commoner = {
            words.key_of(name): name for name, frequency in counts.items() if frequency > count
        }
        key, rare = words.key_of(label), count <= _RARE and 2 * count < max(counts.values())
        near = difflib.get_close_matches(key, commoner, 1, 0.7 if rare else 1)
        if near and key and (key == near[0] or not any(map(str.isdigit, key))):
            similar = commoner[near[0]]
            notes.append(
                f"The label {label!r} is rare, and counts as a class of its own. Is it {similar!r}?"
                f" Then pass {shlex.quote(f'--data.rename={label}={similar}')}."
            )
    return notes
