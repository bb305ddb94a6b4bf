"""`eegjax judge`: the verdict on another tool's predictions, or on a planned design."""

import dataclasses
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from eegjax.api.opening import check_applied, for_source
from eegjax.config import Settings, source_fields
from eegjax.data.catalog import open_dataset, recognise
from eegjax.data.studies import without_signals
from eegjax.data.studies.from_table import as_dataset
from eegjax.data.studies.study_rows import derive
from eegjax.data.tables import ratings, sheets
from eegjax.data.tables.prediction_rows import canonical_name, read_predictions
from eegjax.data.trials import Dataset
from eegjax.evaluation import lag
from eegjax.evaluation.experiment import classes_in
from eegjax.evaluation.protocols import rated
from eegjax.features.windows import Windows
from eegjax.runs.storage import results
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.workdir import claim_for, locked
from eegjax.support import InputError, files
from eegjax.verdict import designs
from eegjax.verdict.assessment import index_of
from eegjax.verdict.judging import outside, outside_scoring
from eegjax.verdict.summary import verdict

Table: TypeAlias = Path | pd.DataFrame
_COHORT_NOTE = (
    "The model is taken to have had the other people's labels too. If each person had a model of"
    " their own, pass --method.cohort=False."
)
_NO_FILES = "None of the recordings that the table names was found, so no signal was checked."
# The summary's entries that do not depend on a model's outputs.
_PLAN_KEYS = (
    "format_version classes scale subjects trials without_eeg added_unknown confounds"
    " confound_details design_checked order_known stimuli follows_stimuli unnamed_stimuli"
    " repeated_stimuli unscored_classes signals_checked lag_s simulated planned notes config"
).split()


def _sheet(table: Table, column: str, settings: Settings) -> sheets.Sheet:
    if isinstance(table, pd.DataFrame):
        return sheets.of_frame(table)
    if not table.is_file():
        raise InputError(f"{table} is missing, or is no table.")
    return sheets.read_sheet(table, {column}, settings.data.encoding, canonical_name)


def _study(source: Table | Dataset, settings: Settings) -> outside.JudgedStudy:
    """Opens the study with its signals, or from its table alone if no recording is there."""
    data = settings.data
    if data.threshold is not None:  # codes for low and high apply to predictions, not to ratings
        data = data.replace(
            rename=tuple(pair for pair in data.rename if pair[1] not in ratings.CLASSES)
        )
    if len(data.targets) > 1:
        raise InputError("judge takes one label or rating for each trial. Name one data.target.")
    if isinstance(source, Dataset):
        check_applied(settings, source)
        return outside.with_signals(source, data)
    sheet = None
    if isinstance(source, pd.DataFrame) or (
        sheets.is_table(source) and not (data.events or recognise(source, data))
    ):
        sheet = _sheet(source, "subject", settings)
        name = source if isinstance(source, Path) else Path("The table of trials")
        records = sheet.records().values() if name is source and "file" in sheet.columns else ()
        recordings = {row.get("file", "").replace("\\", "/") for row in records} - {""}
        if not any((name.parent / file).exists() for file in recordings):
            if data.continuous:
                raise InputError("To judge a dial, the table of trials must name the recordings.")
            rows, in_time_order, notes = without_signals.read(sheet, name, data)
            applied = (*source_fields.ANY_TABLE, "sfreq", *source_fields.for_ratings(data))
            # Flags for recordings that are elsewhere are no fault.
            source_fields.check_applied(settings, applied, only_warn=True)
            notes += [_NO_FILES] * bool(recordings)
            return outside.from_rows(rows, in_time_order, notes, data)
    data = for_source(settings.replace(data=data.replace(path=str(source)))).data
    dataset = (
        as_dataset(derive(data, sheet=sheet), data)
        if sheet and data.name == "recordings"
        else open_dataset(data)
    )
    check_applied(settings, dataset)
    return outside.with_signals(dataset, data)


def _planned(study: outside.JudgedStudy, settings: Settings) -> pd.DataFrame:
    """Rows as `read_predictions` gives them, for the folds that `train` would use."""
    trials, keys = study.trials, index_of(study.trials)
    parts: list[pd.DataFrame] = []
    for design in designs.planned(settings.split, rated.median_split(trials), settings.seed):
        members = keys.get_indexer(index_of(design.trials))
        cohort = np.setdiff1d(trials.trial, members)
        if all(classes_in(design.trials.candidates[fold.train]) < 2 for fold in design.folds):
            continue  # as `train` would skip it
        for train, test in (fold for fold in design.folds if all(map(len, fold))):
            train, test = members[train], members[test]
            held_out = trials.stimulus[test] if settings.split.protocol == "stimulus" else ()
            used = np.r_[test, train, cohort[~np.isin(trials.stimulus[cohort], held_out)]]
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
    labels, study_trials = study.trials.candidates, index_of(study.trials).to_frame(index=False)
    study_trials["stimulus"] = study.trials.stimulus
    study_trials["label"] = np.where(labels.sum(-1) == 1, labels.argmax(-1), -1)
    for ends in (study.trials.ratings, study.trials.courses):  # a dial has a rating at each lag
        if ends is not None:
            study_trials["lowest"], study_trials["highest"] = ends.min(-1), ends.max(-1)
    name = str(predictions) if isinstance(predictions, Path) else "The table of predictions"
    sheet = _sheet(predictions, "fold", settings)
    rows, outputs, notes = read_predictions(
        sheet, name, settings.data, study_trials, study.listed, study.classes
    )
    return rows.assign(seed=pd.factorize(rows["seed"])[0]), outputs, notes


