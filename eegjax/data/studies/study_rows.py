"""Derives a study's trial table from `data.path`: a table, a recording, a folder or BIDS."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from eegjax.config import DataSettings, source_fields
from eegjax.data.names import chosen_subjects, in_order
from eegjax.data.recordings import companions
from eegjax.data.recordings.formats import is_array_file, is_binary_recording
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies import event_lists, folder_contents, from_events, table_files
from eegjax.data.studies.finding import bids, folders, patterns
from eegjax.data.studies.folder_contents import FILE_COLUMNS
from eegjax.data.studies.labelling import cutting, dials, from_triggers, numbers
from eegjax.data.studies.labelling.joins import join_ratings
from eegjax.data.studies.labelling.sources import files_of
from eegjax.data.studies.table_files import Files
from eegjax.data.tables import sheets, text
from eegjax.data.tables.sheets import Sheet, column_name, read_sheet
from eegjax.data.tables.table_rows import Row, missing_target, read_rows
from eegjax.support import InputError, choices, listing

_TABLE_COLUMNS = {"file", "subject"}


class Study(NamedTuple):
    """The trials of the chosen subjects, and the opened recordings that they lie in."""

    rows: list[Row]
    opened: Files
    notes: list[str]
    subjects: list[str]  # including those not chosen
    labels: set[str]  # of all the subjects, where they can be known without their recordings
    in_time_order: bool
    applied: tuple[str, ...] = ()  # the fields that found the trials


def _study_path(data: DataSettings) -> Path:
    if not data.path:
        raise InputError(
            "data.path is not set. Point it at a folder of recordings, or at a CSV, TSV or xlsx"
            " table with a row per trial and the columns file, subject, onset, duration and label."
        )
    path = Path(data.path).expanduser()
    companions.check_downloaded(path)
    if not path.exists():
        raise InputError(f"{path} is missing. Point data.path at a folder, recording or table.")
    return path


def is_folder(path: Path) -> bool:
    """Whether `path` is a directory that is not itself a recording, as EGI's .mff is."""
    return path.is_dir() and not is_binary_recording(path)


def _is_recording(path: Path, opened: Files) -> bool:
    """Tells a recording from a trial table. Text must have no file column and open as a signal."""
    if path.suffix.lower() not in text.SUFFIXES:
        header = companions.header_of(companions.first_part(path))
        return is_array_file(path) or is_binary_recording(header) or text.looks_like_numbers(path)
    if not sheets.names_a_column(path, FILE_COLUMNS, opened.data.encoding):
        if opened.data.events and not sheets.names_a_column(path, {"onset"}, opened.data.encoding):
            return True
        with contextlib.suppress(InputError):
            return bool(opened[path.name].eeg_names)
        return text.looks_like_numbers(path) and not sheets.names_a_column(
            path, {"onset", "subject"}, opened.data.encoding
        )
    return False


def _chosen(rows: list[Row], data: DataSettings, notes: list[str]) -> list[Row]:
    subjects = set(chosen_subjects({row.subject for row in rows}, data.subjects) if rows else ())
    left_out = in_order(
        row.file for row in rows if data.exclude and folders.excluded(row.file, data.exclude)
    )
    if data.exclude:
        file_list = listing(left_out, 5) or "none fits"
        notes.append(f"data.exclude leaves out {len(left_out)} file(s): {file_list}.")
    chosen = [row for row in rows if row.subject in subjects and row.file not in left_out]
    if rows and not chosen:
        raise InputError("data.exclude leaves no recording. Name fewer.")
    return chosen


def _has_trial_events(rows: list[Row], opened: Files) -> bool:
    """Whether to cut the files by their events. Otherwise each is one trial."""
    data = opened.data
    if data.events or any(opened[row.file].epoched for row in rows):
        return True
    return any(event_lists.count_events(opened[row.file].events()) for row in rows)


