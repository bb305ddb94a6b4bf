"""The files that BIDS keeps beside a recording, or higher up: its events and its channels."""

import dataclasses
import re
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.recordings import companions, marks
from eegjax.data.recordings.events import Event
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables.event_rows import read_events
from eegjax.data.tables.sheets import read_sheet
from eegjax.support import InputError

_NAME = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_eeg\.\w+")
_SLACK_S = 1.0


def _entities(stem: str) -> set[tuple[str, str]]:
    """Returns a file name's BIDS (key, value) entities, case-folded and with run-01 as run-1."""
    pairs = (part.casefold().partition("-") for part in stem.split("_") if part)
    return {(key, value.lstrip("0") if key == "run" else value) for key, _, value in pairs}


def _sidecar(path: Path, kind: str) -> Path | None:
    """Finds the nearest table that applies by BIDS inheritance: its entities are a subset.

    mne-bids also accepts those of another run or acquisition, so the rule is applied here.
    """
    if not (name := _NAME.fullmatch(path.name)):
        return None
    if adjacent := companions.beside(path, f"{name[1]}_{kind}.tsv"):
        return adjacent
    ending, entities = f"{kind}.tsv", _entities(re.sub(r"_split-\d+", "", name[1]))
    for folder in path.absolute().parents:
        entities_of = {
            table: _entities(table.name[: -len(ending)])
            for table in sorted(folder.iterdir())
            if re.fullmatch(rf"(.*_)?{ending}", table.name, re.IGNORECASE)
        }
        if applicable := [table for table in entities_of if entities_of[table] <= entities]:
            return max(applicable, key=lambda table: len(entities_of[table]))
        if not re.fullmatch(r"eeg|(sub|ses)-.*", folder.name, re.IGNORECASE):
            break  # that was the data set's root
    return None


def _with_channels(file: RecordingFile, path: Path, data: DataSettings) -> RecordingFile:
    rows = read_sheet(path, {"name"}, data.encoding).records().values()
    rows_by_channel = {channels.canonical(row.get("name", "")): row for row in rows}
    not_eeg = {
        name
        for name, row in rows_by_channel.items()
        if row.get("type", "").upper() not in ("EEG", "", "N/A")
    }
    bad = {name for name, row in rows_by_channel.items() if row.get("status", "").lower() == "bad"}
    marked = [*file.bad_channels, *(name for name in file.eeg_names if name in bad)]
    flags = zip(map(channels.canonical, file.ch_names), file.is_eeg, strict=True)
    return dataclasses.replace(
        file,
        is_eeg=tuple(eeg and name not in bad | not_eeg for name, eeg in flags),
        bad_channels=tuple(name for name in marked if name not in not_eeg),
    )


def _events(file: RecordingFile, path: Path, data: DataSettings) -> tuple[list[Event], list[str]]:
    rows, notes = read_events(path, data, file.sfreq)
    # A numeric trial_type is the code itself, and `value` then only numbers the types.
    coded = any(re.fullmatch(r"(.*/)?S? *\d+", row.cells.get("trial_type", "")) for row in rows)
    events = [
        Event(
            onset,
            duration,
            cells.get("trial_type" if "trial_type" in cells else "value") or "n/a",
            () if coded or not cells.get("value") else (cells["value"],),
            cells,
        )
        for onset, duration, cells in rows
    ]
    if (last := max((event.onset for event in events), default=0)) > file.seconds + _SLACK_S:
        fitting_units = [
            unit
            for unit, per_second in (("samples", file.sfreq), ("ms", 1000))
            if last / per_second <= file.seconds + _SLACK_S and data.event_unit == "s"
        ]
        advice = (
            f"If they are in {fitting_units[0]}, set data.event_unit={fitting_units[0]}."
            if fitting_units
            else ""
        )
        raise InputError(
            f"{path}: the onsets reach {last:g} s, past the end of the recording"
            f" ({file.seconds:g} s). {advice or 'Is it the right recording, and whole?'}"
        )
    return events, notes


def with_sidecars(file: RecordingFile, path: Path, data: DataSettings) -> RecordingFile:
    """Adds the sidecars' bad channels to a recording, and replaces its events by theirs."""
    if sidecar := _sidecar(path, "channels"):
        file = _with_channels(file, sidecar, data)
    if not (sidecar := _sidecar(path, "events")):
        return file
    file = file.applying("event_unit")
    try:
        events, notes = _events(file, sidecar, data)
    except InputError as error:  # no reason to stop if a trial table gives the onsets
        message = str(error)

        def refuse() -> list[Event]:
            raise InputError(message)

        return dataclasses.replace(file, events=refuse, notes=(*file.notes, message))
    file = dataclasses.replace(file, events=events.copy, notes=(*file.notes, *notes))
    return marks.with_marks(file, events, data.event_names)
