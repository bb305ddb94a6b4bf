"""`eegjax train` beside the best specialist for each real task, on the same folds and labels.

    python -m experiments.benchmarks.accuracy --data=FOLDER

FOLDER holds the studies that `tasks.py` names. It needs the `bench` extra.
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.api.workflows import train
from eegjax.config import Settings
from eegjax.features.describing import views
from eegjax.runs.storage import results
from experiments.benchmarks import own_study, peers
from experiments.benchmarks.scores import KEYS, paired, trial_scores
from experiments.benchmarks.tasks import TASKS, Task

CONDITIONS = {
    "clean": {},
    "30% wrong": own_study.WRONG,
    "80% hidden": {"labels.hidden": 0.8},
    "90% hidden": {"labels.hidden": 0.9},
}


def _auto_scores(workdir: Path, classes: list[str], measure: str) -> pd.Series:
    table = pd.concat(results.tables(workdir, "predictions")).groupby(KEYS)
    probs = table[[f"p_{name}" for name in classes]].mean()
    return trial_scores(probs, table["label"].first().map(classes.index), measure)


def _peer_scores(peer: peers.Peer, settings: Settings, measure: str, cleaned: bool) -> pd.Series:
    probs, truth = peers.by_trial(peers.cross_validated(peer, settings, cleaned))
    return trial_scores(probs, truth, measure)


def compared(task: Task, data: Path, seeds: int, folder: Path) -> Iterator[dict[str, Any]]:
    """Yields a row per label condition. The best peer on clean labels is kept for the others."""
    contenders = task.peers
    for number, (condition, faults) in enumerate(CONDITIONS.items()):
        workdir = folder / str(number)
        settings = task.settings(data, faults | {"repeats": seeds})
        summary = train.run(settings, workdir, progress=False).summary
        auto_scores = _auto_scores(workdir, summary["classes"], task.measure)
        by_peer = {
            name: _peer_scores(peer, settings, task.measure, False)
            for name, peer in contenders.items()
        }
        best = max(by_peer, key=lambda name: by_peer[name].mean())
        contenders, peer_scores = {best: contenders[best]}, by_peer[best]
        row = {"labels": condition, "auto": auto_scores.mean(), "peer": peer_scores.mean()}
        if settings.labels.noise:
            peer_scores = _peer_scores(contenders[best], settings, task.measure, cleaned=True)
            row["with cleanlab"] = peer_scores.mean()
        if set(auto_scores.index) != set(peer_scores.index):
            raise RuntimeError("The peer was tested on other folds.")
        yield row | {
            "lead": auto_scores.mean() - peer_scores.mean(),
            "interval": paired(auto_scores - peer_scores),
            "best peer": best,
            "top view": max(summary["views"], key=summary["views"].get),
        }


def per_window(data: Path, seeds: int, folder: Path) -> Iterator[dict[str, Any]]:
    """`auto` alone, on the SSVEP study under further faults."""
    for number, (name, (table, fields)) in enumerate(own_study.conditions(data, folder).items()):
        settings = own_study.settings_for(table, fields | {"repeats": seeds})
        run = train.run(settings, folder / str(number), progress=False)
        variants = pd.concat(results.tables(run.workdir, "variants")).set_index("variant")
        yield {
            "labels": name,
            "per trial": run.summary["trial_accuracy"],
            "per window": run.summary["accuracy"],
            views.ALONE: variants["accuracy"][views.ALONE].mean(),
            "estimated_noise": run.summary["estimated_noise"],
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=list(TASKS), default=list(TASKS))
    flags, rows = parser.parse_args(), []
    warnings.filterwarnings("ignore", module="cleanlab|sklearn")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EEGJAX_CACHE"] = str(Path(folder, "cache"))
        for name in flags.only:
            task_rows = compared(TASKS[name], flags.data, flags.seeds, Path(folder, name))
            rows += [{"task": name} | row for row in task_rows]
        table = pd.DataFrame(rows)
        print(table.drop(columns="lead").round(3).replace(np.nan, "").to_string(index=False))
        leads = table.groupby("labels", sort=False)["lead"].mean()
        print(
            "Mean lead:",
            ", ".join(f"{name} {lead:+.3f}" for name, lead in leads.items()),
            flush=True,
        )
        if "ssvep" in flags.only:
            window_table = pd.DataFrame(per_window(flags.data, flags.seeds, Path(folder)))
            print(window_table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
