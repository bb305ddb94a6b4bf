"""A table of features as a `Dataset`. Each feature stands where a channel would."""

from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.config import DataSettings, source_fields
from eegjax.data import scale
from eegjax.data.names import in_order
from eegjax.data.studies import without_signals
from eegjax.data.studies.from_table import classes_of
from eegjax.data.tables import feature_rows, text
from eegjax.data.tables.feature_rows import KEYS, FeatureTable
from eegjax.data.tables.sheets import Sheet, column_name
from eegjax.data.trials import Dataset, Source, Trial
from eegjax.support import InputError, choices, listing

_NOMINAL_RATE = 128.0  # a table has none, and nothing is computed from this one


def _per_trial(table: FeatureTable, heading: str, path: Path) -> list[str]:
    """Each trial's one cell in a column. Empty cells beside it are no contradiction."""
    cells = table.cells[heading].fillna("").astype(str).map(text.clean_or_empty)
    by_trial = cells.str.lower().mask(cells == "").groupby(table.trial)
    if (mixed := by_trial.nunique() > 1).any():
        rows = cells[(table.trial == mixed.idxmax()) & (cells != "")].drop_duplicates()
        raise InputError(
            f"{path}: rows {rows.index[0]} and {rows.index[1]} are of one trial, but their"
            f" {heading} is {rows.iloc[0]!r} and {rows.iloc[1]!r}. If trials are numbered afresh in"
            " each session or condition, add a column session, or number them throughout."
        )
    return list(cells.mask(cells == "").groupby(table.trial).first().fillna(""))


def _trial_sheet(table: FeatureTable, path: Path, data: DataSettings, labelled: bool) -> Sheet:
    """A row per trial, under the number of its first window's row."""
    first = np.unique(table.trial, return_index=True)[1]
    target, stimulus = column_name(data.target or "label"), column_name(data.stimulus or "stimulus")
    if labelled and target not in table.columns:
        raise InputError(
            f"{path} has no column {target!r}. Add it, or name another with data.target."
            f" {choices(target, table.columns)}"
        )
    if data.stimulus and labelled and stimulus not in table.columns:
        raise InputError(f"data.stimulus is {data.stimulus!r}, but {path} has no such column.")
    keys = {key: table.cells[table.columns[key]] for key in KEYS if key in table.columns}
    if (unnamed := keys["trial"].isna()).any():
        raise InputError(f"{path}, row {unnamed.idxmax()}: trial is empty. Name it in every row.")
    columns = {key: list(cells.fillna("").iloc[first]) for key, cells in keys.items()}
    columns[target] = [""] * len(first)
    for name in (*[target] * labelled, *[stimulus] * (stimulus in table.columns)):
        columns[name] = _per_trial(table, table.columns[name], path)
    rows = map(list, zip(*columns.values(), strict=True))
    numbered = dict(zip(table.cells.index[first].tolist(), rows, strict=True))
    return Sheet(list(columns), numbered, table.delimiter, [])


def _copies(x: np.ndarray, trial: np.ndarray) -> list[str]:
    """A note on the [row, feature] values that stand in more than one trial."""
    hashes = pd.util.hash_pandas_object(pd.DataFrame(x), index=False).to_numpy()
    copied = pd.Series(trial).groupby(hashes).transform("nunique") > 1
    return [
        f"{len(np.unique(trial[copied]))} trials share identical rows with another. If they are"
        " copies, remove them: a model that has seen one knows the other, and scores too high."
    ] * bool(copied.any())


def open_dataset(data: DataSettings, labelled: bool = True) -> Dataset:
    """Opens the table at `data.path`. If `labelled` is false, no label is needed or read."""
    path = Path(data.path or "").expanduser()
    if not (table := feature_rows.read(path, data.encoding)):
        raise InputError(
            "data.name=features needs a table with a row per window, and the columns subject,"
            f" trial and label. {path} is none."
        )
    if data.features not in (None, "de", "covariance"):
        raise InputError(
            f"data.features={data.features!r} needs signals, but {path} holds features. Choose a"
            " model that reads features, such as linear or mlp, and leave data.features unset."
        )
    if not (features := feature_rows.features_of(table, path, data)):
        raise InputError(
            f"No column of {path} varies within trials, so features cannot be told from ratings."
            " Name them with data.channels, as in '*_alpha,*_beta'."
        )
    x = np.array(list(features.values())).T
    whole = (np.abs(x) < np.finfo(np.float32).max).all(-1)
    x = x[whole].astype(np.float32)[..., None]
    windows_of = pd.Series(np.arange(len(x))).groupby(table.trial[whole]).indices

    sheet = _trial_sheet(table, path, data, labelled)
    trial_of = {number: trial for trial, number in enumerate(sheet.rows)}
    listed, in_time_order, notes = without_signals.read(sheet, path, data)
    if not (rows := [row for row in listed if trial_of[row.number] in windows_of]):
        raise InputError(f"Every row of {path} lacks a feature. Choose some with data.channels.")
    named = {table.columns.get(column) for column in sheet.columns}
    dropped = tuple(heading for heading in table.cells if heading not in {*features, *named})
    notes += [
        f"{path.name} is read as {len(features)} features ({listing(features, 6)}), with a row per"
        " window." + f" Not used: {listing(dropped, 12)}." * bool(dropped)
    ]
    if not whole.all():
        lacking = [name for name, values in features.items() if np.isnan(values).any()]
        notes.append(
            f"Left out {np.sum(~whole)} row(s) that lack a feature ({listing(lacking, 4)}), as row"
            f" {table.cells.index[whole.argmin()]} does, and so {len(listed) - len(rows)} trial(s)."
        )
    notes += _copies(x[..., 0], table.trial[whole])
    by_subject = {
        subject: [row for row in rows if row.subject == subject]
        for subject in in_order(row.subject for row in rows)
    }

    def read(subject: str) -> list[Trial]:
        return [
            Trial(
                row.session,
                row.trial,
                row.labels,
                x[windows_of[trial_of[row.number]]],
                rating=row.rated if data.rated else None,
            )
            for row in by_subject[subject]
        ]

    ratings = {row[2:5]: row.rated for row in rows} if data.rated and labelled else {}
    ranges = scale.as_array(ratings.values())
    rating_scale = scale.Scale.of(ranges, data.rating_scale) if ratings else None
    labels = (label for row in rows for label in row.labels)
    stimuli = {row[2:5]: row.stimulus for row in rows}
    return Dataset(
        rating_scale.names if rating_scale else classes_of(labels, data),
        tuple(features),
        _NOMINAL_RATE,
        {
            subject: Source((path,), repr([(*row[3:6], row.rated) for row in subject_rows]))
            for subject, subject_rows in by_subject.items()
        },
        read,
        (*table.notes, *notes, *(rating_scale.notes(ranges) if rating_scale else ())),
        dropped,
        applied=frozenset({*source_fields.ANY_TABLE, *source_fields.for_ratings(data)}),
        stored_features=True,
        places={row[2:5]: {"row": row.number} for row in rows},
        stimulus=lambda *key: stimuli[key],
        in_time_order=in_time_order,
        scale=rating_scale,
        scale_ratings={} if data.rating_scale else ratings,
    )
