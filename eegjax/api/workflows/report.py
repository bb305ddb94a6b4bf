"""`eegjax report`: rebuild a workdir's tables and page from its finished folds."""

import contextlib
import importlib
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from eegjax.runs.storage import records, results, sweeps, targets
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.sweeps import ComparedRun, Comparison
from eegjax.runs.storage.workdir import Workdir, claim_for
from eegjax.support import InputError, pool, progress

Scored = Callable[[Run], None]


def _page(name: str) -> ModuleType:
    """Pages import Matplotlib, which is slow enough to be left until a page is drawn."""
    return importlib.import_module(f"eegjax.report.pages.{name}")


def _exported(root: Path) -> Run | None:
    if found := results.gather(root):
        results.export(found)
    return found


def publish_run(root: Path, scored: Scored = lambda _: None) -> Run | None:
    """Writes a run's tables and report, and returns it. Returns None if no fold has finished.

    `scored` hears of the run before any figure is drawn.
    """
    with contextlib.ExitStack() as held:
        with progress.stage("Testing the scores"):
            held.enter_context(results.read_once(root))
            (found,) = pool.mapped(_exported, [root], meanwhile=lambda: _page("run_report"))
        if found:
            scored(found)
            with progress.stage("Drawing the report"):
                _page("run_report").write_report(found)
    return found


def publish_targets(
    root: Path, rebuild: bool = True, scored: Scored = lambda _: None
) -> Run | None:
    """Likewise for several targets. Their own files are written again only to `rebuild` them."""
    folders = {name: targets.folder_of(root, name) for name in targets.listed(root)}
    begun = {name: own for name, own in folders.items() if Workdir(own).manifest_path.exists()}
    gather = publish_run if rebuild else results.gather
    if not (runs := {name: found for name, own in begun.items() if (found := gather(own))}):
        return None
    targets.export(found := targets.joined(root, runs))
    scored(found)
    _page("targets_report").write_targets(found)
    return found


def publish_sweep(root: Path) -> Comparison:
    """Writes the tables of every cell that has results, and the report that compares them."""
    comparison = sweeps.gather(root)
    for _, own in comparison.runs:
        results.export(own)
    if comparison.runs:
        sweeps.export(comparison)
        _page("comparison_report").write_comparison(comparison)
    return comparison


def _rebuilt(root: Path) -> Run | Comparison:
    """Rewrites the tables and report of the run or sweep in `root`.

    It reads only finished folds and takes no lock, so it also works beside a running command.
    """
    records.refuse_to_replace_newer(root / "summary.json")
    publish = publish_targets if targets.listed(root) else publish_run
    found = publish_sweep(root) if (root / sweeps.MANIFEST).exists() else publish(root)
    if found is None or (isinstance(found, Comparison) and not found.runs):
        raise InputError(f"No fold has finished in {root} yet.")
    return found


def _runs_in(found: Run | Comparison) -> list[tuple[dict[str, str], Run]]:
    if isinstance(found, Comparison):
        return found.runs
    if "targets" in found.summary:
        return [({"target": name}, own) for name, own in targets.parts(found).items()]
    return [({}, found)]


def run(roots: Sequence[Path], out: Path) -> Run | Comparison:
    """Rebuilds each workdir's files. If there are several, it also compares them in `out`."""
    rebuilt = {str(root): _rebuilt(root) for root in roots}
    if len(rebuilt) == 1:
        return next(iter(rebuilt.values()))
    entries = []
    for name, found in rebuilt.items():
        for levels, own in _runs_in(found):
            entries.append(ComparedRun({"run": " ".join([name, *levels.values()])}, own))
    claim_for("comparison", out, "--out")
    rated = [bool(own and own.summary["scale"]) for _, own in entries]
    scores = ["accuracy"] * (not all(rated)) + ["correlation", "mae"] * any(rated)
    comparison = Comparison(out, "Comparison of runs", entries, scores, "run")
    sweeps.export(comparison)
    _page("comparison_report").write_comparison(comparison)
    return comparison
