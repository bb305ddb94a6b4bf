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

CONDITIONS = {"clean": {}, "30% wrong": own_study.WRONG, "80% hidden": {"labels.hidden": 0.8}}


def _of_eegjax(workdir: Path, classes: list[str], measure: str) -> pd.Series:
    table = pd.concat(results.tables(workdir, "predictions")).groupby(KEYS)
    probs = table[[f"p_{name}" for name in classes]].mean()
    return trial_scores(probs, table["label"].first().map(classes.index), measure)


def _of_peer(peer: peers.Peer, settings: Settings, measure: str, cleaned: bool) -> pd.Series:
    probs, truth = peers.by_trial(peers.cross_validated(peer, settings, cleaned))
    return trial_scores(probs, truth, measure)


def compared(task: Task, data: Path, seeds: int, folder: Path) -> Iterator[dict[str, Any]]:
    """A row per condition. The first picks the peer."""
    rivals = task.peers
    for number, (condition, faults) in enumerate(CONDITIONS.items()):
        workdir = folder / str(number)
        settings = task.settings(data, faults | {"repeats": seeds})
        summary = train.run(settings, workdir, progress=False).summary
        ours = _of_eegjax(workdir, summary["classes"], task.measure)
        found = {name: _of_peer(own, settings, task.measure, False) for name, own in rivals.items()}
        best = max(found, key=lambda name: found[name].mean())
        rivals, theirs = {best: rivals[best]}, found[best]
        row = {"labels": condition, "auto": ours.mean(), "peer": theirs.mean()}
        if settings.labels.noise:
            theirs = _of_peer(rivals[best], settings, task.measure, cleaned=True)
            row["with cleanlab"] = theirs.mean()
        if set(ours.index) != set(theirs.index):
            raise RuntimeError("The peer was tested on other folds.")
        yield row | {
            "lead": ours.mean() - theirs.mean(),
            "interval": paired(ours - theirs),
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
            found = compared(TASKS[name], flags.data, flags.seeds, Path(folder, name))
            rows += [{"task": name} | own for own in found]
        table = pd.DataFrame(rows)
        print(table.drop(columns="lead").round(3).replace(np.nan, "").to_string(index=False))
        leads = table.groupby("labels", sort=False)["lead"].mean()
        print(
            "Mean lead:", ", ".join(f"{name} {own:+.3f}" for name, own in leads.items()), flush=True
        )
        if "ssvep" in flags.only:
            more = pd.DataFrame(per_window(flags.data, flags.seeds, Path(folder)))
            print(more.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
