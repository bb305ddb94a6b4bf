"""Each command turns its flags into one call of a workflow, and returns the text to print.

A workflow is imported only after its config has been validated, so that errors come at once.
"""

import argparse
import functools
from pathlib import Path

from eegjax.config import Settings, bundled, parse_value, read_sweep, to_settings
from eegjax.support import InputError, progress

# A path, because a local file named auto would shadow the installed config's name.
_AUTO = bundled("configs")["auto"]


def _overrides(flags: argparse.Namespace) -> dict[str, object]:
    return {field: parse_value(field, text) for field, text in flags.overrides.items()}


def _settings(flags: argparse.Namespace) -> Settings:
    return to_settings(_AUTO if flags.config is None else flags.config, _overrides(flags))


def _workdir(flags: argparse.Namespace) -> Path:
    """The given workdir, or one named after the config, or else after the data and the command."""
    if flags.config is None:
        data = flags.overrides.get("data.path") or flags.overrides["data.name"]
        return flags.workdir or Path("runs", f"{Path(data).resolve().stem}-{flags.verb}")
    return flags.workdir or Path(
        "runs", "sweeps" * (flags.verb == "sweep"), Path(flags.config).stem
    )


def _train(flags: argparse.Namespace) -> str:
    with progress.stage("Starting"):
        settings = _settings(flags)
        from eegjax.api.workflows import train
        from eegjax.report.terminal import verdict_of, where_to_read

    run = train.run(
        settings,
        _workdir(flags),
        workers=flags.workers,
        on_scored=lambda scored: print(verdict_of(scored), flush=True),
    )
    return where_to_read(run)


def _sweep(flags: argparse.Namespace) -> str:
    planned = read_sweep(flags.config, _overrides(flags))
    from eegjax.data.tables.published import read_published

    published = read_published(planned)
    slurm_options = {
        n.removeprefix("slurm_"): v for n, v in vars(flags).items() if n.startswith("slurm_") and v
    }
    if slurm_options and not flags.slurm_partition:
        raise InputError(f"--slurm_{next(iter(slurm_options))} needs --slurm_partition.")
    if flags.dry_run:
        return "\n".join([*(cell.name for cell in planned.cells), f"{len(planned.cells)} cells"])
    from eegjax.api.workflows import sweep
    from eegjax.report.terminal import closing_table
    from eegjax.runs.execution.executor import Resources
    from eegjax.runs.execution.work_items import Cluster

    resources = Resources(flags.workers or 1, Cluster(**slurm_options) if slurm_options else None)
    return closing_table(sweep.run(planned, published, _workdir(flags), resources))


def _report(flags: argparse.Namespace) -> str:
    from eegjax.api.workflows import report
    from eegjax.report.terminal import closing_table

    return closing_table(report.run(flags.workdirs, flags.out))


def _suggest(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax.api.workflows import suggest

    table = suggest.run(settings, workdir, flags.count)
    return f"{table.round(3).to_string(index=False)}\nSaved in {workdir / 'suggestions.csv'}"


def _audit(flags: argparse.Namespace) -> str:
    with progress.stage("Starting"):
        settings, workdir = _settings(flags), _workdir(flags)
        from eegjax.api.workflows import audit

    return audit.described(audit.run(settings, workdir, flags.workers), workdir)


def _fit(flags: argparse.Namespace) -> str:
    source, workdir = getattr(flags, "from"), _workdir(flags)
    if source and flags.config:
        raise InputError("With --from, the saved model brings the config. Leave --config out.")
    settings = None if source else _settings(flags)
    from eegjax.api.workflows import fit

    model = (
        fit.run(settings, workdir) if settings else fit.adapt(source, _overrides(flags), workdir)
    )
    return fit.described(model, workdir)


def _predict(flags: argparse.Namespace) -> str:
    from eegjax.api.workflows import predict

    rows = predict.run(flags.model, flags.files, flags.out, _overrides(flags), flags.reference)
    return f"Wrote {rows} row(s) to {flags.out}."


def _judge(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax.api.workflows import judge
    from eegjax.report.prose.judgement import judgement_of
    from eegjax.report.terminal import where_to_read

    run = judge.run(flags.path, flags.predictions, settings, workdir)
    return f"{judgement_of(run)}\n{where_to_read(run)}"


def _fetch(flags: argparse.Namespace) -> str:
    from eegjax.api.workflows import fetch

    if not flags.name:
        return fetch.listed()
    return fetch.run(
        flags.name, flags.out or Path(flags.name), functools.partial(print, flush=True)
    )


def _simulate(flags: argparse.Namespace) -> str:
    from eegjax.api.workflows import simulate

    subjects = simulate.run(flags.like, flags.out, flags.subjects, flags.effect)
    return f"Wrote simulated data for {subjects} subject(s) to {flags.out}."


def _inspect(flags: argparse.Namespace) -> str:
    settings = _settings(flags)
    from eegjax.api.opening import check_applied
    from eegjax.api.workflows import inspect

    check = functools.partial(check_applied, settings)
    return inspect.run(flags.path, settings.data, settings.split, flags.out, check)


def _doctor(flags: argparse.Namespace) -> str:
    settings = _settings(flags) if flags.config or flags.overrides else None
    if flags.target is not None:
        if not settings:
            raise InputError("--target checks a config. Name one, as in --config=jo_deap.")
        from eegjax.api.workflows import doctor_target

        return doctor_target.run(settings, flags.target)
    from eegjax.api.workflows import doctor

    return doctor.run(settings, functools.partial(print, flush=True))


VERBS = {
    "train": _train,
    "sweep": _sweep,
    "report": _report,
    "audit": _audit,
    "fit": _fit,
    "predict": _predict,
    "suggest": _suggest,
    "inspect": _inspect,
    "judge": _judge,
    "fetch": _fetch,
    "simulate": _simulate,
    "doctor": _doctor,
}