def _event_fields(opened: Files, by_events: bool) -> tuple[str, ...]:
    """The fields that were applied in cutting at events."""
    if not by_events:
        return ()
    end = opened.data.event_end
    events = (event for file in opened.values() for event in file.events())
    return source_fields.EVENTS + ("event_end",) * bool(end and any(e.matches(end) for e in events))


def _numbered(rows: list[Row]) -> list[Row]:
    """Numbers the rows as a table would, and the trials within each session."""
    trials: Counter[tuple[str, str]] = Counter()
    numbered = []
    for number, row in enumerate(rows, 2):
        trials[row.subject, row.session] += 1
        numbered.append(row._replace(number=number, trial=str(trials[row.subject, row.session])))
    return numbered


def _holds_subjects(file: RecordingFile) -> bool:
    return any(event.owner[0] for event in file.events())


def _from_files(path: Path, opened: Files, labelled: bool) -> Study:
    data = opened.data
    notes: list[str] = []
    in_bids = is_folder(path) and bids.is_bids(path)
    if in_bids:
        all_rows, notes = bids.file_rows(path, data)
    else:
        files = (
            folder_contents.recordings_of(path, opened, notes)
            if is_folder(path)
            else [companions.first_part(path).name]
        )
        all_rows = folders.file_rows(files, opened.folder)
    single_file = len(all_rows) == 1 and not in_bids
    multi_subject = single_file and _holds_subjects(opened[all_rows[0].file])
    rows = all_rows if multi_subject else _chosen(all_rows, data, notes)
    opened.open_all(row.file for row in rows)
    by_events = _has_trial_events(rows, opened)
    rows = rows if in_bids else folders.with_sessions(rows, one_by_default=not by_events)
    notes += [] if in_bids else folders.session_notes(rows)
    if by_events:
        rows, event_notes = from_events.trial_rows(rows, opened, data, labelled)
        notes += event_notes
        all_rows, rows = (rows, _chosen(rows, data, notes)) if multi_subject else (all_rows, rows)
    else:
        rows = _numbered(rows)
        notes += [
            "The recordings have no events, so each is one trial without a label. Name"
            " data.pattern or data.ratings, or fill in the table that"
            " `eegjax inspect PATH --out=trials.csv` writes."
        ] * labelled
    everyone = in_order(row.subject for row in all_rows)
    applied = _event_fields(opened, by_events) + ("task",) * in_bids
    return Study(rows, opened, notes, everyone, set(), by_events, applied)


def _whole_recordings(rows: list[Row], opened: Files) -> list[Row]:
    """Drops the rows of files that are later parts of another row's recording."""
    parts = {path.resolve() for row in rows for path in opened[row.file].files[1:]}
    return [row for row in rows if Path(opened[row.file].name).resolve() not in parts]


def _from_table(sheet: Sheet, path: Path, opened: Files, labelled: bool) -> Study:
    data, from_pattern = opened.data, is_folder(path)
    table = read_rows(sheet, path, data, labelled, lambda file: opened[file].sfreq)
    notes, everyone = table.notes, in_order(row.subject for row in table.rows)
    labels = {label for row in table.rows for label in row.labels}
    table = table._replace(rows=_chosen(table.rows, data, notes))
    has_target = column_name(data.target or "label") in table.columns
    needs_events = bool(data.events or (labelled and not has_target))
    if labelled and not has_target and "onset" in table.columns:
        raise missing_target(path, data, table.columns)
    if from_pattern:
        opened.open_all(row.file for row in table.rows)
    table = table_files.checked(path, table, opened)
    rows, whole_files = table.rows, "onset" not in table.columns
    rows = _whole_recordings(rows, opened) if whole_files else rows
    in_epochs = any(opened[r.file].epoched and (from_pattern or opened[r.file].bare) for r in rows)
    by_events = whole_files and (in_epochs or (needs_events and _has_trial_events(rows, opened)))
    if by_events:
        one_session = in_epochs and has_target  # or alignment would treat each class apart
        if "session" not in table.columns:
            rows = folders.with_sessions(rows, one_session)
            notes = notes + folders.session_notes(rows)
        rows, event_notes = from_events.trial_rows(rows, opened, data, labelled)
        notes = notes + event_notes
    elif labelled and not has_target:
        raise missing_target(path, data, table.columns)
    labels = set() if by_events or data.exclude else labels
    one_file_each = len({(row.subject, row.session, row.file) for row in rows}) == len(
        {row[2:4] for row in rows}
    )
    in_time_order = "trial" in table.columns or (
        by_events and (one_file_each or not (from_pattern and has_target))
    )
    applied = _event_fields(opened, by_events) + ("pattern",) * from_pattern
    return Study(rows, opened, notes, everyone, labels, in_time_order, applied)


