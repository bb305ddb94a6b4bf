"""Joins ratings from separate files to the trials. Whatever does not pair up is an error."""

import collections
from collections.abc import Sequence
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order, natural_key
from eegjax.data.recordings.formats import is_array_file
from eegjax.data.studies.labelling import by_headings, sources
from eegjax.data.studies.labelling.pairing import (
    name_mismatch_error,
    pair_ratings,
    stimuli_of,
    stimulus_key,
)
from eegjax.data.tables.table_rows import Row
from eegjax.support import InputError, listing


def _by_rows(
    rows: Sequence[Row],
    everyone: Sequence[str],
    ratings: dict[str, list[Row]],
    paths: Sequence[Path],
    data: DataSettings,
) -> tuple[list[Row], list[str]]:
    notes: list[str] = []
    rating_of: dict[Row, Row] = {}
    shared = ratings.pop("", [])
    if shared and len(everyone) > 1 and not all(row.stimulus for row in shared):
        raise InputError(
            f"{paths[0]} needs a subject column, or a stimulus column if it holds for everyone."
        )
    trials = collections.defaultdict(list)
    for row in sorted(rows, key=lambda row: (natural_key(row.session), natural_key(row.trial))):
        trials[row.subject].append(row)
    unrecorded = in_order(set(ratings) - set(everyone))
    if unrecorded and not shared and (unrated := trials.keys() - ratings.keys()):
        raise name_mismatch_error(paths[0], unrecorded, unrated)
    for subject, subject_trials in trials.items():
        if (
            shared
            and len(everyone) > 1
            and not stimuli_of(subject_trials, {stimulus_key(r.stimulus) for r in shared})
        ):
            raise InputError(
                f"{paths[0]} holds a value per stimulus, but the trials of subject {subject} name"
                " none. Name their column with data.stimulus."
            )
        rated = ratings.get(subject, shared)
        rating_of |= (
            pairs := pair_ratings(
                subject_trials, rated, str(data.ratings or paths[0]), bool(shared)
            )
        )
        if not shared and (unused := len(rated) - len(pairs)):
            notes.append(f"Subject {subject} has {unused} rating(s) of stimuli without a trial.")
    if unrecorded:
        notes.append(f"There are ratings but no recordings of subject {listing(unrecorded)}.")
    return [
        row._replace(
            labels=rating_of[row].labels,
            rating=rating_of[row].rating,
            reach=rating_of[row].reach,
            stimulus=rating_of[row].stimulus or row.stimulus,
        )
        for row in rows
    ], notes


def join_ratings(
    rows: Sequence[Row],
    everyone: Sequence[str],
    paths: Sequence[Path],
    data: DataSettings,
    in_time_order: bool,
) -> tuple[list[Row], list[str]]:
    """The rows with their ratings, and notes. `everyone` includes the subjects not chosen.

    Tables with a row per trial pair up by stimulus or in order. Wide tables are joined by their
    headings, as are workbooks with a sheet per subject, and a pattern's trials of unknown order.
    """
    sheets = not any(map(is_array_file, paths))
    unordered = data.pattern and not in_time_order
    if sheets and (
        unordered or any(sources.has_a_tab_per_subject(path, everyone) for path in paths)
    ):
        return by_headings.Join(rows, everyone, paths, data, in_time_order).with_ratings()
    notes: list[str] = []
    try:
        ratings = sources.by_subject(paths, everyone, data, notes)
    except InputError:
        wide = by_headings.Join(rows, everyone, paths, data, in_time_order)
        if not (sheets and wide.is_wide()):
            raise
        return wide.with_ratings()
    rated, join_notes = _by_rows(rows, everyone, ratings, paths, data)
    return rated, notes + join_notes
