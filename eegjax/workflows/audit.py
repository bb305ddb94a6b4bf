"""`eegjax audit`: rank the trials by how likely their label is wrong."""

import shutil
from pathlib import Path

from eegjax.config import Settings
from eegjax.evaluation import Audit, Experiment, audit_settings, rank
from eegjax.execution import CrossValidation
from eegjax.report import audit_report
from eegjax.storage import Workdir, locked, results, write_csv
from eegjax.workflows.inputs import opened, recognised, refuse_to_overwrite
from eegjax.workflows.train import train_all


def run(settings: Settings, root: Path, workers: int | None = 1) -> Audit:
    """Cross-validates, ranks the trials, and writes audit.csv and audit.html in `root`.

    Labels get corrected between calls, so each call replaces the last one's ranking.
    """
    settings, dataset = opened(audit_settings(recognised(settings)))
    refuse_to_overwrite(settings.data.path, root / "audit.csv")
    folder = root.absolute() / f".audit-{Experiment(settings, dataset).identity}"
    validation = CrossValidation(settings, dataset, Workdir(folder))
    with locked(root):
        validation.claim()
        train_all(validation, workers, shown=True)
        scored = results.gather(folder)
        assert scored is not None
        found = rank(validation, scored.summary, results.tables(folder, "predictions"))
        write_csv(root / "audit.csv", [found.trials])
        audit_report.write_report(found, root)
        for earlier in set(folder.parent.glob(".audit-*")) - {folder}:
            shutil.rmtree(earlier, ignore_errors=True)
    return found
