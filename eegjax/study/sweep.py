"""Running many cross-validations, or one, wherever the user asked."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eegjax import files
from eegjax.errors import InputError, explain, listing
from eegjax.grid import Sweep
from eegjax.study import records, results, units
from eegjax.study.cross_validation import CrossValidation
from eegjax.study.results import Run
from eegjax.study.spreadsheet import write_csv
from eegjax.study.units import Cluster
from eegjax.study.workdir import Workdir, require_unused
from eegjax.study.workers import run_in_workers

MANIFEST = "sweep.json"
# (total, done) -> a context that yields a function to report further progress to
Progress = Callable[[float, float], contextlib.AbstractContextManager[Callable[[float], None]]]


class Place(NamedTuple):
    """Where the work runs. By default, in this process and on all its devices."""

    workers: int = 1
    cluster: Cluster | None = None


class Entry(NamedTuple):
    levels: dict[str, str]
    run: Run | None  # None before any fold has finished


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Runs that are reported together."""

    root: Path
    title: str
    entries: list[Entry]
    scores: list[str]
    compared: str
    side_by_side: bool = False
    published: Sequence[dict[str, str]] = ()

    @property
    def runs(self) -> list[tuple[dict[str, str], Run]]:
        return [(levels, run) for levels, run in self.entries if run]

    @property
    def axes(self) -> list[str]:
        return list(self.entries[0].levels)


def execute(
    studies: Sequence[CrossValidation], root: Path, place: Place, progress: Progress
) -> dict[Path, str]:
    """Trains what is unfinished in claimed workdirs. Returns the first fault of each."""
    todo = units.unfinished(studies, place.workers)
    total = sum(len(study.blocks) for study in studies)
    with progress(total, total - sum(unit.weight for unit in todo)) as advance:
        if place.cluster:
            from eegjax.study.slurm import run_on_cluster  # submitit resets logging on import

            failures = run_on_cluster(todo, advance, root, place.cluster)
        elif place.workers > 1:
            failures = run_in_workers(todo, advance, place.workers)
        else:
            failures = units.run_here(todo, advance)
    return {unit.root: message for unit, message in reversed(failures)}


def _record(sweep: Sweep, root: Path) -> None:
    """Cells that an earlier command started stay in the sweep's reports."""
    cells = [{"levels": cell.levels, "folder": cell.folder} for cell in sweep.cells]
    if (root / MANIFEST).exists():
        stored, folders = records.read(root / MANIFEST), {cell.folder for cell in sweep.cells}
        started = [c for c in stored["cells"] if Workdir(root / c["folder"]).manifest_path.exists()]
        if started and (stored["title"], list(started[0]["levels"])) != (
            sweep.title,
            list(cells[0]["levels"]),
        ):
            raise InputError(
                f"{root} holds another sweep ({stored['title']}, over"
                f" {listing(started[0]['levels'])}). Choose another --workdir."
            )
        cells += [cell for cell in started if cell["folder"] not in folders]
    else:
        require_unused(root)
    records.write(root / MANIFEST, {**sweep._asdict(), "cells": cells})


def run_sweep(sweep: Sweep, root: Path, place: Place, progress: Progress) -> dict[str, str]:
    """Returns what went wrong, by the name of the cell."""
    studies, faults = [], {}
    for cell in sweep.cells:
        try:
            study = CrossValidation(
                cell.settings, units.opened(cell.settings.data), Workdir(root / cell.folder)
            )
        except InputError as error:
            faults[root / cell.folder] = explain(error)
            continue
        # A workdir of another config is no failed cell: it stops the sweep before anything changes.
        if study.workdir.manifest_path.exists():
            study.claim()
        studies.append(study)
    if not studies:
        raise InputError(next(iter(faults.values())))
    _record(sweep, root)
    for study in studies:
        if not study.workdir.manifest_path.exists():
            study.claim()
    faults |= execute(studies, root, place, progress)
    for study in studies:
        if fault := faults.get(study.workdir.root) or study.nothing_to_train():
            faults[study.workdir.root] = fault
            study.workdir.release()
    return {
        cell.name: faults[root / cell.folder]
        for cell in sweep.cells
        if root / cell.folder in faults
    }


def gather(root: Path) -> Comparison:
    manifest: dict[str, Any] = records.read(root / MANIFEST)
    entries = []
    for cell in manifest["cells"]:
        folder = root / cell["folder"]
        started = Workdir(folder).manifest_path.exists()
        entries.append(Entry(cell["levels"], results.gather(folder) if started else None))
    fields = ("title", "scores", "compared", "side_by_side", "published")
    return Comparison(root, entries=entries, **{name: manifest[name] for name in fields})


def export(comparison: Comparison) -> None:
    """Every run's results in one file, and a summary of each."""
    runs = comparison.runs
    tables = []
    for levels, run in runs:
        own = {f"{axis} (axis)" if axis in run.results else axis: v for axis, v in levels.items()}
        tables.append(run.results.assign(**own)[[*own, *run.results]])
    write_csv(comparison.root / "results.csv", [pd.concat(tables)])
    keys = ("accuracy", "control_accuracy", "leaky", "simulated", "complete")
    summary = {
        "format_version": records.FORMAT_VERSION,
        "complete": all(run and run.summary["complete"] for _, run in comparison.entries),
        **{flag: any(run.summary[flag] for _, run in runs) for flag in ("leaky", "simulated")},
        "cells": [
            {"levels": levels, **{key: run.summary[key] for key in keys}} for levels, run in runs
        ],
    }
    files.write_json(comparison.root / "summary.json", summary)
