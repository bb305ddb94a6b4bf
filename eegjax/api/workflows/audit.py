"""`eegjax audit`: rank the trials by how likely their label is wrong."""

import contextlib
import logging
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eegjax.api.opening import by_target, for_source, open_for, opened, refuse_to_overwrite
from eegjax.api.workflows.train import train_all
from eegjax.config import Settings
from eegjax.data.studies import ratings_alone
from eegjax.evaluation.experiment import Experiment
from eegjax.report.pages import audit_report, rating_audit_report
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.storage import results
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import Workdir, locked
from eegjax.support import InputError
from eegjax.verdict.audit import rating_audit
from eegjax.verdict.audit.peers import PAIR
from eegjax.verdict.audit.ranking import Audit, audit_settings, rank

Evidence = dict[str, rating_audit.Evidence]


def _validation(settings: Settings, root: Path) -> CrossValidation:
    try:
        settings, dataset = opened(settings)
    except InputError as error:
        if not ratings_alone.is_ratings_table(settings.data):
            raise
        hint = "To audit ratings without recordings, add --data.target_kind=rating."
        raise InputError(f"{error}\n{hint}") from error
    experiment = Experiment(settings, dataset)
    experiment.rehearse()
    folder = root.absolute() / f".audit-{experiment.identity}"
    return CrossValidation(settings, dataset, Workdir(folder))


def _held_out(
    validation: CrossValidation, workers: int | None
) -> tuple[Experiment, dict[str, Any], Iterator[pd.DataFrame]]:
    """Trains all folds, and returns the experiment, its summary and its held-out predictions."""
    validation.claim()
    train_all(validation, workers, progress=True)
    scored = results.gather(validation.workdir.root)
    assert scored is not None
    return validation, scored.summary, results.tables(validation.workdir.root, "predictions")


def _with_target(settings: Settings, name: str) -> Settings:
    return settings.replace(data=settings.data.replace(target=name))


def _partner(settings: Settings, audited: Sequence[str]) -> Evidence:
    """Evidence on arousal if only valence is audited, or the reverse, to detect a swap."""
    lacking = [name for name in PAIR if name not in map(str.casefold, audited)]
    if len(lacking) == 1:
        partner = _with_target(settings, lacking[0])
        with contextlib.suppress(InputError):
            if ratings_alone.is_ratings_table(partner.data):
                return {lacking[0]: rating_audit.of_table(partner)}
            experiment = Experiment(*open_for(partner))
            return {lacking[0]: rating_audit.of_study(experiment)}
    return {}


def run(
    settings: Settings, root: Path, workers: int | None = 1
) -> Audit | rating_audit.RatingAudit:
    """Cross-validates, ranks the trials, and writes audit.csv and audit.html in `root`.

    Labels get corrected between calls, so each call replaces the last one's ranking.
    """
    settings, evidence, validations = audit_settings(for_source(settings)), Evidence(), {}
    data = settings.data
    if data.rated and ratings_alone.is_ratings_table(data):
        names = ratings_alone.targets_in(data)
        evidence = {name: rating_audit.of_table(_with_target(settings, name)) for name in names}
        for note in dict.fromkeys(note for target in evidence.values() for note in target.notes):
            logging.warning("%s", note)
    else:
        targets = by_target(settings) or {data.target_name: settings}
        validations = {name: _validation(target, root) for name, target in targets.items()}
    refuse_to_overwrite(data.path, root / "audit.csv")
    with locked(root):
        held_out = {
            name: _held_out(validation, workers) for name, validation in validations.items()
        }
        audit: Any
        if data.rated:
            evidence |= {
                name: rating_audit.of_study(*outputs) for name, outputs in held_out.items()
            }
            audit = rating_audit.rank(evidence, _partner(settings, list(evidence)))
        else:
            audit = rank(*held_out[data.target_name])
        write_csv(root / "audit.csv", [audit.trials])
        (rating_audit_report if data.rated else audit_report).write_report(audit, root)
        scores = (results.table(run.workdir.root, "search") for run in validations.values())
        if settings.search and (parts := [part for part in scores if part is not None]):
            write_csv(root / "search.csv", parts)
        in_use = {validation.workdir.root for validation in validations.values()}
        for earlier in set(root.absolute().glob(".audit-*")) - in_use:
            shutil.rmtree(earlier, ignore_errors=True)
    return audit


def described(audit: Audit | rating_audit.RatingAudit, root: Path) -> str:
    """What `eegjax audit` prints."""
    if isinstance(audit, Audit):
        return audit_report.closing_lines(audit, root)
    return rating_audit_report.closing_lines(audit, root)
