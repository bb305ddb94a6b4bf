"""Writing made-up data in a data set's official layout."""

import itertools
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from eegjax.data.datasets import amigos, deap, downloads, dreamer, faced, seed
from eegjax.data.simulation import lab
from eegjax.data.simulation.request import Request
from eegjax.data.simulation.synthesis import HeadModel, balanced_classes
from eegjax.support import files

_MARK = {downloads.SIMULATED_KEY: 1}

_DREAMER_SECONDS = tuple(
    map(int, "199 131 348 166 136 190 192 394 145 67 96 181 368 170 308 195 256 186".split())
)
_DREAMER_BASELINE_S = 61
_SEED_SECONDS = (235, 233, 206, 238, 185, 195, 237, 216, 265, 237, 235, 233, 235, 238, 206)
_SEED_V_LABELS = (4, 1, 3, 2, 0) * 3 + (2, 1, 3, 0, 4, 4, 0, 3, 2, 1, 3, 4, 1, 2, 0) * 2
_AMIGOS_VIDEOS = "4 5 9 10 13 18 19 20 23 30 31 34 36 58 80 138 N1 P1 B1 U1"
_DATES = ("20200106", "20200113", "20200120")


def _save_mat(path: Path, content: dict[str, Any]) -> None:
    with files.atomic(path) as partial, partial.open("wb") as file:
        scipy.io.savemat(file, content)


