"""DEAP (Koelstra et al. 2012), from its preprocessed Python or MATLAB files."""

import collections
from pathlib import Path

from eegjax.data import channels, downloads, ratings, safe_pickle
from eegjax.data.names import chosen_subjects
from eegjax.data.trials import Dataset, Recording, Segment, Source, Trial
from eegjax.settings import Data

SFREQ = 128.0
BASELINE_S = 3
SHAPE = (40, 40, 8064)
TARGETS = ("valence", "arousal", "dominance", "liking")
EEG = tuple(
    "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz"
    " Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2".split()
)
PERIPHERAL = ("hEOG", "vEOG", "zEMG", "tEMG", "GSR", "respiration", "plethysmograph", "temperature")
PATTERN = r"s(\d+)\.(dat|mat)"
HOW_TO_GET = (
    "DEAP needs a signed licence: ask for it at https://www.eecs.qmul.ac.uk/mmv/datasets/deap/,"
    " download data_preprocessed_python.zip"
)


def _files(data: Data) -> dict[str, Path]:
    found = collections.defaultdict(list)
    for path, match in downloads.find(data.path, PATTERN, "s01.dat", HOW_TO_GET).items():
        found[f"s{int(match[1]):02}"].append(path)
    files = {}
    for subject in chosen_subjects(found, data.subjects):
        pickles = [path for path in found[subject] if path.suffix.lower() == ".dat"]
        files[subject] = downloads.only_one(pickles or found[subject], subject)
        downloads.check_whole(files[subject])
    return files


def open_dataset(data: Data) -> Dataset:
    column = TARGETS.index(ratings.target_of(data, TARGETS))
    rows = channels.positions(EEG + PERIPHERAL, data.channels or EEG, "DEAP")
    files = _files(data)

    def read(subject: str) -> list[Trial]:
        path = files[subject]
        if path.suffix.lower() == ".dat":
            content = safe_pickle.loads(path.read_bytes(), path)
        else:
            content = downloads.load_mat(path)
        signals = downloads.member(content, "data", SHAPE, path)
        rated = downloads.member(content, "labels", (SHAPE[0], len(TARGETS)), path)
        ratings.check_range(rated, 9, path)
        trials = []
        for number, labels in enumerate(ratings.labels_of(rated[:, column], data, 5), 1):
            recording = Recording(f"{path.name} trial {number}", signals[number - 1, rows], SFREQ)
            signal, baseline = Segment(recording, BASELINE_S), Segment(recording, 0, BASELINE_S)
            simulated = downloads.SIMULATED_KEY in content
            trials.append(Trial("1", str(number), labels, signal, baseline, simulated))
        return trials

    ch_names = tuple((EEG + PERIPHERAL)[row] for row in rows)
    sources = {subject: Source((path,)) for subject, path in files.items()}
    return Dataset(ratings.CLASSES, ch_names, SFREQ, sources, read)
