"""Flags to one library call. Imports wait until a command needs them, to keep errors quick."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from eegjax import flags as grammar
from eegjax.errors import InputError
from eegjax.settings import Settings


def _settings(flags: argparse.Namespace) -> Settings:
    from eegjax.config import parse_value, to_settings

    overrides = {field: parse_value(field, text) for field, text in flags.overrides.items()}
    return to_settings(flags.config, overrides)


def _workdir(flags: argparse.Namespace) -> Path:
    return flags.workdir or Path("runs", Path(flags.config).stem)


def _train(flags: argparse.Namespace) -> str:
    settings = _settings(flags)
    from eegjax import commands
    from eegjax.report.terminal import closing_table

    return closing_table(commands.train(settings, _workdir(flags)))


def _suggest(flags: argparse.Namespace) -> str:
    settings, workdir = _settings(flags), _workdir(flags)
    from eegjax import commands

    table = commands.suggest(settings, workdir, flags.count)
    return f"{table.round(3).to_string(index=False)}\nSaved in {workdir / 'suggestions.csv'}"


def _simulate(flags: argparse.Namespace) -> str:
    from eegjax.data.simulate import simulate

    simulate(flags.like, flags.out, flags.subjects, flags.effect)
    return f"Wrote simulated data for {flags.subjects} subject(s) to {flags.out}."


def _inspect(flags: argparse.Namespace) -> str:
    data = _settings(flags).data
    from eegjax.data.inspection import inspect

    return inspect(flags.path, data)


_VERBS = {"train": _train, "suggest": _suggest, "inspect": _inspect, "simulate": _simulate}


def main(argv: Sequence[str] | None = None) -> int:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        flags = grammar.parse(sys.argv[1:] if argv is None else argv)
        print(_VERBS[flags.verb](flags))
    except InputError as error:
        print(f"eegjax: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"eegjax: {where}{error.strerror or error}. Finished results are kept.", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        print("\neegjax: stopped. The same command again resumes.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
