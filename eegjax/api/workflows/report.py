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

OnScored = Callable[[Run], None]


def _page(name: str) -> ModuleType:
    """Imports a page's module on demand, because it brings the slow import of Matplotlib."""
    return importlib.import_module(f"eegjax.report.pages.{name}")


def _exported(root: Path) -> Run | None:
    if run := results.gather(root):
        results.export(run)
    return run


def publish_run(root: Path, on_scored: OnScored = lambda _: None) -> Run | None:
    """Writes a run's tables and report, and returns it. Returns None if no fold has finished.

    `on_scored` is called with the run before any figure is drawn.
    """
    with contextlib.ExitStack() as stack:
        with progress.stage("Testing the scores"):
            stack.enter_context(results.read_once(root))
            (run,) = pool.mapped(_exported, [root], meanwhile=lambda: _page("run_report"))
        if run:
            on_scored(run)
            with progress.stage("Drawing the report"):
                _page("run_report").write_report(run)
    return run


def publish_targets(
    root: Path, rebuild: bool = True, on_scored: OnScored = lambda _: None
) -> Run | None:
    """`publish_run` for several targets. With `rebuild`, each target's files are rewritten too."""
    folders = {name: targets.folder_of(root, name) for name in targets.target_names(root)}
    begun = {
        name: folder for name, folder in folders.items() if Workdir(folder).manifest_path.exists()
    }
    gather = publish_run if rebuild else results.gather
    if not (runs := {name: run for name, folder in begun.items() if (run := gather(folder))}):
        return None
    targets.export(run := targets.joined(root, runs))
    on_scored(run)
    _page("targets_report").write_targets(run)
    return run


def publish_sweep(root: Path) -> Comparison:
    """Writes the tables of every cell that has results, and the report that compares them."""
    comparison = sweeps.gather(root)
    for _, run in comparison.runs:
        results.export(run)
    if comparison.runs:
        sweeps.export(comparison)
        _page("comparison_report").write_comparison(comparison)
    return comparison


def _rebuilt(root: Path) -> Run | Comparison:
    """Rewrites the tables and report of the run or sweep in `root`.

    It reads only finished folds and takes no lock, so it also works beside a running command.
    """
    records.refuse_to_replace_newer(root / "summary.json")
    publish = publish_targets if targets.target_names(root) else publish_run
    published = publish_sweep(root) if (root / sweeps.MANIFEST).exists() else publish(root)
    if published is None or (isinstance(published, Comparison) and not published.runs):
        raise InputError(f"No fold has finished in {root} yet.")
    return published


def _runs_in(published: Run | Comparison) -> list[tuple[dict[str, str], Run]]:
    if isinstance(published, Comparison):
        return published.runs
    if "targets" in published.summary:
        return [({"target": name}, run) for name, run in targets.per_target(published).items()]
    return [({}, published)]


def run(roots: Sequence[Path], out: Path) -> Run | Comparison:
    """Rebuilds each workdir's files. If there are several, it also compares them in `out`."""
    rebuilt = {str(root): _rebuilt(root) for root in roots}
    if len(rebuilt) == 1:
        return next(iter(rebuilt.values()))
    entries = []
    for name, published in rebuilt.items():
        for levels, run in _runs_in(published):
            entries.append(ComparedRun({"run": " ".join([name, *levels.values()])}, run))
    claim_for("comparison", out, "--out")
    rated = [bool(run and run.summary["scale"]) for _, run in entries]
    scores = ["accuracy"] * (not all(rated)) + ["correlation", "mae"] * any(rated)
    comparison = Comparison(out, "Comparison of runs", entries, scores, "run")
    sweeps.export(comparison)
    _page("comparison_report").write_comparison(comparison)
    return comparison
