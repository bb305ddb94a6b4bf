"""SEED (Zheng and Lu 2015) and SEED-IV (Zheng et al. 2019): signals or extracted features."""

import collections
import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy

from eegjax.config import DataSettings
from eegjax.data import channels
from eegjax.data.datasets import downloads
from eegjax.data.datasets.corpus import (
    SIGNALS,
    STORED_FEATURES,
    Clip,
    Corpus,
    CorpusReader,
    pick_content,
)
from eegjax.data.trials import PublishedSplit
from eegjax.support import InputError, listing

SFREQ = 200.0
BANDS = ((1, 4), (4, 8), (8, 14), (14, 31), (31, 50))
CHANNELS = tuple(
    channels.canonical(name)
    for name in (
        "FP1 FPZ FP2 AF3 AF4 F7 F5 F3 F1 FZ F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCZ FC2 FC4 FC6 FT8"
        " T7 C5 C3 C1 CZ C2 C4 C6 T8 TP7 CP5 CP3 CP1 CPZ CP2 CP4 CP6 TP8 P7 P5 P3 P1 PZ P2 P4 P6 P8"
        " PO7 PO5 PO3 POZ PO4 PO6 PO8 CB1 O1 OZ O2 CB2"
    ).split()
)
SEED_LABELS = (1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1)
SEED_IV_LABELS = (
    (1, 2, 3, 0, 2, 0, 0, 1, 0, 1, 2, 1, 1, 1, 2, 3, 2, 2, 3, 3, 0, 3, 0, 3),
    (2, 1, 3, 0, 0, 2, 0, 2, 3, 3, 2, 3, 2, 0, 1, 1, 2, 1, 0, 3, 0, 1, 3, 1),
    (1, 2, 2, 1, 3, 3, 3, 1, 1, 2, 1, 0, 2, 3, 3, 0, 2, 3, 0, 0, 2, 0, 1, 0),
)
HOW_TO_GET = "The SEED sets need a signed licence: ask at https://bcmi.sjtu.edu.cn/home/seed/"
_FILMS = {
    "Lost in Thailand": (1, 6),
    "World Heritage in China": (2, 5, 8, 11, 13),
    "Aftershock": (3, 15),
    "Back to 1942": (4, 7, 12),
    "Flirting Scholar": (9,),
    "Just Another Pandora's Box": (10, 14),
}
_SEED_FILMS = tuple(
    film for trial in range(1, 16) for film, trials in _FILMS.items() if trial in trials
)
NEW_FILMS_EACH_SESSION = "session {session}, film {trial}"
_PATTERN = r"(\d+)_(\d{8})\.mat"
_KEY = re.compile(rf"(?:.*_eeg|({'|'.join(STORED_FEATURES)}))(\d+)", re.IGNORECASE)


def trial_keys(path: Path) -> dict[str, dict[int, str]]:
    """Returns a .mat file's variable names, by content (signals or a feature) and trial number."""
    with downloads.reading(path) as file:
        names = [name for name, *_ in scipy.io.whosmat(file)]
    spelling = {name.casefold(): name for name in STORED_FEATURES}
    keys: dict[str, dict[int, str]] = collections.defaultdict(dict)
    for match in filter(None, map(_KEY.fullmatch, names)):
        keys[spelling[match[1].casefold()] if match[1] else SIGNALS][int(match[2])] = match[0]
    return keys


def _files_with(data: DataSettings, paths: Sequence[Path]) -> tuple[str, list[Path]]:
    """Chooses the content to read, and returns it with the files that hold it.

    Each folder is judged by one of its files, since downloads name their folders differently.
    """
    samples = {path.parent: path for path in paths}
    for path in samples.values():
        downloads.check_whole(path)
    keys_by_folder = {folder: trial_keys(path) for folder, path in samples.items()}
    available = sorted({content for keys in keys_by_folder.values() for content in keys})
    content = pick_content(data, available or ["other files"], data.path)
    folders = [folder for folder in keys_by_folder if content in keys_by_folder[folder]]
    by_window = [f for f in folders if f.name.lower().endswith(f"_{data.window_s:g}s")]
    return content, [path for path in paths if path.parent in (by_window or folders)]


