"""Flags to one library call. Imports wait until a command needs them, to keep errors quick."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from eegjax import compile_cache, interruption
from eegjax import flags as grammar
from eegjax.config import parse_value, to_settings
from eegjax.errors import InputError, explain, listing
from eegjax.grid import read_sweep
from eegjax.settings import Settings


def _overrides(flags: argparse.Namespace) -> dict[str, object]:
    return {field: parse_value(field, text) for field, text in flags.overrides.items()}


def _settings(flags: argparse.Namespace) -> Settings:
    return to_settings(flags.config, _overrides(flags))


def _workdir(flags: argparse.Namespace) -> Path:
    return flags.workdir or Path(
        "runs", "sweeps" * (flags.verb == "sweep"), Path(flags.config).stem
    )


def _train(flags: argparse.Namespace) -> str:
    settings = _settings(flags)
    from eegjax import commands
    from eegjax.report.terminal import closing_table

    return closing_table(commands.train(settings, _workdir(flags), workers=flags.workers))


def _sweep(flags: argparse.Namespace) -> str:
    grid = read_sweep(flags.config, _overrides(flags))
    given = {
        n.removeprefix("slurm_"): v for n, v in vars(flags).items() if n.startswith("slurm_") and v
    }
    if given and not flags.slurm_partition:
        raise InputError(f"--slurm_{next(iter(given))} needs --slurm_partition.")
    if flags.dry_run:
        return "\n".join([*(cell.name for cell in grid.cells), f"{len(grid.cells)} cells"])
    from eegjax import commands
    from eegjax.report.terminal import closing_table
    from eegjax.study.sweep import Place
    from eegjax.study.units import Cluster

    place = Place(flags.workers, Cluster(**given) if given else None)
    return closing_table(commands.sweep(grid, _workdir(flags), place))


def _report(flags: argparse.Namespace) -> str:
    from eegjax import commands
    from eegjax.report.terminal import closing_table

    return closing_table(commands.report(flags.workdirs, flags.out))


def _suggest(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax import commands

    table = commands.suggest(settings, workdir, flags.count)
    return f"{table.round(3).to_string(index=False)}\nSaved in {workdir / 'suggestions.csv'}"


def _audit(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax import commands
    from eegjax.report.audit_report import closing_lines

    return closing_lines(commands.audit(settings, workdir, flags.workers), workdir)


def _fit(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax import commands

    card = commands.fit(settings, workdir).card
    return (
        f"{workdir} holds a model{' of SIMULATED data' * card.simulated} that tells"
        f" {listing(card.classes)} from {len(card.channels)} channel(s) at {card.sfreq:g} Hz."
        " Apply it with `eegjax predict`."
    )


def _predict(flags: argparse.Namespace) -> str:
    from eegjax import commands

    rows = commands.predict(flags.model, flags.files, flags.out, _overrides(flags))
    return f"Wrote {rows} row(s) to {flags.out}."


def _simulate(flags: argparse.Namespace) -> str:
    from eegjax.data.simulate import simulate

    simulate(flags.like, flags.out, flags.subjects, flags.effect)
    return f"Wrote simulated data for {flags.subjects} subject(s) to {flags.out}."


def _inspect(flags: argparse.Namespace) -> str:
    data = _settings(flags).data
    from eegjax.data.inspection import inspect

    return inspect(flags.path, data)


_VERBS = {
    "train": _train,
    "sweep": _sweep,
    "report": _report,
    "audit": _audit,
    "fit": _fit,
    "predict": _predict,
    "suggest": _suggest,
    "inspect": _inspect,
    "simulate": _simulate,
}


def main(argv: Sequence[str] | None = None) -> int:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:  # the process is ours
        interruption.stop_at_once()
    try:
        flags = grammar.parse(sys.argv[1:] if argv is None else argv)
        compile_cache.enable()
        print(_VERBS[flags.verb](flags))
    except BrokenPipeError:  # whoever read our output, such as `head`, has gone
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"eegjax: {explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(interruption.MESSAGE, file=sys.stderr)
        return interruption.STATUS
    return 0


if __name__ == "__main__":
    sys.exit(main())
