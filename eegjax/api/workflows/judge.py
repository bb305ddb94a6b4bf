"""`eegjax judge`: the verdict on another tool's predictions, or on a planned design."""

import dataclasses
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from eegjax.api.opening import for_source
from eegjax.config import Settings
from eegjax.data.catalog import open_dataset
from eegjax.data.studies import without_signals
from eegjax.data.tables import ratings, sheets
from eegjax.data.tables.prediction_rows import canonical_name, read_predictions
from eegjax.data.trials import Dataset
from eegjax.evaluation.experiment import classes_in
from eegjax.evaluation.protocols import rated
from eegjax.runs.storage import results
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.workdir import claim_for, locked
from eegjax.support import InputError, files
from eegjax.verdict import designs
from eegjax.verdict.assessment import index_of
from eegjax.verdict.judging import outside, outside_scoring
from eegjax.verdict.summary import verdict

Table: TypeAlias = Path | pd.DataFrame
_AMONG_OTHERS = (
    "The model is taken to have had the other people's labels too. If each person had a model of"
    " their own, pass --method.cohort=False."
)
_NO_FILES = "None of the recordings that the table names was found, so no signal was checked."
# Without outputs, only these say anything.
_OF_A_PLAN = (
    "format_version classes scale subjects trials without_eeg added_unknown confounds"
    " confound_details design_checked order_known stimuli follows_stimuli unnamed_stimuli"
    " repeated_stimuli signals_checked lag_s simulated planned notes config"
).split()


def _sheet(table: Table, column: str, settings: Settings) -> sheets.Sheet:
    if isinstance(table, pd.DataFrame):
        return sheets.of_frame(table)
    if not table.is_file():
        raise InputError(f"{table} is missing, or is no table.")
    return sheets.read_sheet(table, {column}, settings.data.encoding, canonical_name)


def _study(source: Table | Dataset, settings: Settings) -> outside.JudgedStudy:
    data = settings.data
    if data.threshold is not None:  # codes for low and high are the predictions', and no ratings
        data = data.replace(
            rename=tuple(own for own in data.rename if own[1] not in ratings.CLASSES)
        )
    if data.continuous or len(data.targets) > 1:
        raise InputError("judge takes one label or rating for each trial. Name one data.target.")
    if isinstance(source, Dataset):
        return outside.with_signals(source, data)
    if isinstance(source, pd.DataFrame) or (sheets.is_table(source) and not data.events):
        sheet = _sheet(source, "subject", settings)
        name = source if isinstance(source, Path) else Path("The table of trials")
        named = {row.get("file", "").replace("\\", "/") for row in sheet.records().values()} - {""}
        if name is not source or not any((name.parent / own).exists() for own in named):
            rows, in_time_order, notes = without_signals.read(sheet, name, data)
            notes += [_NO_FILES] * bool(named and name is source)
            return outside.from_rows(rows, in_time_order, notes, data)
    data = for_source(settings.replace(data=data.replace(path=str(source)))).data
    return outside.with_signals(open_dataset(data), data)


def _planned(study: outside.JudgedStudy, settings: Settings) -> pd.DataFrame:
    """Rows as `read_predictions` gives them, for the folds that `train` would deal."""
    trials, places = study.trials, index_of(study.trials)
    parts: list[pd.DataFrame] = []
    for design in designs.planned(settings.split, rated.halved(trials), settings.seed):
        at = places.get_indexer(index_of(design.trials))
        rest = np.setdiff1d(trials.trial, at)
        if all(classes_in(design.trials.candidates[fold.train]) < 2 for fold in design.folds):
            continue  # as `train` would skip it
        for train, test in (own for own in design.folds if all(map(len, own))):
            held = trials.stimulus[at[test]] if settings.split.protocol == "stimulus" else ()
            used = np.r_[at[test], at[train], rest[~np.isin(trials.stimulus[rest], held)]]
            tested = np.arange(len(used)) < len(test)
            parts.append(
                pd.DataFrame({"at": used, "fold": len(parts), "seed": 0, "tested": tested})
            )
    if not parts:
        protocol = settings.split.protocol
        raise InputError(
            f"Under split.protocol={protocol}, no fold has two classes to train on. Plan more"
            f" trials, or try split.protocol={'trial' if protocol == 'subject' else 'subject'}."
        )
    return pd.concat(parts, ignore_index=True)


