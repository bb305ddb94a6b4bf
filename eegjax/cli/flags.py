"""Defines and parses the commands and flags of the command line."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from absl.flags import argparse_flags

from eegjax.config import field_names
from eegjax.support import InputError, choices, nearest
from eegjax.support.accelerators import ACCELERATORS

_OVERRIDE = "--config."
OVERRIDE_HELP = "Set any config field with --FIELD=VALUE, as in --labels.noise=0.3."
_TOP_LEVEL_FIELDS = ("seed", "repeats", "preset", "metrics")  # the others have a dot
_EXAMPLES = """examples:
  eegjax fetch arithmetic       download a small real study to try it on
  eegjax train --config=demo    or try it on simulated EEG, with no download
  eegjax audit trials.csv       find the labels that look wrong
  eegjax train trials.csv       get a score that you can trust, with a report

`eegjax COMMAND --help` says more. Without a command, eegjax trains."""


class _Parser(argparse_flags.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(inherited_absl_flags=None, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def commands(self) -> dict[str, argparse.ArgumentParser]:
        return next(action.choices for action in self._actions if action.dest == "verb")  # type: ignore[misc]


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _partition(text: str) -> str:
    if not re.fullmatch(r"[\w.,+-]+", text):  # it goes into a batch script
        raise argparse.ArgumentTypeError(f"{text!r} is not a partition's name")
    return text


def build_parser() -> _Parser:
    parser = _Parser(
        prog="eegjax",
        description="EEG emotion recognition with wrong, ambiguous or missing labels.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")

    def verb(name: str, summary: str, configured: bool = False) -> argparse.ArgumentParser:
        epilog = OVERRIDE_HELP if configured else None
        sub = verbs.add_parser(name, help=summary, description=summary, epilog=epilog)
        if configured:
            if name == "sweep":
                sub.add_argument("--config", required=True, help="a file, or an installed name")
            else:
                sub.add_argument("path", nargs="?", type=_path, help="your data; sets data.path")
                sub.add_argument("--config", help="a file, or an installed name (default: auto)")
            sub.add_argument(
                "--workdir", type=_path, help="where results go (default: under runs/)"
            )
        return sub

    workers = "worker processes, each on its own cores or GPU; 1 starts no child process"
    train = verb("train", "cross-validate; the same command again resumes", configured=True)
    train.add_argument("--workers", type=_positive, help=workers)

    sweep = verb("sweep", "run a grid of configs; the same command again resumes", configured=True)
    sweep.add_argument("--dry_run", action="store_true", help="list the cells and stop")
    place = sweep.add_mutually_exclusive_group()
    place.add_argument("--workers", type=_positive, help=workers)
    place.add_argument("--slurm_partition", type=_partition, help="run as a Slurm job array there")
    for name, meaning in (
        ("minutes", "time limit, after which a job is requeued (default: 240)"),
        ("memory_gb", "memory per job (default: the cluster's)"),
        ("gpus", "GPUs per job (default: none)"),
        ("cpus", "cores per job (default: 1)"),
        ("jobs", "the most jobs in the array (default: 100)"),
    ):
        sweep.add_argument(f"--slurm_{name}", type=_positive, help=meaning, metavar="N")

    report = verb("report", "rebuild reports, and compare several")
    report.add_argument(
        "workdirs", nargs="+", type=_path, metavar="WORKDIR", help="of runs or sweeps"
    )
    report.add_argument(
        "--out", type=_path, default=Path("comparison"), help="the folder for the comparison"
    )

    audit = verb("audit", "rank trials by how likely their label is wrong", configured=True)
    audit.add_argument("--workers", type=_positive, help=workers)

    fit = verb("fit", "train one model on all the data, and save it", configured=True)
    fit.add_argument(
        "--from", type=_path, metavar="MODEL", help="a saved model to adapt to this data"
    )

    predict = verb("predict", "apply a saved model to recordings or trial tables")
    predict.add_argument("--model", required=True, type=_path, help="the workdir of `eegjax fit`")
    predict.add_argument("--out", required=True, type=_path, help="the CSV file to write")
    predict.add_argument(
        "--reference", type=_path, help="a recording of the same person to align on"
    )
    predict.add_argument("files", nargs="+", type=_path, metavar="FILE", help="the new data")
    predict.epilog = (
        "It takes --data.FIELD=VALUE for reading files and finding trials. A model of your own code"
        " runs only if you name that, as in --model.name=file.py:Class."
    )
    predict.set_defaults(config={})

    suggest = verb(
        "suggest", "rank unlabelled trials by the worth of labelling them", configured=True
    )
    suggest.add_argument("--count", type=_positive, default=10, help="how many (default: 10)")

    judge = verb("judge", "give the verdict on another tool's predictions, or on a planned design")
    judge.add_argument("path", type=_path, help="your trials; a table needs no recordings")
    judge.add_argument(
        "predictions", nargs="?", type=_path, help="a table of held-out predictions and their folds"
    )
    judge.add_argument("--workdir", type=_path, help="where results go (default: under runs/)")
    judge.epilog = (
        "It takes --data.FIELD=VALUE, --method.cohort, and for a design --split.FIELD=VALUE."
    )
    judge.set_defaults(config=None)

    fetch = verb(
        "fetch", "download an open study from its publisher; the same command again resumes"
    )
    fetch.add_argument("name", nargs="?", help="the study; without it, all are listed")
    fetch.add_argument("--out", type=_path, help="its folder (default: its name)")

    simulate = verb("simulate", "write made-up data, as a lab or a public data set would have it")
    simulate.add_argument(
        "--like", required=True, help="lab, amigos, deap, dreamer, faced, seed, seed_iv or seed_v"
    )
    simulate.add_argument("--out", required=True, type=_path, help="a new or empty folder")
    simulate.add_argument("--subjects", type=int, help="how many (default: 2, or 6 for lab)")
    simulate.add_argument("--effect", type=float, default=1.0, help="class effect; 0 is pure noise")

    inspect = verb("inspect", "show how a recording, folder, table or data set is understood")
    inspect.add_argument("path", type=_path, help="your data")
    inspect.add_argument("--out", type=_path, help="a new CSV file for the trial table it derived")
    inspect.epilog = "It takes --data.FIELD=VALUE, as in --data.sfreq=250."
    inspect.set_defaults(config={})

    doctor = verb("doctor", "check the installation and the device, and estimate a run's time")
    doctor.add_argument("path", nargs="?", type=_path, help="your data; sets data.path")
    doctor.add_argument("--config", help="a file, or an installed name (default: auto)")
    doctor.add_argument(
        "--target", help=f"only compile the config for one of {', '.join(ACCELERATORS)}"
    )
    doctor.epilog = OVERRIDE_HELP
    return parser


def _field_of(word: str) -> str | None:
    """The config field that a word such as --labels.noise=0.3 or --config.seed sets, if any."""
    name = word.partition("=")[0]
    if name.startswith(_OVERRIDE):
        return name.removeprefix(_OVERRIDE)
    is_field = name.startswith("--") and ("." in name or name[2:] in _TOP_LEVEL_FIELDS)
    return name[2:] if is_field else None


def _parsed(words: list[str]) -> argparse.Namespace:
    """Parses the words, and points from a misspelt command or flag to the nearest right one."""
    parser = build_parser()
    commands = parser.commands()
    if not words[0].startswith("-") and words[0] not in commands:
        raise InputError(f"There is no command {words[0]}. {choices(words[0], commands)}")
    flags, unknown = parser.parse_known_args(words)
    if unknown:
        command = commands[flags.verb]
        names = [name for action in command._actions for name in action.option_strings]
        names += [f"--{field}" for field in field_names()] * ("config" in flags)
        close = nearest(unknown[0].partition("=")[0], names) if unknown[0].startswith("-") else None
        hint = f" Did you mean {close}?" * bool(close)
        raise InputError(
            f"unrecognized arguments: {' '.join(unknown)}.{hint} See `{command.prog} --help`."
        )
    return flags


def parse_flags(argv: Sequence[str]) -> argparse.Namespace:
    """Parses the command line. Without a command, `train` is assumed.

    The result's `overrides` maps each config field that a flag sets to its unparsed text.
    """
    words, remaining, overrides = iter(argv), [], {}
    for word in words:
        if word == "--":  # only paths follow
            remaining += [word, *words]
        elif (field := _field_of(word)) is None:
            remaining.append(word)
        else:
            _, equals, text = word.partition("=")
            overrides[field] = text if equals else next(words, "--")
            if not equals and overrides[field].startswith("--"):
                raise InputError(f"{word} needs a value: {word}=VALUE.")
    if not argv:
        remaining = ["--help"]
    elif not remaining or (remaining[0].startswith("-") and remaining[0] not in ("-h", "--help")):
        remaining.insert(0, "train")
    flags = _parsed(remaining)
    if overrides and "config" not in flags:
        raise InputError(f"`eegjax {flags.verb}` takes no config field such as {min(overrides)}.")
    flags.overrides = overrides
    if ("workdir" in flags or flags.verb == "doctor") and getattr(flags, "path", None):
        if "data.path" in overrides:
            raise InputError("Name the data once: as PATH, or with --data.path.")
        overrides["data.path"] = str(flags.path)
    if "workdir" in flags and not flags.config and not {"data.path", "data.name"} & set(overrides):
        raise InputError(f"Name your data, as in `eegjax {flags.verb} trials.csv`, or a --config.")
    return flags