def _cells(items: Sequence[Any], shape: tuple[int, int]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _write_deap(request: Request) -> None:
    trials, channels, samples = deap.SHAPE
    for number, head in request.heads(channels, deap.SFREQ):
        high = np.stack([balanced_classes(head.rng, trials, 2) for _ in deap.TARGETS], 1)
        seconds = samples / deap.SFREQ - deap.BASELINE_S
        content = {
            "data": np.stack([head.trial(row, seconds, deap.BASELINE_S) for row in high]),
            "labels": (5 + (2 * high - 1) * head.rng.uniform(0.1, 4, high.shape)).round(2),
        }
        with files.atomic(request.out / f"data_preprocessed_python/s{number:02}.dat") as partial:
            partial.write_bytes(pickle.dumps(content | _MARK, protocol=2))


def _dreamer_person(request: Request, head: HeadModel) -> dict[str, Any]:
    high = np.stack([balanced_classes(head.rng, dreamer.TRIALS, 2) for _ in dreamer.TARGETS], 1)
    rated = head.rng.integers(1, 3, high.shape) + 3.0 * high
    baseline_s = request.seconds(_DREAMER_BASELINE_S)
    trials = [
        np.split(
            head.trial(row, request.seconds(real), baseline_s).T + 4000,
            [round(baseline_s * head.sfreq)],
        )
        for row, real in zip(high, _DREAMER_SECONDS, strict=True)
    ]
    baseline, stimuli = (_cells(part, (-1, 1)) for part in zip(*trials, strict=True))
    ecg = _cells([np.zeros((2, 2))] * dreamer.TRIALS, (-1, 1))
    return {
        "Age": "0",
        "Gender": "simulated",
        "EEG": {"baseline": baseline, "stimuli": stimuli},
        "ECG": {"baseline": ecg, "stimuli": ecg},
        **{f"Score{name.title()}": rated[:, [i]] for i, name in enumerate(dreamer.TARGETS)},
        **_MARK,
    }


def _write_dreamer(request: Request) -> None:
    heads = request.heads(len(dreamer.CHANNELS), dreamer.SFREQ)
    content = {
        "Data": _cells([_dreamer_person(request, head) for _, head in heads], (1, -1)),
        "EEG_SamplingRate": dreamer.SFREQ,
        "EEG_Electrodes": _cells(dreamer.CHANNELS, (1, -1)),
    }
    _save_mat(request.out / "DREAMER.mat", {"DREAMER": content})


def _band_power(signal: np.ndarray, window_s: int) -> np.ndarray:
    """Returns band powers as [channel, window, band], from the spectrum as SEED computes them."""
    size = round(window_s * seed.SFREQ)
    pieces = signal[:, : signal.shape[1] // size * size].reshape(len(signal), -1, size)
    power = 2 * np.abs(scipy.fft.rfft(pieces) / size) ** 2
    return np.stack([power[..., a * window_s : b * window_s].sum(-1) for a, b in seed.BANDS], -1)


def _stored_features(signal: np.ndarray, window_s: int) -> dict[str, np.ndarray]:
    """Imitates SEED's stored features. A moving average stands in for both of its smoothers."""
    power = _band_power(signal, window_s)
    kinds = {"psd": power, "de": 0.5 * np.log(2 * np.pi * np.e * power)}
    return {
        f"{kind}_{smoother}": scipy.ndimage.uniform_filter1d(values, 5, axis=1)
        for kind, values in kinds.items()
        for smoother in ("LDS", "movingAve")
    }


def _write_sessions(
    request: Request, folders: tuple[str, str], labels: Sequence[Sequence[int]], window_s: int
) -> None:
    for number, head in request.heads(len(seed.CHANNELS), seed.SFREQ):
        for session, (date, classes) in enumerate(zip(_DATES, labels, strict=True), 1):
            signals: dict[str, Any] = {}
            features: dict[str, Any] = {}
            for trial, (label, real) in enumerate(zip(classes, itertools.cycle(_SEED_SECONDS)), 1):
                signal = signals[f"sim_eeg{trial}"] = head.trial([label], request.seconds(real))
                features |= {
                    f"{k}{trial}": v for k, v in _stored_features(signal, window_s).items()
                }
            for folder, content in zip(folders, (signals, features), strict=True):
                path = request.out / folder.format(session) / f"{number}_{date}.mat"
                _save_mat(path, content | _MARK)


def _write_seed(request: Request) -> None:
    folders = ("Preprocessed_EEG", "ExtractedFeatures")
    _write_sessions(request, folders, [[label + 1 for label in seed.SEED_LABELS]] * 3, 1)
    for folder in folders:
        _save_mat(request.out / folder / "label.mat", {"label": [seed.SEED_LABELS]})


def _write_seed_iv(request: Request) -> None:
    _write_sessions(request, ("eeg_raw_data/{}", "eeg_feature_smooth/{}"), seed.SEED_IV_LABELS, 4)


def _write_seed_v(request: Request) -> None:
    for number, head in request.heads(len(seed.CHANNELS), seed.SFREQ):
        features, labels = {}, {}
        for key, label in enumerate(_SEED_V_LABELS):
            signal = head.trial([label], request.seconds(160 + 4 * (key % 2)))
            de = _stored_features(signal, 4)["de_LDS"].swapaxes(0, 1)
            features[key], labels[key] = de.reshape(len(de), -1), np.full(len(de), float(label))
        members: Any = {"data": pickle.dumps(features), "label": pickle.dumps(labels), **_MARK}
        with files.atomic(request.out / f"EEG_DE_features/{number}_123.npz") as partial:
            np.savez(partial, **members)


def _write_faced(request: Request) -> None:
    for number, head in request.heads(len(faced.CHANNELS), faced.SFREQ):
        seconds = faced.SHAPE[-1] / faced.SFREQ
        signals = np.stack([head.trial(divmod(label, 3), seconds) for label in faced.LABELS])
        with files.atomic(request.out / f"Processed_data/sub{number - 1:03}.pkl") as partial:
            partial.write_bytes(pickle.dumps(signals, protocol=4) + faced.SIMULATED_ENDING)
        scores = head.rng.uniform(0, 2, (len(faced.LABELS), len(faced.REPORTS)))
        scores[:, faced.REPORTS.index("valence")] += 5 * np.array(faced.LABELS) / max(faced.LABELS)
        playlist = enumerate(head.rng.permutation(len(scores)), 1)
        fields = [(name, object) for name in ("score", "trial", "vid")]
        entries = np.array([[(scores[clip], place, clip + 1)] for place, clip in playlist], fields)
        path = request.out / f"Data/sub{number - 1:03}/After_remarks.mat"
        _save_mat(path, {"After_remark": entries} | _MARK)


def _write_amigos(request: Request) -> None:
    videos = _AMIGOS_VIDEOS.split()
    lengths = [80] * amigos.SHORT_VIDEOS + [240] * (len(videos) - amigos.SHORT_VIDEOS)
    for number, head in request.heads(len(amigos.CHANNELS), amigos.SFREQ):
        high = np.stack([balanced_classes(head.rng, len(videos), 2) for _ in amigos.TARGETS], 1)
        rated = np.zeros((len(videos), 1, 12))
        rated[:, 0, amigos.COLUMNS] = 5 + (2 * high - 1) * head.rng.uniform(0.1, 4, high.shape)
        signals = [
            head.trial(row[:4], request.seconds(seconds), amigos.BASELINE_S).T
            for row, seconds in zip(high, lengths, strict=True)
        ]
        content: dict[str, list] = {
            "joined_data": signals,
            "labels_selfassessment": list(rated),
            "VideoIDs": videos,
        }
        name = f"Data_Preprocessed_P{number:02}"
        _save_mat(
            request.out / f"{name}/{name}.mat",
            {k: _cells(v, (1, -1)) for k, v in content.items()} | _MARK,
        )


class _Layout(NamedTuple):
    write: Callable[[Request], None]
    subjects: int  # in the real data set
    default_subjects: int = 2


LAYOUTS = {
    "lab": _Layout(lab.write, 999, 6),
    "deap": _Layout(_write_deap, 32),
    "dreamer": _Layout(_write_dreamer, 23),
    "seed": _Layout(_write_seed, 15),
    "seed_iv": _Layout(_write_seed_iv, 15),
    "seed_v": _Layout(_write_seed_v, 16),
    "faced": _Layout(_write_faced, 123),
    "amigos": _Layout(_write_amigos, 40),
}
