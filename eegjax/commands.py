"""Each command as one function: the work from `study`, then its report."""

import contextlib
import logging
from pathlib import Path

import pandas as pd

from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Dataset
from eegjax.errors import InputError
from eegjax.report import terminal
from eegjax.report.run_report import write_report
from eegjax.settings import Settings
from eegjax.study import results
from eegjax.study import suggest as suggesting
from eegjax.study.cross_validation import CrossValidation
from eegjax.study.experiment import Experiment
from eegjax.study.results import Run
from eegjax.study.spreadsheet import write_csv
from eegjax.study.workdir import Workdir, locked


def _publish(root: Path) -> Run | None:
    if run := results.gather(root):
        results.export(run)
        write_report(run)
    return run


def train(
    settings: Settings, root: Path, dataset: Dataset | None = None, progress: bool = True
) -> Run:
    study = CrossValidation(settings, dataset or open_dataset(settings.data), Workdir(root))
    for note in study.dataset.notes:
        logging.warning("%s", note)
    with locked(root):
        study.claim()
        try:
            done = sum(map(study.workdir.share_done, study.blocks))
            with terminal.progress(len(study.blocks), done, progress) as advance:
                for block in study.blocks:
                    study.run_block(block, advance)
            study.require_a_result()
        except InputError:
            with contextlib.suppress(InputError, OSError):
                if not _publish(root):
                    study.workdir.release()
            raise
        run = _publish(root)
    assert run is not None
    return run


def suggest(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """The labels change between calls, so each call replaces the last one's suggestions."""
    experiment = Experiment(settings, open_dataset(settings.data))
    with locked(root), terminal.progress(len(experiment.blocks), 0) as advance:
        table = suggesting.suggest(experiment, count, advance)
        write_csv(root / "suggestions.csv", [table])
    return table
