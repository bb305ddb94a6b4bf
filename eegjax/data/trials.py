"""What every reader produces."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """A continuous stretch of EEG."""

    name: str
    signal: np.ndarray  # [channel, time], in µV
    sfreq: float
    notes: tuple[str, ...] = ()


class Segment(NamedTuple):
    recording: Recording
    onset: float = 0.0  # seconds
    duration: float | None = None  # None: to the end

    def samples(self) -> np.ndarray:
        sfreq = self.recording.sfreq
        start = round(self.onset * sfreq)
        stop = None if self.duration is None else start + round(self.duration * sfreq)
        return self.recording.signal[:, start:stop]


@dataclasses.dataclass(frozen=True)
class Trial:
    session: str
    name: str
    labels: tuple[str, ...]  # several: ambiguous; none: unlabelled
    signal: Segment
    baseline: Segment | None = None
    simulated: bool = False


class Source(NamedTuple):
    """Everything that a subject's trials are made from."""

    files: tuple[Path, ...] = ()
    details: str = ""  # what is not in the files, such as a trial table's rows


@functools.lru_cache(maxsize=4096)
def _file_digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    stat = path.stat()
    return _file_digest(path.resolve(), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


@dataclasses.dataclass(frozen=True)
class Dataset:
    """Trials that are read one subject at a time, all with the same channels."""

    classes: tuple[str, ...]
    ch_names: tuple[str, ...]
    sfreq: float
    sources: Mapping[str, Source]
    read: Callable[[str], list[Trial]]
    notes: tuple[str, ...] = ()

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(self.sources)

    def fingerprint(self, subject: str) -> str:
        """Changes with the content of the subject's data, and not with where it is kept."""
        files, details = self.sources[subject]
        contents = [file_digest(path) for path in files]
        return digest(subject, contents, details, self.classes, self.ch_names, self.sfreq)
