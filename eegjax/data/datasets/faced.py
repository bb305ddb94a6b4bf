"""FACED (Chen et al. 2023), from the pickles in Processed_data and the self-reports in Data."""

import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads, safe_pickle
from eegjax.data.datasets.corpus import (
    SIGNALS,
    Clip,
    Corpus,
    CorpusReader,
    RatingFiles,
    pick_content,
)
from eegjax.data.scale import Scale
from eegjax.support import InputError, listing

SFREQ = 250.0
SHAPE = (28, 32, 7500)
MASTOIDS = ("A2", "A1")
CHANNELS = (
    *"Fp1 Fp2 Fz F3 F4 F7 F8 FC1 FC2 FC5 FC6 Cz C3 C4 T7 T8".split(),
    *"CP1 CP2 CP5 CP6 Pz P3 P4 P7 P8 PO3 PO4 Oz O1 O2".split(),
    *MASTOIDS,
)
CLASSES = tuple("anger disgust fear sadness neutral amusement inspiration joy tenderness".split())
LABELS = tuple(label for label, name in enumerate(CLASSES) for _ in range(3 + (name == "neutral")))
# The self-reports in the order stored, from 0 to 7.
REPORTS = (
    *"joy tenderness inspiration amusement anger disgust fear sadness".split(),
    *"arousal valence familiarity liking".split(),
)
_TARGETS = tuple(dict.fromkeys(("valence", *REPORTS)))
_SCALE = Scale(0, 7)
# The file is a bare array, so the simulator's mark follows it as a second pickle.
SIMULATED_ENDING = pickle.dumps(downloads.SIMULATED_KEY, protocol=2)
_PATTERN = r"sub(\d{3})\.pkl"
_HOW_TO_GET = (
    "FACED needs an account: get it at https://doi.org/10.7303/syn50614194, download Processed_data"
)


def _clips(path: Path) -> Iterator[Clip]:
    content = path.read_bytes()
    signals = downloads.member({"signal": safe_pickle.loads(content, path)}, "signal", SHAPE, path)
    for index, (signal, label) in enumerate(zip(signals, LABELS, strict=True)):
        yield Clip(1, index + 1, signal, label, content.endswith(SIMULATED_ENDING))


def _find(data: DataSettings) -> CorpusReader:
    matches = downloads.find(data.path, _PATTERN, "sub000.pkl", _HOW_TO_GET)
    processed = {p: m for p, m in matches.items() if p.parent.name.casefold() == "processed_data"}
    matches = processed or matches  # Clisa_data, beside it, has files of the same names
    files = downloads.one_per_subject({path: f"sub{match[1]}" for path, match in matches.items()})
    content = pick_content(data, [SIGNALS], "FACED")
    return CorpusReader(content, files, lambda subject: _clips(files[subject][0]))


def _find_reports(data: DataSettings, subjects: Sequence[str]) -> dict[str, Path]:
    """Returns each subject's file of ratings. `data.path` may be Processed_data or its parent."""
    root = Path(data.ratings or data.path or "").expanduser().absolute()
    root = root.parent if root.name.casefold() == "processed_data" else root
    subject_of = {
        path: path.parent.name.lower() for path in downloads.matching(root, r"after_remarks\.mat")
    }
    paths = downloads.one_per_subject(subject_of)
    if lacking := [subject for subject in subjects if subject not in paths]:
        raise InputError(
            f"{root} has no After_remarks.mat, with the ratings, for {listing(lacking, 5)}."
            " Download FACED's Data folder too, and name it with data.ratings if it lies"
            " elsewhere."
        )
    return {subject: paths[subject][0] for subject in subjects}


def _reports(path: Path) -> np.ndarray:
    """Returns ratings [clip, target] by clip number; the file has them in presentation order."""
    entries = np.asarray(downloads.load_mat(path).get("After_remark")).ravel()
    if not {"score", "vid"} <= set(entries.dtype.names or ()):
        raise InputError(f"{path} has no After_remark with score and vid. Use the official file.")
    scores = np.full((len(LABELS), len(REPORTS)), np.nan)
    for entry in (entry for entry in entries if entry["score"].size):
        cells = {name: entry[name].ravel() for name in ("score", "vid")}
        score = downloads.member(cells, "score", (len(REPORTS),), path)
        (clip,) = downloads.member(cells, "vid", (1,), path)
        if (
            not 1 <= clip <= len(LABELS)
            or (score < _SCALE.low).any()
            or (score > _SCALE.high).any()
        ):
            raise InputError(f"{path}: clip {clip:g} is unknown, or is rated outside 0 to 7.")
        scores[int(clip) - 1] = score
    return scores[:, [REPORTS.index(name) for name in _TARGETS]]


CORPUS = Corpus(
    "FACED",
    CHANNELS,
    SFREQ,
    _PATTERN,
    _find,
    classes=CLASSES,
    groupings={"emotion": CLASSES, "valence": ("negative",) * 4 + ("neutral",) + ("positive",) * 4},
    scale=_SCALE,
    rating_files=RatingFiles(_TARGETS, _find_reports, _reports),
    peripheral=MASTOIDS,
    titles=tuple(CLASSES[label] for label in LABELS),
    in_time_order=False,
)
