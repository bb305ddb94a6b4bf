"""DEAP (Koelstra et al. 2012), from its preprocessed Python or MATLAB files."""

import collections
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, safe_pickle
from eegjax.data.datasets.corpus import SIGNALS, Clip, Corpus, CorpusReader, pick_content
from eegjax.data.scale import Scale
from eegjax.data.tables import ratings

SFREQ = 128.0
BASELINE_S = 3
SHAPE = (40, 40, 8064)
TARGETS = ("valence", "arousal", "dominance", "liking")
EEG = tuple(
    "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz"
    " Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2".split()
)
PERIPHERAL = ("hEOG", "vEOG", "zEMG", "tEMG", "GSR", "respiration", "plethysmograph", "temperature")
_PATTERN = r"s(\d+)\.(dat|mat)"
_HOW_TO_GET = (
    "DEAP needs a signed licence: ask for it at https://www.eecs.qmul.ac.uk/mmv/datasets/deap/,"
    " download data_preprocessed_python.zip"
)


def _clips(path: Path) -> Iterator[Clip]:
    if path.suffix.lower() == ".dat":
        content = safe_pickle.loads(path.read_bytes(), path)
    else:
        content = downloads.load_mat(path)
    signals = downloads.member(content, "data", SHAPE, path)
    rated = downloads.member(content, "labels", (SHAPE[0], len(TARGETS)), path)
    ratings.check_range(rated, 9, path)
    for index, signal in enumerate(signals):
        baseline, response = np.split(signal, [round(BASELINE_S * SFREQ)], -1)
        yield Clip(
            1, index + 1, response, rated[index], downloads.SIMULATED_KEY in content, baseline
        )


def _find(data: DataSettings) -> CorpusReader:
    by_subject = collections.defaultdict(list)
    for path, match in downloads.find(data.path, _PATTERN, "s01.dat", _HOW_TO_GET).items():
        by_subject[f"s{int(match[1]):02}"].append(path)
    files = {}
    for subject, paths in by_subject.items():
        pickles = [path for path in paths if path.suffix.lower() == ".dat"]
        files[subject] = (downloads.only_one(pickles or paths, subject),)
    content = pick_content(data, [SIGNALS], "DEAP")
    return CorpusReader(content, files, lambda subject: _clips(files[subject][0]))


CORPUS = Corpus(
    "DEAP",
    EEG + PERIPHERAL,
    SFREQ,
    _PATTERN,
    _find,
    targets=TARGETS,
    scale=Scale(1, 9),
    stimulus="Experiment_id {trial}",
    in_time_order=False,
    peripheral=PERIPHERAL,
)
