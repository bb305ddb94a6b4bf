"""Opens the recordings that a table's rows name, and checks the rows against them."""

import collections
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath

from eegjax.config import DataSettings
from eegjax.data.names import natural_key
from eegjax.data.recordings import companions
from eegjax.data.recordings.formats import is_binary_recording, open_recording
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.tables.table_rows import Row, Table
from eegjax.support import Fault, InputError, by_cause, progress

_LEAVE_OUT = "To go on without a recording, name it in data.exclude."
_Problems = list[tuple[int, str]]


def _is_there(path: Path) -> bool:
    """Whether a file exists. A broken link counts, so that opening it can explain the fault."""
    return path.is_file() or path.is_symlink() or (path.is_dir() and is_binary_recording(path))


def _locate(folder: Path, written: str) -> Path:
    """Finds a file whose path may have been written on Windows.

    Either slash and any letter case will do. Of another machine's absolute path, the longest ending
    that exists under `folder` is used.
    """
    if _is_there(direct := folder / Path(written).expanduser()):
        return direct
    windows = PureWindowsPath(written)
    parts = windows.parts[1:] if windows.anchor else windows.parts
    for start in range(len(parts) if windows.anchor else 1):
        matches = [folder]
        for part in parts[start:]:
            entries = [e for f in matches if f.is_dir() for e in (*f.iterdir(), f / "..")]
            matches = [
                entry
                for entry in entries
                if companions.folded(entry.name) == companions.folded(part)
            ]
        if len(matches) == 1 and _is_there(matches[0]):
            return matches[0]
    raise InputError(f"file {written!r} is missing (paths are relative to {folder})")


class Files(dict[str, RecordingFile]):
    """Opens a recording when it is first asked for. Two spellings of a path give one object."""

    def __init__(self, folder: Path, data: DataSettings) -> None:
        self.folder, self.data = folder, data
        self._by_path: dict[Path, RecordingFile] = {}

    def __missing__(self, written: str) -> RecordingFile:
        path = _locate(self.folder, written)
        key = companions.header_of(path).resolve()
        if key not in self._by_path:
            self._by_path[key] = open_recording(path, self.data, whole=False)
        self[written] = self._by_path[key]
        return self[written]

    def faults_of(self, places: Mapping[str, str]) -> list[Fault]:
        """Opens the files, and returns the fault of each that fails, at its place."""
        faults = []
        with progress.stage("Reading", len(places)) as advance:
            for written, place in places.items():
                try:
                    self[written]
                except (InputError, OSError) as error:
                    names = str(self.folder / written), written
                    subject = next((name for name in names if name in str(error)), "")
                    faults.append(Fault(place or written, str(error), subject))
                advance(1)
        return faults

    def open_all(self, files: Iterable[str]) -> None:
        """Raises an InputError that gives each cause of failure once."""
        if faults := self.faults_of(places := dict.fromkeys(files, "")):
            heading = f"{len(faults)} of the {len(places)} recordings cannot be read:"
            advice = [_LEAVE_OUT] * (len(faults) < len(places))
            lines = [heading, *by_cause(faults, "files"), *advice]
            raise InputError("\n".join(lines) if len(places) > 1 else faults[0].text)


def _timing_problems(rows: list[Row], recording: RecordingFile) -> _Problems:
    """Finds the rows of one recording that run past its end, or that repeat one another.

    Trials may overlap, but not those of two subjects, since no split could keep them apart.
    """
    problems, length, slack = [], recording.seconds, 1 / recording.sfreq
    first: dict[tuple, int] = {}
    latest: tuple[float, Row] | None = None
    for row in sorted(rows, key=lambda row: (row.onset, row.number)):
        end = row.onset + row.duration if row.duration else max(length, row.onset)
        for segment, stop in (("trial", end), ("baseline", sum(row.baseline or ()))):
            if stop > length + slack or (segment == "trial" and row.onset >= length):
                fault = (
                    f"the {segment} runs to {stop:g} s, past the end of {row.file} ({length:g} s)"
                )
                problems.append((row.number, fault))
        if (original := first.setdefault((row.onset, row.duration), row.number)) != row.number:
            problems.append((row.number, f"duplicates row {original}"))
        elif latest and row.onset < latest[0] - slack / 2:
            if row.subject != latest[1].subject:
                problems.append((row.number, f"overlaps row {latest[1].number} of another subject"))
            elif latest[1].duration is None:
                problems.append((latest[1].number, "has no duration, and so runs over later rows"))
        if latest is None or end > latest[0]:
            latest = end, row
    return list(dict.fromkeys(problems))