def _at_their_lags(study: outside.JudgedStudy, rows: pd.DataFrame) -> tuple[Windows, np.ndarray]:
    """A dial's moments with the ratings that the rows state, or else those of the first lag.

    It also returns each moment's index into `data.lags_s`.
    """
    trials, column = study.trials, np.zeros(len(study.trials.name), int)
    assert study.scale
    assert trials.courses is not None
    if "rating" in rows:
        stated = rows[rows["tested"] & rows["rating"].notna() & (rows["seed"] == 0)]
        distances = np.abs(trials.courses[stated["at"]] - stated[["rating"]].to_numpy())
        column[stated["at"]] = distances.argmin(-1)
    return lag.applied(trials, column, study.scale), column


def _judged(
    study: outside.JudgedStudy, predictions: Table | None, settings: Settings, root: Path
) -> Run:
    trials, planned = study.trials, predictions is None
    if predictions is None:  # the verdict needs placeholders, and for ratings ones that vary
        rows, notes = _planned(study, settings), list[str]()
        shape = len(rows), len(study.classes)
        outputs = np.arange(float(len(rows)))[:, None] if study.scale else np.full(shape, 0.5)
    else:
        rows, outputs, notes = _predicted(study, predictions, settings)
    lag_s = None
    if trials.courses is not None:
        trials, column = _at_their_lags(study, rows)
        lag_s = float(np.median(np.array(settings.data.lags_s)[column[rows["at"]]]))
        study = study._replace(trials=trials)
    folds_by_seed = [outside.folds_in(of_seed, trials) for _, of_seed in rows.groupby("seed")]
    folds, train_listed = folds_by_seed[0], not rows["tested"].all()
    protocol = settings.split.protocol if planned else outside.protocol_of(study, folds)
    settings = settings.replace(seed=0, split=settings.split.replace(protocol=protocol))
    manifest = {
        "config": settings.model_dump(mode="json"),
        "classes": list(study.classes),
        "scale": study.scale and list(study.scale),
        "in_time_order": study.in_time_order,
    }
    held_out, by_fold = outside_scoring.scored(study, rows, outputs, folds_by_seed)
    subjects, cohort = results.per_subject(by_fold, held_out, manifest), settings.method.cohort
    all_designs = outside.designs_for(study, folds, protocol, cohort is not False, train_listed)
    cohort_assumed = cohort is None and not train_listed and len(all_designs) > 1
    summary = results.scores_of(subjects, by_fold, manifest) | {
        **verdict(held_out, subjects, all_designs, manifest),
        **dict.fromkeys(("coverage", "estimated_noise", "views", "control_accuracy")),
        "leaks": (leaks := {} if planned else outside.leaks(trials, folds)),
        "leaky": any(leaks.values()),
        **outside.unpredicted(study, rows),
        "lag_s": lag_s,
        "planned": planned,
        "transductive": False,
        "complete": True,
        "simulated": trials.simulated,
        "notes": [*study.notes, *notes, *[_COHORT_NOTE] * cohort_assumed],
        "config": manifest["config"],
    }
    if planned:
        return Run(root, {name: summary[name] for name in _PLAN_KEYS}, by_fold[:0], subjects[:0])
    return Run(root, summary, by_fold, subjects.drop(columns="coverage", errors="ignore"))


def run(
    source: Table | Dataset, predictions: Table | None, settings: Settings, root: Path | None
) -> Run:
    """Judges `predictions`, or without them the design under the folds that `train` would use.

    If `root` is given, summary.json and report.html are written there.
    """
    study = _study(source, settings)
    if predictions is None:  # the artefact checks need a model's outputs
        study = study._replace(trials=dataclasses.replace(study.trials, artefacts=None))
    if len(study.classes) < 2:
        raise InputError("The study needs two classes or more. Name its labels with data.target.")
    judgement = _judged(study, predictions, settings, root or Path())
    if root:
        from eegjax.report.pages.run_report import write_judgement  # imports Matplotlib

        with locked(root):
            claim_for("judgement", root, "--workdir")
            files.write_json(root / "summary.json", judgement.summary)
            write_judgement(judgement)
    return judgement
