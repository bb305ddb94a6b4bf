"""What the recordings and trials of one study have in common, and what is said of the rest."""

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
    """Says once what holds for several files. Such notes read "file: text"."""
    by_cause = collections.defaultdict(list)
    for note in notes:
        file, _, text = note.partition(": ")
        by_cause[errors.cause_of(text) or note].append((file, text, note))
    found = []
    for own in by_cause.values():
        files, texts, whole = zip(*own, strict=True)
        if len({*texts}) == 1:
            found.append(f"{listing(files, _EXAMPLES)}: {texts[0]}" if texts[0] else whole[0])
        elif len(own) > _EXAMPLES:
            found.append(f"{len(own)} files have notes like these. {' '.join(whole[:_EXAMPLES])}")
        else:
            found += whole
    return found


def _shared_channels(recordings: Sequence[RecordingFile]) -> tuple[list[str], list[str]]:
    """The EEG channels that all have and that at least half do not mark bad, and notes."""
    had = [{*own.eeg_names, *own.bad_channels} for own in recordings]
    first = recordings[0]
    shared = [
        name
        for name, eeg in zip(map(channels.canonical, first.ch_names), first.is_eeg, strict=True)
        if eeg or name in first.bad_channels
    ]
    for recording, own in zip(recordings, had, strict=True):
        if not (recording.eeg_names and own.intersection(shared)):
            lacks = f"shares no EEG channel with {listing(shared)}"
            problem = lacks if recording.eeg_names else "has no EEG channel"
            raise InputError(
                f"{recording.name} {problem}. It has:"
                f" {listing(recording.ch_names, most=40)}. Name the channels to use with"
                " data.channels."
            )
        shared = [name for name in shared if name in own]
    notes = []
    if lost := sorted(set().union(*had) - set(shared)):
        lacking = next(r.name for r, own in zip(recordings, had, strict=True) if lost[0] not in own)
        notes.append(f"Left out {listing(lost)}: not in every file ({lacking} lacks {lost[0]}).")
    marked = collections.Counter(name for own in recordings for name in own.bad_channels)
    if unfit := [name for name in shared if 2 * marked[name] > len(recordings)]:
        notes.append(f"Left out {listing(unfit)}: marked bad in most recordings.")
    if not (kept := [name for name in shared if name not in unfit]):
        raise InputError(f"{notes[-1]} No channel is left; name some with data.channels.")
    return kept, notes


def common_channels_and_rate(
    recordings: Sequence[RecordingFile], wanted: Sequence[str]
) -> tuple[tuple[str, ...], float, list[str]]:
    """Returns the channels to use, the lowest sampling rate in Hz, and notes for the user.

    The channels are `wanted` or, if that is empty, the EEG channels that all recordings have.
    """
    notes = _merged([note for recording in recordings for note in recording.notes])
    shared, found = (
        ([*map(channels.canonical, wanted)], []) if wanted else _shared_channels(recordings)
    )
    for recording in recordings:
        channels.positions(recording.ch_names, shared, recording.name)
    mended = [
        f"{listing(bad)} in {PurePath(own.name).name}"
        for own in recordings
        if (bad := own.to_mend(shared))
    ]
    if mended:
        found.append(
            f"Channels that are marked bad are estimated from the others in {len(mended)}"
            f" recording(s): {listing(mended, _EXAMPLES)}."
        )
    rates = sorted({recording.sfreq for recording in recordings})
    if len(rates) > 1:
        listed = listing(f"{rate:g}" for rate in rates)
        found.append(f"The files are sampled at {listed} Hz, and are resampled to one rate.")
    return tuple(shared), rates[0], notes + found


def channels_for(
    recordings: Sequence[RecordingFile], data: DataSettings
) -> tuple[tuple[str, ...], float, list[str]]:
    """As `common_channels_and_rate`, without a dial, which would give its own ratings away."""
    ch_names, sfreq, notes = common_channels_and_rate(recordings, data.channels)
    dial = channels.canonical(data.target or "") if data.continuous else None
    return tuple(name for name in ch_names if name != dial), sfreq, notes


def likely_typos(labels: Iterable[str]) -> list[str]:
    """A note for each class that looks like a slip for a commoner one."""
    counts, notes = collections.Counter(labels), []
    for label, count in counts.items():
        commoner = {words.key_of(own): own for own, more in counts.items() if more > count}
        key, rare = words.key_of(label), count <= _RARE and 2 * count < max(counts.values())
        near = difflib.get_close_matches(key, commoner, 1, 0.7 if rare else 1)
        if near and key and (key == near[0] or not any(map(str.isdigit, key))):
            meant = commoner[near[0]]
            notes.append(
                f"The label {label!r} is rare, and counts as a class of its own. Is it {meant!r}?"
                f" Then pass {shlex.quote(f'--data.rename={label}={meant}')}."
            )
    return notes
