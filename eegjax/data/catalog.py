"""`data.name` to its reader, and a path to its `data.name`."""

import json
from pathlib import Path

from eegjax.data import deap, downloads, dreamer, seed, seed_v, synthesis, trial_table
from eegjax.data.corpus import as_dataset
from eegjax.data.trials import Dataset
from eegjax.settings import Data

CORPORA = {
    "deap": deap.CORPUS,
    "dreamer": dreamer.CORPUS,
    "seed": seed.SEED,
    "seed_iv": seed.SEED_IV,
    "seed_v": seed_v.CORPUS,
}
TFDS_PREFIX = "eegjax_"


def _prepared_folders(path: str | Path | None, name: str) -> list[Path]:
    """The finished TFDS versions of a data set at or under `path`."""
    infos = downloads.matching(Path(path).expanduser(), r"dataset_info\.json") if path else {}
    return [
        info.parent
        for info in infos
        if "incomplete" not in info.parent.name
        and json.dumps(TFDS_PREFIX + name).encode() in info.read_bytes()
    ]


def open_dataset(data: Data) -> Dataset:
    if data.name == "simulated":
        return synthesis.open_dataset(data)
    if data.name == "recordings":
        return trial_table.open_dataset(data)
    corpus = CORPORA[data.name]
    if prepared := _prepared_folders(data.path, data.name):
        from eegjax.data import tfds_reader  # the official files must open without TFDS

        return as_dataset(corpus, tfds_reader.find(prepared, data), data)
    return as_dataset(corpus, corpus.find(data), data)


def recognise(path: Path) -> str | None:
    """The name of the licensed data set that a file or folder holds."""
    for name, corpus in CORPORA.items():
        if _prepared_folders(path, name):
            return name
        if name != "seed_iv" and (found := downloads.matching(path, corpus.pattern)):
            trials = seed.trial_keys(next(iter(found))).values() if name == "seed" else ()
            return "seed_iv" if len(seed.SEED_IV_LABELS[0]) in map(len, trials) else name
    return None
