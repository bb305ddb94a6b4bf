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
    """Users' names may hold anything, so only a harmless one goes into the path as it is."""
    plain = re.sub("[^a-z0-9_]+", "_", name := target.casefold())[:40]
    return root / "targets" / (plain + f"-{digest(name)[:8]}" * (plain != name))


def record(root: Path, targets: Iterable[str]) -> None:
    """Targets that an earlier command began stay in the list."""
    if not (root / MANIFEST).exists():
        require_unused(root)
    earlier = [own for own in listed(root) if Workdir(folder_of(root, own)).manifest_path.exists()]
    names = {folder_of(root, own): own for own in (*earlier, *targets)}
    records.write(root / MANIFEST, {"targets": list(names.values())})


def release(root: Path) -> None:
    """Frees the folder after a failed start, so that a corrected config may use it."""
    if not any(root.glob("targets/*/[!.]*")):
        shutil.rmtree(root / "targets", ignore_errors=True)
        (root / MANIFEST).unlink()


def listed(root: Path) -> list[str]:
    return records.read(root / MANIFEST)["targets"] if (root / MANIFEST).exists() else []


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["target"]).reset_index("target")


def joined(root: Path, runs: dict[str, Run]) -> Run:
    """Its scores are the means over the targets, whose own summaries it holds."""
    summaries = {name: run.summary for name, run in runs.items()}
    known = {
        n: [own[n] for own in summaries.values() if own[n] is not None]
        for n in rating_metrics.SCORES
    }
    summary = {
        "format_version": records.FORMAT_VERSION,
        **{name: float(np.mean(own)) if own else None for name, own in known.items()},
        "complete": len(runs) == len(listed(root))
        and all(s["complete"] for s in summaries.values()),
        "simulated": any(own["simulated"] for own in summaries.values()),
        "targets": summaries,
    }
    scores = _stacked({name: run.results for name, run in runs.items()}).reset_index(drop=True)
    return Run(root, summary, scores, _stacked({name: run.subjects for name, run in runs.items()}))


def parts(run: Run) -> dict[str, Run]:
    """The inverse of `joined`."""
    return {
        name: Run(
            folder_of(run.workdir, name),
            summary,
            *(
                own[own["target"] == name].drop(columns="target")
                for own in (run.results, run.subjects)
            ),
        )
        for name, summary in run.summary["targets"].items()
    }


def predictions(run: Run) -> pd.DataFrame:
    tables = {name: results.tables(own.workdir, "predictions") for name, own in parts(run).items()}
    return _stacked({name: pd.concat(own) for name, own in tables.items()}).reset_index(drop=True)


def export(run: Run) -> None:
    write_csv(run.workdir / "results.csv", [run.results])
    write_csv(run.workdir / "predictions.csv", [predictions(run)])
    files.write_json(run.workdir / "summary.json", run.summary)
