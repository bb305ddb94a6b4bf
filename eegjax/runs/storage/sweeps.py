"""A sweep's folder: the list of its cells, and their results gathered for comparison."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eegjax.config import Sweep
from eegjax.runs.storage import records, results
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import Workdir, require_unused
from eegjax.support import InputError, files, listing

MANIFEST = "sweep.json"


class ComparedRun(NamedTuple):
    """One run of a comparison, with its level on each axis of the grid."""

    levels: dict[str, str]
    run: Run | None  # None before any fold has finished


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Runs that are reported together."""

    root: Path
    title: str
    entries: list[ComparedRun]
    scores: list[str]
    compared: str
    side_by_side: bool = False
    published: Sequence[dict[str, str]] = ()

    @property
    def runs(self) -> list[tuple[dict[str, str], Run]]:
        """The entries that have results, as (levels, run) pairs."""
        return [(levels, run) for levels, run in self.entries if run]

    @property
    def axes(self) -> list[str]:
        return list(self.entries[0].levels)


def record(sweep: Sweep, published: Sequence[dict[str, str]], root: Path) -> None:
    """Writes the list of cells to sweep.json, refusing a folder that holds another sweep.

    Cells that an earlier command started stay in the list, and so in the sweep's reports.
    """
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
    records.write(root / MANIFEST, {**sweep._asdict(), "cells": cells, "published": published})


def gather(root: Path) -> Comparison:
    """Collects the results so far of every cell of the sweep in `root`."""
    manifest: dict[str, Any] = records.read(root / MANIFEST)
    entries = []
    for cell in manifest["cells"]:
        folder = root / cell["folder"]
        started = Workdir(folder).manifest_path.exists()
        entries.append(ComparedRun(cell["levels"], results.gather(folder) if started else None))
    fields = ("title", "scores", "compared", "side_by_side", "published")
    return Comparison(root, entries=entries, **{name: manifest[name] for name in fields})


def export(comparison: Comparison) -> None:
    """Writes all the runs' results to one results.csv, and a summary of each to summary.json."""
    runs = comparison.runs
    tables = []
    for levels, run in runs:
        columns = {
            f"{axis} (axis)" if axis in run.results else axis: v for axis, v in levels.items()
        }
        tables.append(run.results.assign(**columns)[[*columns, *run.results]])
    write_csv(comparison.root / "results.csv", [pd.concat(tables)])
    keys = (
        "accuracy",
        "correlation",
        "mae",
        "control_accuracy",
        "leaky",
        "confounds",
        "p_value",
        "without_eeg",
        "added",
        "added_p_value",
        "simulated",
        "complete",
        "data_fingerprint",
    )
    summary = {
        "format_version": records.FORMAT_VERSION,
        "complete": all(run and run.summary["complete"] for _, run in comparison.entries),
        **{flag: any(run.summary[flag] for _, run in runs) for flag in ("leaky", "simulated")},
        "cells": [
            {"levels": levels, **{key: run.summary[key] for key in keys}} for levels, run in runs
        ],
    }
    files.write_json(comparison.root / "summary.json", summary)
