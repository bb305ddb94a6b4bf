"""AMIGOS (Miranda-Correa et al. 2021), from its preprocessed MATLAB files."""

import functools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, dreamer
from eegjax.data.datasets.corpus import SIGNALS, Clip, Corpus, CorpusReader, pick_content
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings
from eegjax.support import InputError, listing

SFREQ = 128.0
BASELINE_S = 5
SHORT_VIDEOS = 16  # the rest are long, and were watched on another day
PERIPHERAL = ("ECG right", "ECG left", "GSR")
CHANNELS = dreamer.CHANNELS + PERIPHERAL  # both were recorded with an Emotiv EPOC
TARGETS = ("valence", "arousal", "dominance", "liking", "familiarity")
COLUMNS = [1, 0, 2, 3, 4]  # of `TARGETS` in the file, which has arousal first
_PATTERN = r"data_preprocessed_p(\d+)\.mat"
_HOW_TO_GET = (
    "AMIGOS needs a signed licence: ask for it at https://www.eecs.qmul.ac.uk/mmv/datasets/amigos/,"
    " download the preprocessed data"
)


def _cells(content: dict[str, Any], key: str, path: Path) -> list[np.ndarray]:
    if key not in content or content[key].dtype != object:
        raise InputError(f"{path} has no cell array {key!r}. Use the unchanged official file.")
    return list(content[key].ravel())


def _rated(cell: np.ndarray) -> np.ndarray:
    """A trial's ratings in the order of `TARGETS`, with NaN for those that are missing."""
    if cell.size < len(TARGETS):
        return np.full(len(TARGETS), np.nan)
    scores = cell.ravel()[COLUMNS].astype(float)
    scores[scores == 0] = np.nan
    return scores


def _clips(path: Path) -> Iterator[Clip]:
    content = downloads.load_mat(path, verify_compressed_data_integrity=False)
    signals, labels = (
        _cells(content, key, path) for key in ("joined_data", "labels_selfassessment")
    )
    if len(labels) < len(signals):
        raise InputError(f"{path} has {len(signals)} trials but {len(labels)} ratings.")
    rated, lost = np.array([_rated(cell) for cell in labels]), []
    ratings.check_range(np.nan_to_num(rated, nan=1), 9, path)
    for trial, cell in enumerate(signals, 1):
        if not cell.size:
            continue
        key = f"joined_data{{{trial}}}"
        signal = downloads.member({key: cell}, key, (None, len(CHANNELS)), path).T
        if np.isnan(signal[: -len(PERIPHERAL)]).all(-1).any():
            lost.append(trial)
            continue
        baseline, response = np.split(signal, [round(BASELINE_S * SFREQ)], -1)
        session, simulated = 1 + (trial > SHORT_VIDEOS), downloads.SIMULATED_KEY in content
        yield Clip(session, trial, response, rated[trial - 1], simulated, baseline)
    if lost:
        logging.warning("%s: trial %s has no EEG, and is left out.", path.name, listing(lost, 20))


def _videos(path: Path) -> list[str]:
    cells = _cells(
        downloads.load_mat(
            path, variable_names=["VideoIDs"], verify_compressed_data_integrity=False
        ),
        "VideoIDs",
        path,
    )
    return [f"video {str(cell.ravel()[0]).strip()}" if cell.size else "" for cell in cells]


def _find(data: DataSettings) -> CorpusReader:
    matches = downloads.find(data.path, _PATTERN, "Data_Preprocessed_P01.mat", _HOW_TO_GET)
    files = downloads.one_per_subject(
        {path: f"P{int(match[1]):02}" for path, match in matches.items()}
    )
    videos = functools.cache(lambda subject: _videos(files[subject][0]))
    content = pick_content(data, [SIGNALS], "AMIGOS")
    return CorpusReader(content, files, lambda subject: _clips(files[subject][0]), videos)


CORPUS = Corpus(
    "AMIGOS",
    CHANNELS,
    SFREQ,
    _PATTERN,
    _find,
    targets=TARGETS,
    scale=Scale(1, 9),
    peripheral=PERIPHERAL,
    tasks=("short", "long"),
    in_time_order=False,
)
