"""A workdir of several targets, each of which has a workdir of its own inside it."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from eegjax.evaluation.scores import rating_metrics
from eegjax.runs.storage import records, results
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import Workdir, require_unused
from eegjax.support import digest, files

MANIFEST = "targets.json"


def folder_of(root: Path, target: str) -> Path:
    """The target's workdir. A name that is unsafe in a path is cleaned, and gets a digest."""
    safe = re.sub("[^a-z0-9_]+", "_", name := target.casefold())[:40]
    return root / "targets" / (safe + f"-{digest(name)[:8]}" * (safe != name))


def record(root: Path, targets: Iterable[str]) -> None:
    """Writes targets.json. Targets that an earlier command began stay in the list."""
    if not (root / MANIFEST).exists():
        require_unused(root)
    earlier = [
        name for name in target_names(root) if Workdir(folder_of(root, name)).manifest_path.exists()
    ]
    names = {folder_of(root, name): name for name in (*earlier, *targets)}
    records.write(root / MANIFEST, {"targets": list(names.values())})


def release(root: Path) -> None:
    """Frees the folder after a failed start, so that a corrected config may use it."""
    if not any(root.glob("targets/*/[!.]*")):
        shutil.rmtree(root / "targets", ignore_errors=True)
        (root / MANIFEST).unlink()


def target_names(root: Path) -> list[str]:
    return records.read(root / MANIFEST)["targets"] if (root / MANIFEST).exists() else []


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["target"]).reset_index("target")


def joined(root: Path, runs: dict[str, Run]) -> Run:
    """Joins the targets' runs into one, with their mean scores and each target's summary."""
    summaries = {name: run.summary for name, run in runs.items()}
    by_score = {
        score: [summary[score] for summary in summaries.values() if summary[score] is not None]
        for score in rating_metrics.SCORES
    }
    summary = {
        "format_version": records.FORMAT_VERSION,
        **{name: float(np.mean(values)) if values else None for name, values in by_score.items()},
        "complete": len(runs) == len(target_names(root))
        and all(s["complete"] for s in summaries.values()),
        "simulated": any(summary["simulated"] for summary in summaries.values()),
        "targets": summaries,
    }
    scores = _stacked({name: run.results for name, run in runs.items()}).reset_index(drop=True)
    return Run(root, summary, scores, _stacked({name: run.subjects for name, run in runs.items()}))


def per_target(run: Run) -> dict[str, Run]:
    """Splits a run into one per target, which undoes `joined`."""
    return {
        name: Run(
            folder_of(run.workdir, name),
            summary,
            *(
                table[table["target"] == name].drop(columns="target")
                for table in (run.results, run.subjects)
            ),
        )
        for name, summary in run.summary["targets"].items()
    }


def predictions(run: Run) -> pd.DataFrame:
    tables = {
        name: pd.concat(results.tables(part.workdir, "predictions"))
        for name, part in per_target(run).items()
    }
    return _stacked(tables).reset_index(drop=True)


def export(run: Run) -> None:
    write_csv(run.workdir / "results.csv", [run.results])
    write_csv(run.workdir / "predictions.csv", [predictions(run)])
    files.write_json(run.workdir / "summary.json", run.summary)
