"""DREAMER (Katsigiannis and Ramzan 2018), from DREAMER.mat."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, mat_cells
from eegjax.data.datasets.corpus import SIGNALS, Clip, Corpus, CorpusReader, pick_content
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.support import InputError

SFREQ = 128.0
CHANNELS = tuple("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split())
TARGETS = ("valence", "arousal", "dominance")
TRIALS = 18
_FILMS = tuple(
    "Searching for Bobby Fischer|D.O.A.|The Hangover|The Ring|300|National Lampoon's Van Wilder"
    "|Wall-E|Crash|My Girl|The Fly|Pride and Prejudice|Modern Times|Remember the Titans"
    "|Gentleman's Agreement|Psycho|The Bourne Identity|The Shawshank Redemption|The Departed".split(
        "|"
    )
)
_PATTERN = r"dreamer\.mat"
_HOW_TO_GET = "DREAMER needs a signed licence: ask for it at https://zenodo.org/records/546113"


def _clips(person: Any, where: str) -> Iterator[Clip]:
    rated = np.stack(
        [downloads.member(person, f"Score{t.title()}", (TRIALS,), where) for t in TARGETS], 1
    )
    ratings.check_range(rated, 5, where)
    parts = []
    for name in ("stimuli", "baseline"):
        cells = person["EEG"].get(name, ()) if isinstance(person.get("EEG"), dict) else ()
        if len(cells) != TRIALS:
            raise InputError(f"{where}: EEG.{name} has {len(cells)} trials, not {TRIALS}.")
        numbered = {f"EEG.{name}{{{number}}}": cell for number, cell in enumerate(cells, 1)}
        parts.append(
            [downloads.member(numbered, k, (None, len(CHANNELS)), where).T for k in numbered]
        )
    for index, (signal, baseline) in enumerate(zip(*parts, strict=True)):
        yield Clip(1, index + 1, signal, rated[index], downloads.SIMULATED_KEY in person, baseline)


def _find(data: DataSettings) -> CorpusReader:
    matches = downloads.find(data.path, _PATTERN, "DREAMER.mat", _HOW_TO_GET)
    path: Path = downloads.only_one(list(matches), "DREAMER.mat")
    downloads.check_whole(path)
    with downloads.reading(path) as file:
        subjects = next(mat_cells.cells(file, "DREAMER", "Data"))

    def read(subject: str) -> Iterator[Clip]:
        # All subjects share one compressed variable; those before this one are skipped unparsed.
        with downloads.reading(path) as file:
            cells = mat_cells.cells(file, "DREAMER", "Data")
            person = next(itertools.islice(cells, int(subject), None))()
        return _clips(person, f"{path}, subject {subject}")

    files = {str(number): (path,) for number in range(1, subjects + 1)}
    return CorpusReader(pick_content(data, [SIGNALS], "DREAMER"), files, read)


CORPUS = Corpus(
    "DREAMER",
    CHANNELS,
    SFREQ,
    _PATTERN,
    _find,
    targets=TARGETS,
    scale=Scale(1, 5, levels=5),
    titles=_FILMS,
    in_time_order=False,
)