def _predicted(
    study: outside.JudgedStudy, predictions: Table, settings: Settings
) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    labels, known = study.trials.candidates, index_of(study.trials).to_frame(index=False)
    known["stimulus"] = study.trials.stimulus
    known["label"] = np.where(labels.sum(-1) == 1, labels.argmax(-1), -1)
    name = str(predictions) if isinstance(predictions, Path) else "The table of predictions"
    sheet = _sheet(predictions, "fold", settings)
    rows, outputs, notes = read_predictions(
        sheet, name, settings.data, known, study.listed, study.classes
    )
    return rows.assign(seed=pd.factorize(rows["seed"])[0]), outputs, notes


def _judged(
    study: outside.JudgedStudy, predictions: Table | None, settings: Settings, root: Path
) -> Run:
    trials, planned = study.trials, predictions is None
    if predictions is None:
        rows, notes = _planned(study, settings), list[str]()
        outputs = np.full((len(rows), 1 if study.scale else len(study.classes)), 0.5)
    else:
        rows, outputs, notes = _predicted(study, predictions, settings)
    folds, as_listed = outside.folds_in(rows[rows["seed"] == 0], trials), not rows["tested"].all()
    protocol = settings.split.protocol if planned else outside.protocol_of(study, folds)
    settings = settings.replace(seed=0, split=settings.split.replace(protocol=protocol))
    manifest = {
        "config": settings.model_dump(mode="json"),
        "classes": list(study.classes),
        "scale": study.scale and list(study.scale),
        "in_time_order": study.in_time_order,
    }
    held_out, by_fold = outside_scoring.scored(study, rows, outputs)
    if planned and study.scale:  # outputs that never vary have no correlation, and so no rival
        held_out["predicted"] = held_out["usual"] = np.arange(len(held_out), dtype=float)
    subjects, borrows = results.per_subject(by_fold, held_out, manifest), settings.method.cohort
    stored = outside.designs_for(study, folds, protocol, borrows is not False, as_listed)
    assumed = borrows is None and not as_listed and len(stored) > 1
    summary = results.scores_of(subjects, by_fold, manifest) | {
        **verdict(held_out, subjects, stored, manifest),
        **dict.fromkeys(("coverage", "estimated_noise", "views", "control_accuracy")),
        "leaks": (leaks := outside.leaks(trials, folds)),
        "leaky": any(leaks.values()),
        "planned": planned,
        "transductive": False,
        "complete": True,
        "simulated": trials.simulated,
        "notes": [*study.notes, *notes, *[_AMONG_OTHERS] * assumed],
        "config": manifest["config"],
    }
    if planned:
        return Run(root, {name: summary[name] for name in _OF_A_PLAN}, by_fold[:0], subjects[:0])
    return Run(root, summary, by_fold, subjects.drop(columns="coverage", errors="ignore"))


def run(
    source: Table | Dataset, predictions: Table | None, settings: Settings, root: Path | None
) -> Run:
    """Without `predictions`, it checks the design under the folds that `train` would deal."""
    study = _study(source, settings)
    if predictions is None:  # an artefact is judged beside a model's outputs
        study = study._replace(trials=dataclasses.replace(study.trials, artefacts=None))
    if len(study.classes) < 2:
        raise InputError("The study needs two classes or more. Name its labels with data.target.")
    found = _judged(study, predictions, settings, root or Path())
    if root:
        from eegjax.report.pages.run_report import write_judgement  # imports Matplotlib

        with locked(root):
            claim_for("judgement", root, "--workdir")
            files.write_json(root / "summary.json", found.summary)
            write_judgement(found)
    return found
