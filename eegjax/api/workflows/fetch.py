"""`eegjax fetch`: download an open study, and say how to train on it."""

import shlex
from collections.abc import Callable
from pathlib import Path

from eegjax.data.open_studies.studies import OPEN_STUDIES
from eegjax.data.open_studies.transfer import fetch_file, files_of
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import locked
from eegjax.support import InputError, choices, progress


def listed() -> str:
    lines = [
        f"{name:12}{study.megabytes:4} MB  {study.content}" for name, study in OPEN_STUDIES.items()
    ]
    return "\n".join([*lines, "Fetch one with `eegjax fetch NAME`."])


def run(name: str, folder: Path, say: Callable[[str], None]) -> str:
    """Fetches what `folder` lacks of the study, and returns the next command."""
    if name not in OPEN_STUDIES:
        raise InputError(f"There is no open study {name!r}. {choices(name, OPEN_STUDIES)}")
    study, files = OPEN_STUDIES[name], files_of(name)
    say(f"{name}: {study.content} ({study.megabytes} MB). {study.unconfirmed}".strip())
    say(f"Licence: {study.licence}\nCite: {study.citation}")
    with locked(folder, "--out"):
        with progress.stage("Fetching", len(files), shown=True) as advance:
            reported = 0.0

            def reach(share: float) -> None:
                nonlocal reported
                advance(done + share - reported)
                reported = done + share

            for done, file in enumerate(files):  # noqa: B007
                fetch_file(file, folder, reach)
                reach(1)
        if study.table and not (folder / "trials.csv").exists():  # it may have been edited
            write_csv(folder / "trials.csv", [study.table(folder)])
    words = [flag.format(folder.as_posix()) for flag in study.flags.split()]
    return (
        f"{len(files)} file(s) in {folder} are checked. Next:\n  eegjax train {shlex.join(words)}"
    )
