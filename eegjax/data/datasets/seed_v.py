"""SEED-V (Liu et al. 2022), from its DE features."""

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, safe_pickle, seed
from eegjax.data.datasets.corpus import Clip, Corpus, CorpusReader, pick_content
from eegjax.support import InputError

CLASSES = ("disgust", "fear", "sad", "neutral", "happy")
TRIALS = 15
_PATTERN = r"(\d+)_123\.npz"
_CONTENT = "de_LDS"


def _unpickled(archive: Any, name: str, path: Path) -> Any:
    # NumPy itself refuses to load a member that is an array of Python objects.
    return safe_pickle.loads(archive[name].tobytes(), path)


def _clips(path: Path) -> Iterator[Clip]:
    with downloads.reading(path) as file, np.load(file, allow_pickle=False) as archive:
        features, labels = (_unpickled(archive, name, path) for name in ("data", "label"))
        simulated = downloads.SIMULATED_KEY in archive
    shape = (len(seed.CHANNELS), len(seed.BANDS))
    for key in range(3 * TRIALS):
        flat = downloads.member(features, key, (None, shape[0] * shape[1]), f"{path} (data)")
        label = np.unique(downloads.member(labels, key, (len(flat),), f"{path} (label)"))
        if len(label) != 1 or label[0] not in range(len(CLASSES)):
            raise InputError(f"{path}: trial {key} has the labels {label}, not one of 0 to 4.")
        signal = flat.reshape(-1, *shape).swapaxes(0, 1)
        yield Clip(key // TRIALS + 1, key % TRIALS + 1, signal, int(label[0]), simulated)


def _find(data: DataSettings) -> CorpusReader:
    by_subject = collections.defaultdict(list)
    for path, match in downloads.find(data.path, _PATTERN, "1_123.npz", seed.HOW_TO_GET).items():
        by_subject[str(int(match[1]))].append(path)
    files = {}
    for subject, paths in by_subject.items():
        # The download keeps eye-movement features under the same file names.
        eeg = [path for path in paths if "eye" not in path.parent.name.lower()]
        files[subject] = (downloads.only_one(eeg or paths, f"subject {subject}"),)
    content = pick_content(data, [_CONTENT], "SEED-V")
    return CorpusReader(content, files, lambda subject: _clips(files[subject][0]))


def _five_trials_of_each_session(_: np.ndarray, trial: np.ndarray) -> list:
    return [((trial - 1) // 5 != fold, (trial - 1) // 5 == fold) for fold in range(3)]


CORPUS = Corpus(
    "SEED-V",
    seed.CHANNELS,
    seed.SFREQ,
    _PATTERN,
    _find,
    contents=(_CONTENT,),
    classes=CLASSES,
    stimulus=seed.NEW_FILMS_EACH_SESSION,
    published=_five_trials_of_each_session,
)
