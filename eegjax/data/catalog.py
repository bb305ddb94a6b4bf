"""Opening the data set that `data.name` names, and recognising which one a path holds."""

import contextlib
import json
import pickle
from pathlib import Path

import scipy

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, seed
from eegjax.data.datasets.corpora import CORPORA
from eegjax.data.datasets.corpus import SIGNALS, as_dataset
from eegjax.data.recordings import companions
from eegjax.data.recordings.formats import open_recording
from eegjax.data.simulation import synthesis
from eegjax.data.studies import from_features, from_table
from eegjax.data.studies.folder_contents import FILE_COLUMNS
from eegjax.data.studies.study_rows import is_folder
from eegjax.data.tables import feature_rows, sheets, text
from eegjax.data.trials import Dataset
from eegjax.support import InputError

TFDS_PREFIX = "eegjax_"
_SLOWEST_SIGNAL = 20  # Hz


def _prepared_folders(path: str | Path | None, name: str) -> list[Path]:
    """Returns the folders at or under `path` in which TFDS finished preparing the data set."""
    infos = downloads.matching(Path(path).expanduser(), r"dataset_info\.json") if path else {}
    return [
        info.parent
        for info in infos
        if "incomplete" not in info.parent.name
        and json.dumps(TFDS_PREFIX + name).encode() in info.read_bytes()
    ]


def open_dataset(data: DataSettings) -> Dataset:
    """Opens the data that the settings name. A TFDS copy is preferred to the original files."""
    if data.name == "simulated":
        return synthesis.open_dataset(data)
    if data.name == "recordings":
        return from_table.open_dataset(data)
    if data.name == "features":
        return from_features.open_dataset(data)
    corpus = CORPORA[data.name]
    if prepared := _prepared_folders(data.path, data.name):
        from eegjax.data.tfds import find_prepared

        return as_dataset(corpus, find_prepared(prepared, data), data)
    return as_dataset(corpus, corpus.find(data), data)


def lacks_signals(data: DataSettings) -> bool:
    """Whether the data is a table of features, or a download that holds only stored ones."""
    if data.name == "features":
        return True
    if data.name not in CORPORA or CORPORA[data.name].contents == (SIGNALS,):
        return False
    return open_dataset(data.replace(features="de")).stored_features


def _only_shares_the_name(file: Path, name: str) -> bool:
    """Whether a file is only named as DEAP's or SEED's are, like any lab's s01.mat."""
    if name not in ("deap", "seed"):
        return False
    if file.suffix.lower() != ".mat":
        return text.looks_like_numbers(file) and not file.read_bytes().endswith(pickle.STOP)
    try:
        with downloads.reading(file) as stream:
            shapes = [shape for _, shape, _ in scipy.io.whosmat(stream)]
    except InputError as error:
        return "7.3" in str(error)
    if name == "seed":
        return not any(seed.trial_keys(file).values())
    return not any(shape[1:] == (40, 8064) for shape in shapes)


def _holds_features(path: Path, data: DataSettings) -> bool:
    """Whether a table has a row per window. One that opens as a recording has a row per sample."""
    table = None
    if not (data.sfreq or data.events or data.continuous):
        with contextlib.suppress(InputError):  # a fault is for the reader of its kind to name
            table = feature_rows.read(path, data.encoding)
    if not table:
        return False
    if data.name == "features":
        return True
    if not feature_rows.has_windows(table, path, data):
        return False
    if feature_rows.rows_per_trial(table) >= feature_rows.FEWEST_SAMPLES:
        with contextlib.suppress(InputError):
            return open_recording(path, data).sfreq < _SLOWEST_SIGNAL
    return True


def recognise(path: Path, data: DataSettings | None = None) -> str | None:
    """Returns the `data.name` of a licensed data set or a table of features at `path`, or None."""
    if data and (data.pattern or data.variable or data.axes):
        return None
    for name, corpus in CORPORA.items():
        if _prepared_folders(path, name):
            return name
        if name != "seed_iv" and (files := downloads.matching(path, corpus.pattern)):
            if _only_shares_the_name(next(iter(files)), name):
                continue
            trials = seed.trial_keys(next(iter(files))).values() if name == "seed" else ()
            return "seed_iv" if len(seed.SEED_IV_LABELS[0]) in map(len, trials) else name
    return "features" if _holds_features(path, data or DataSettings()) else None


def settings_for(path: Path, data: DataSettings) -> DataSettings | None:
    """Returns a copy of `data` that points at the data set, folder or trial table at `path`.

    Returns None if `path` is some other file, such as a single recording.
    """
    companions.check_downloaded(path)
    if not path.exists():
        raise InputError(f"{path} is missing.")
    if name := recognise(path, data):
        return data.replace(name=name, path=str(path))
    is_study = is_folder(path) or sheets.names_a_column(path, FILE_COLUMNS, data.encoding)
    return data.replace(name="recordings", path=str(path)) if is_study else None