def on_epochs(table: Table, opened: Files) -> Table:
    """Places rows without onsets on their file's epochs, by an `epoch` column or else in order."""
    by_file, placed, problems = collections.defaultdict(list), {}, []
    for row in table.rows:
        if "onset" not in table.columns and row.file in opened and opened[row.file].epoched:
            by_file[row.file].append(row)
    numbers = {row: dict(row.cells).get("epoch", "") for rows in by_file.values() for row in rows}
    for file, rows in by_file.items():
        epochs = opened[file].events()
        if "epoch" in table.columns:
            first = int("0" not in numbers.values())
            by_name = {str(number): epoch for number, epoch in enumerate(epochs, first)}
            chosen = [by_name.get(numbers[row]) for row in rows]
            fault = f"names no epoch from {first} to {len(epochs) - 1 + first}"
            problems += [
                (r.number, fault) for r, epoch in zip(rows, chosen, strict=True) if not epoch
            ]
        elif len(rows) in (1, len(epochs)):
            chosen = list(epochs) if rows[1:] else []
        else:
            fault = f"{file} has {len(epochs)} epochs and {len(rows)} rows; add an epoch column"
            chosen = list(epochs)
            problems.append((rows[0].number, fault))
        for row, epoch in zip(rows, chosen, strict=False):
            if epoch:
                baseline = (
                    (epoch.onset - epoch.baseline_s, epoch.baseline_s) if epoch.baseline_s else None
                )
                placed[row] = row._replace(
                    onset=epoch.onset, duration=epoch.duration, baseline=baseline
                )
    return table._replace(
        rows=[placed.get(row, row) for row in table.rows],
        problems=table.problems + problems,
        columns=table.columns | ({"onset"} if placed else set()),
    )


def _conflicts(rows: list[Row], opened: Files) -> _Problems:
    """Finds faults of timing, and trial names that are used twice."""
    by_file, problems = collections.defaultdict(list), []
    for row in rows:
        if row.file in opened:
            by_file[opened[row.file].name].append(row)
    for group in by_file.values():
        problems += _timing_problems(group, opened[group[0].file])
    first_use: dict[tuple, int] = {}
    duplicates = {number for number, fault in problems if fault.startswith("duplicates")}
    for row in rows:
        first = first_use.setdefault((row.subject, row.session, row.trial), row.number)
        if first != row.number and row.number not in duplicates:
            fault = f"has the subject, session and trial of row {first}; renumber one"
            problems.append((row.number, fault))
    return problems


def checked(path: Path, table: Table, opened: Files) -> Table:
    """Opens the table's files. Raises an InputError with its faults and the notes on them."""
    first_rows = {row.file: f"row {row.number}" for row in reversed(table.rows)}
    unread = opened.faults_of(dict(reversed(first_rows.items())))
    table = on_epochs(table, opened)
    problems = sorted(table.problems + _conflicts(table.rows, opened))
    faults = [*unread, *(Fault(f"row {number}", fault) for number, fault in problems)]
    if faults:
        faults.sort(key=lambda fault: natural_key(fault.place))
        ending = f". {_LEAVE_OUT}" if 0 < len(unread) < len(first_rows) else ":"
        lines = [f"{path} needs fixing{ending}", *by_cause(faults, "rows"), *table.notes]
        raise InputError("\n".join(lines))
    return table
