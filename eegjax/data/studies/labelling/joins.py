"""Joins ratings from separate files to the trials. Whatever does not pair up is an error."""

import collections
from collections.abc import Sequence
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.names import in_order, natural_key
from eegjax.data.recordings.formats import is_array_file
from eegjax.data.studies.labelling import by_headings, sources
from eegjax.data.studies.labelling.pairing import differing_words, paired, shown_in, stimulus_key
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
    found: dict[Row, Row] = {}
    shared = ratings.pop("", [])
    if shared and len(everyone) > 1 and not all(row.stimulus for row in shared):
        raise InputError(
            f"{paths[0]} needs a subject column, or a stimulus column if it holds for everyone."
        )
    trials = collections.defaultdict(list)
    for row in sorted(rows, key=lambda own: (natural_key(own.session), natural_key(own.trial))):
        trials[row.subject].append(row)
    strangers = in_order(set(ratings) - set(everyone))
    if strangers and not shared and (unrated := trials.keys() - ratings.keys()):
        raise differing_words(paths[0], strangers, unrated)
    for subject, own in trials.items():
        if (
            shared
            and len(everyone) > 1
            and not shown_in(own, {stimulus_key(r.stimulus) for r in shared})
        ):
            raise InputError(
                f"{paths[0]} holds a value per stimulus, but the trials of subject {subject} name"
                " none. Name their column with data.stimulus."
            )
        rated = ratings.get(subject, shared)
        found |= (pairs := paired(own, rated, str(data.ratings or paths[0]), bool(shared)))
        if not shared and (spare := len(rated) - len(pairs)):
            notes.append(f"Subject {subject} has {spare} rating(s) of stimuli without a trial.")
    if strangers:
        notes.append(f"There are ratings but no recordings of subject {listing(strangers)}.")
    return [
        row._replace(
            labels=found[row].labels,
            rating=found[row].rating,
            reach=found[row].reach,
            stimulus=found[row].stimulus or row.stimulus,
        )
        for row in rows
    ], notes


def joined(
    rows: Sequence[Row],
    everyone: Sequence[str],
    paths: Sequence[Path],
    data: DataSettings,
    in_time_order: bool,
) -> tuple[list[Row], list[str]]:
    """The rows with their ratings, and notes. `everyone` includes the subjects not chosen.

    Ratings with a row per trial pair up by stimulus or in order. Others go by their headings, as
    do those of trials that a pattern found in no known order, and a sheet per subject.
    """
    sheets = not any(map(is_array_file, paths))
    unordered = data.pattern and not in_time_order
    if sheets and (unordered or any(sources.has_a_tab_per_subject(own, everyone) for own in paths)):
        return by_headings.Join(rows, everyone, paths, data, in_time_order).rated()
    notes: list[str] = []
    try:
        ratings = sources.by_subject(paths, everyone, data, notes)
    except InputError:
        wide = by_headings.Join(rows, everyone, paths, data, in_time_order)
        if not (sheets and wide.is_wide()):
            raise
        return wide.rated()
    rated, found = _by_rows(rows, everyone, ratings, paths, data)
    return rated, notes + found
