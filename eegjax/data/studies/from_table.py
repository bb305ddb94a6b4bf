"""A lab's own data as a `Dataset`, from its trial table, whether that was typed or derived."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from eegjax.config import DataSettings, source_fields
from eegjax.data import limits, scale
from eegjax.data.names import in_order, natural_key
from eegjax.data.recordings.recording_file import RecordingFile
from eegjax.data.studies.common import channels_for, likely_typos
from eegjax.data.studies.study_rows import Study, derive
from eegjax.data.tables import ratings
from eegjax.data.tables.sheets import column_name
from eegjax.data.tables.table_rows import Row
from eegjax.data.trials import Dataset, Segment, Source, Trial
from eegjax.support import InputError, listing

_ANY_STUDY = ("exclude", "target", "ratings", "rating_codes", "continuous", "rename")


def classes_of(labels: Iterable[str], data: DataSettings) -> tuple[str, ...]:
    """The distinct labels in natural order, or low and high if `data.threshold` is set."""
    if data.threshold is not None:
        return ratings.CLASSES
    classes = in_order(labels)
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"{data.path} has {len(classes)} different labels ({listing(classes, 4)}); at most"
            f" {limits.CLASSES} are allowed. If they are ratings, set data.target_kind=rating, or"
            " cut them with data.threshold."
        )
    return tuple(classes)


def _applied(study: Study, data: DataSettings) -> frozenset[str]:
    of_files = {field for file in study.opened.values() for field in file.applied}
    of_labels = {*source_fields.for_ratings(data), *["rating_questions"] * bool(data.rating_codes)}
    of_labels |= {"stimulus" for row in study.rows if row.stimulus}
    always = {*source_fields.ANY_RECORDING, *_ANY_STUDY}
    return frozenset({*always, *study.applied, *of_files, *of_labels})


def open_dataset(data: DataSettings, labelled: bool = True) -> Dataset:
    """Opens the study at `data.path`. If `labelled` is false, no label is needed or read."""
    return as_dataset(derive(data, labelled), data, labelled)


def as_dataset(study: Study, data: DataSettings, labelled: bool = True) -> Dataset:
    """Wraps the rows from `derive` in a `Dataset`, which reads signals a subject at a time."""
    rows, opened = study.rows, study.opened
    subjects = in_order(row.subject for row in rows)
    by_subject: dict[str, list[Row]] = {subject: [] for subject in subjects}
    for row in sorted(rows, key=lambda r: (natural_key(r.session), natural_key(r.trial))):
        by_subject[row.subject].append(row)
    in_use = [opened[row.file] for subject_rows in by_subject.values() for row in subject_rows]
    distinct = list({recording.name: recording for recording in in_use}.values())
    ch_names, sfreq, notes = channels_for(distinct, data)

    def files_of(subject: str) -> dict[str, RecordingFile]:
        return {opened[row.file].name: opened[row.file] for row in by_subject[subject]}

    def read(subject: str) -> list[Trial]:
        loaded = {name: file.read(ch_names) for name, file in files_of(subject).items()}
        trials = []
        for row in by_subject[subject]:
            recording = loaded[opened[row.file].name]
            signal = Segment(recording, row.onset, row.duration)
            baseline = Segment(recording, *row.baseline) if row.baseline else None
            file, names = opened[row.file], (row.session, row.trial, row.labels)
            rating, kind = row.rated if data.rated else None, (file.simulated, file.epoched)
            trials.append(Trial(*names, signal, baseline, *kind, rating, row.moment))
        return trials

    def source(subject: str) -> Source:
        used = files_of(subject)
        order = {name: position for position, name in enumerate(used)}
        # Workdirs store a digest of this text, so it must stay as it is for plain recordings.
        details = [(order[opened[row.file].name], *row[2:9]) for row in by_subject[subject]]
        corrections = "".join(file.corrections for file in used.values())
        numbers = repr([(row.rated, row.moment) for row in by_subject[subject]]) * data.rated
        return Source(
            tuple(p for file in used.values() for p in file.files),
            repr(details) + corrections + numbers,
            repr([detail[:4] + detail[5:] for detail in details]) + corrections,
        )

    sources = {subject: source(subject) for subject in subjects}
    rating_ranges = scale.as_array(row.rated for row in rows)
    rating_scale = (
        scale.Scale.of(rating_ranges, data.rating_scale) if data.rated and labelled else None
    )
    labels = study.labels.union(*(row.labels for row in rows))
    classes, notes = (
        (rating_scale.names, notes + rating_scale.notes(rating_ranges))
        if rating_scale
        else (classes_of(labels, data), notes)
    )
    dropped = tuple(dict.fromkeys(name for file in distinct for name in file.unused(ch_names)))
    places: dict[tuple, dict[str, object]] = {
        (r.subject, r.session, r.trial): {"row": r.number, "file": r.file, "onset": r.onset}
        for r in rows
    }
    all_notes = (*study.notes, *notes, *likely_typos(label for row in rows for label in row.labels))
    stimuli = {(r.subject, r.session, r.trial): r.stimulus for r in rows}
    design: dict[str, Any] = {
        "stimulus": lambda *key: stimuli[key],
        "applied": _applied(study, data),
        "in_time_order": study.in_time_order,
        "with_channels": functools.cache(
            lambda names: as_dataset(study, data.replace(channels=names), labelled)
        ),
        "scale": rating_scale,
        "scale_ratings": {
            (r.subject, r.session, r.trial): r.rated
            for r in rows
            if rating_scale and not data.rating_scale
        },
        "durations": tuple(r.duration or opened[r.file].seconds - r.onset for r in rows),
    }
    return Dataset(
        classes, ch_names, sfreq, sources, read, all_notes, dropped, places=places, **design
    )


def as_table(study: Study, data: DataSettings, folder: Path) -> pd.DataFrame:
    """The study's trial table, for a file in `folder`. Ratings stand beside their labels."""

    def path_in_table(file: str) -> str:
        path = Path(study.opened[file].name).absolute()
        try:
            relative = Path(
                os.path.relpath(path.parent.resolve(), folder.resolve()), path.name
            ).as_posix()
        except ValueError:  # on another drive
            return str(path)
        return "./" * relative.startswith(tuple("=+-@~")) + relative

    if data.continuous:
        raise InputError("A trial table has no place for a dial. Leave out data.continuous.")
    table = pd.DataFrame(study.rows)
    table["file"] = table["file"].map({file: path_in_table(file) for file in set(table["file"])})
    table["label"] = table["labels"].map("|".join)
    table[["baseline_onset", "baseline_duration"]] = [
        baseline or (None, None) for baseline in table["baseline"]
    ]
    target = column_name(data.target or "label")
    if data.rated:
        table[target] = scale.as_text(scale.as_array(row.rated for row in study.rows))
    elif target != "label":
        table[target] = table["label" if data.threshold is None else "rating"]
    optional = [target, "stimulus", "baseline_onset", "baseline_duration"]
    columns = ["file", "subject", "session", "trial", "onset", "duration", "label"]
    columns += [
        name for name in optional if name not in columns and table[name].dropna().ne("").any()
    ]
    cells = pd.DataFrame([dict(row.cells) for row in study.rows] if data.pattern else [])
    for name in cells.columns.difference(["event", *set(columns) - {"label"}], sort=False):
        if name != "label" or target != "label":
            columns.append(column := "named_label" if name == "label" else name)
            table[column] = cells[name]
    return table[columns].astype(object).where(table[columns].notna(), "")