def _event_columns(study: Study) -> list[str]:
    files = {row.file for row in study.rows}
    return in_order(
        name for file in files for event in study.opened[file].events() for name in event.cells
    )


def _ratings_files(path: Path, data: DataSettings) -> list[Path]:
    """The files that `data.ratings` names, or else the BIDS beh files that have the target."""
    if data.ratings:
        return files_of(data.ratings, path if is_folder(path) else path.parent)
    beh_files = sorted(path.glob(bids.RATINGS)) if data.target and is_folder(path) else []
    return [
        file
        for file in beh_files
        if sheets.names_a_column(file, {column_name(data.target or "")}, data.encoding)
    ]


def _trial_table(path: Path, data: DataSettings) -> Sheet:
    try:
        return read_sheet(path, _TABLE_COLUMNS, data.encoding)
    except InputError as error:
        if "has no column file." not in str(error):
            raise
        raise InputError(f"{error} If it holds features, set data.name=features.") from None


def derive(data: DataSettings, labelled: bool = True, sheet: Sheet | None = None) -> Study:
    """Finds the trials at `data.path` and, if `labelled`, their labels. Returns a row for each.

    `sheet` is the trial table at that path, if the caller has read it.
    """
    path = _study_path(data)
    ratings_files = _ratings_files(path, data) if labelled else []
    opened = Files(path if is_folder(path) else path.parent, data)
    labels_in_source = labelled and not (ratings_files or data.rating_codes or data.continuous)
    if data.pattern and is_folder(path):
        sheet = patterns.as_sheet(path, data.pattern, folder_contents.side_files(path, data))
        study = _from_table(sheet, path, opened, labels_in_source)
    elif is_folder(path) or _is_recording(path, opened):
        study = _from_files(path, opened, labels_in_source)
        target = column_name(data.target or "")
        if labels_in_source and target and target not in (columns := _event_columns(study)):
            raise InputError(
                f"data.target is {data.target!r}, but the events of {path} have no such column."
                " Name the file that has it with data.ratings."
                f" {choices(target, columns) if columns else ''}"
            )
    else:
        if not (sheet and set(sheet.columns) >= _TABLE_COLUMNS):
            sheet = _trial_table(path, data)
        study = _from_table(sheet, path, opened, labels_in_source)
    rows, notes = study.rows, list[str]()
    if data.continuous:
        rows, notes = dials.in_moments(rows, opened, ratings_files if labelled else None, data)
    elif labelled and data.rating_codes:
        rows, notes = from_triggers.with_ratings(rows, opened, data)
    elif ratings_files:
        rows, notes = join_ratings(rows, study.subjects, ratings_files, data, study.in_time_order)
    label_notes: list[str] = []
    if labelled and (data.reads_numbers or ratings_files):
        rows, label_notes = numbers.with_conditions(rows, data)
    if labelled and not data.rated:
        answers = [
            answer for row in rows for answer in (*row.labels, row.rating) if answer is not None
        ]
        label_notes += numbers.advice(answers, data)
        if data.threshold is not None:
            label_notes += cutting.off_the_scale(rows)
            rows = cutting.cut(rows, data)
    return study._replace(rows=rows, notes=study.notes + notes + label_notes)
