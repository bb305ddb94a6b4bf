"""The pieces of work that can run anywhere: in this process, in a worker or in a Slurm job."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.data.catalog import open_dataset
from eegjax.errors import InputError, explain
from eegjax.settings import Settings
from eegjax.study.cross_validation import STRIPES, CrossValidation
from eegjax.study.workdir import Workdir

# Cells of a sweep mostly share their data, and opening it checks every file.
opened = functools.lru_cache(maxsize=8)(open_dataset)


class Unit(NamedTuple):
    """Some of the folds of one block of one run."""

    settings: Settings
    root: Path
    block: str
    stripes: range
    weight: float  # its share of a block's work that is still to do


Failure = tuple[Unit, str]


class Cluster(NamedTuple):
    """What a Slurm job array asks for."""

    partition: str
    minutes: int = 240
    memory_gb: int | None = None
    gpus: int = 0
    cpus: int = 1
    jobs: int = 100


def unfinished(studies: Sequence[CrossValidation], wanted: int) -> list[Unit]:
    """Whole blocks, or parts of them where there would be fewer units than `wanted`."""
    todo = [
        (study, block, 1 - done)
        for study in studies
        for block in study.blocks
        if (done := study.workdir.share_done(block)) < 1
    ]
    parts = min(-(-wanted // max(len(todo), 1)), STRIPES)
    return [
        Unit(study.settings, study.workdir.root, block, range(part, STRIPES, parts), left / parts)
        for study, block, left in todo
        for part in range(parts)
    ]


def run_unit(unit: Unit, advance: Callable[[float], None]) -> str | None:
    """What went wrong, if anything did. One unit's failure must not stop the others."""
    try:
        study = CrossValidation(unit.settings, opened(unit.settings.data), Workdir(unit.root))
        study.check_data(unit.block)
        study.run_block(unit.block, advance, unit.stripes)
    except Exception as error:
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.exception("%s failed in %s.", unit.block, unit.root)
        return explain(error)
    return None


def run_here(units: Sequence[Unit], advance: Callable[[float], None]) -> list[Failure]:
    return [(unit, error) for unit in units if (error := run_unit(unit, advance))]


@contextlib.contextmanager
def fresh_data() -> Iterator[None]:
    """Keeps opened data no longer than one command, since its files may change."""
    try:
        yield
    finally:
        opened.cache_clear()