def _sessions(paths: list[Path], subject: str, by_folder: bool) -> dict[int, Path]:
    """Numbers a subject's files by session: by date or, if `by_folder`, by folder 1, 2 or 3."""
    if by_folder and all(path.parent.name in ("1", "2", "3") for path in paths):
        ranks = [int(path.parent.name) for path in paths]
    else:
        dates = sorted({path.stem[-8:] for path in paths})
        ranks = [dates.index(path.stem[-8:]) + 1 for path in paths]
        if by_folder and len(dates) != len(SEED_IV_LABELS):
            raise InputError(
                f"The session of {listing(paths)} is unknown, and the labels depend on it."
                " Keep SEED-IV's files in their folders 1, 2 and 3."
            )
    return {
        rank: downloads.only_one(
            [path for path, path_rank in zip(paths, ranks, strict=True) if path_rank == rank],
            f"session {rank} of subject {subject}",
        )
        for rank in sorted(ranks)
    }


def _clips(path: Path, session: int, content: str, labels: Sequence[int]) -> Iterator[Clip]:
    keys = trial_keys(path)[content]
    if sorted(keys) != list(range(1, len(labels) + 1)):
        raise InputError(
            f"{path} holds {content} of {len(keys)} trials, but {len(labels)} were expected."
            " SEED (data.name=seed) has 15 and SEED-IV (data.name=seed_iv) has 24."
        )
    variables = downloads.load_mat(path, variable_names=[*keys.values(), downloads.SIMULATED_KEY])
    shape = (len(CHANNELS), None) if content == SIGNALS else (len(CHANNELS), None, len(BANDS))
    for trial, label in enumerate(labels, 1):
        signal = downloads.member(variables, keys[trial], shape, path)
        yield Clip(session, trial, signal, label, downloads.SIMULATED_KEY in variables)


def _seed_classes(label_file: Path | None) -> list[int]:
    labels = np.array(SEED_LABELS)
    if label_file:
        labels = downloads.member(downloads.load_mat(label_file), "label", (1, 15), label_file)[0]
    if not set(labels) <= {-1, 0, 1}:
        raise InputError(
            f"{label_file} holds {listing(set(labels))}; SEED's labels are -1, 0 and 1."
        )
    return [int(label) + 1 for label in labels]


def _find(data: DataSettings, is_seed_iv: bool) -> CorpusReader:
    """Finds the files of SEED or, if `is_seed_iv`, of SEED-IV."""
    matches = downloads.find(data.path, _PATTERN, "1_20131027.mat", HOW_TO_GET)
    content, paths = _files_with(data, list(matches))
    by_subject = collections.defaultdict(list)
    for path in paths:
        by_subject[str(int(matches[path][1]))].append(path)
    sessions = {
        subject: _sessions(subject_paths, subject, is_seed_iv)
        for subject, subject_paths in by_subject.items()
    }
    label_files = [] if is_seed_iv else list(downloads.matching(paths[0].parent, r"label\.mat"))[:1]
    classes = _seed_classes(next(iter(label_files), None))

    def read(subject: str) -> Iterator[Clip]:
        for session, path in sessions[subject].items():
            yield from _clips(
                path, session, content, SEED_IV_LABELS[session - 1] if is_seed_iv else classes
            )

    files = {
        subject: (*by_session.values(), *label_files) for subject, by_session in sessions.items()
    }
    return CorpusReader(content, files, read)


def _first_trials_train(count: int) -> PublishedSplit:
    """Returns a split with one fold per session, in which the first `count` trials train."""
    return lambda session, trial: [
        ((session == number) & (trial <= count), (session == number) & (trial > count))
        for number in np.unique(session)
    ]


def _corpus(title: str, classes: str, training_trials: int) -> Corpus:
    return Corpus(
        title,
        CHANNELS,
        SFREQ,
        _PATTERN,
        functools.partial(_find, is_seed_iv=title == "SEED-IV"),
        contents=(SIGNALS, *STORED_FEATURES),
        classes=tuple(classes.split()),
        published=_first_trials_train(training_trials),
        stimulus=NEW_FILMS_EACH_SESSION if title == "SEED-IV" else Corpus.stimulus,
        titles=_SEED_FILMS * (title == "SEED"),
    )


SEED = _corpus("SEED", "negative neutral positive", 9)
SEED_IV = _corpus("SEED-IV", "neutral sad fear happy", 16)
