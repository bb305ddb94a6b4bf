"""`eegjax inspect`: how a recording, a trial table or a data set is understood."""

import collections
from pathlib import Path

import numpy as np

from eegjax.data import catalog, quality, sheets
from eegjax.data.names import in_order
from eegjax.data.recordings import open_recording, shared_layout
from eegjax.data.trials import Dataset, Segment, recordings_of
from eegjax.errors import InputError, listing
from eegjax.settings import Data


def _lines(facts: dict[str, str], warnings: list[str]) -> str:
    lines = [f"{name + ':':<12}{value}" for name, value in facts.items()]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in dict.fromkeys(warnings))])


def _channel_facts(kept: tuple[str, ...], dropped: list[str], sfreq: float) -> dict[str, str]:
    return {
        "Channels": f"{len(kept)} ({listing(kept, 300)})",
        "Dropped": listing(dict.fromkeys(dropped), 60) or "none",
        "Rate": f"{sfreq:g} Hz",
    }


def _describe_recording(path: Path, data: Data) -> str:
    file = open_recording(path, data)
    ch_names, sfreq, notes = shared_layout([file], data.channels)
    recording = file.read(ch_names)
    filled = quality.filled_in(recording, ch_names)
    facts = {
        "Kind": "one recording; list it in a trial table to train on it",
        **_channel_facts(ch_names, file.unused(ch_names), sfreq),
        "Length": f"{file.seconds:.2f} s",
        "Amplitude": f"{np.median(filled.signal.std(-1)):.4g} µV (median standard deviation)",
    }
    return _lines(facts, notes + quality.warnings_for([recording], ch_names))


def describe(dataset: Dataset, kind: str) -> str:
    labels: collections.Counter[tuple[str, ...]] = collections.Counter()
    sessions, seconds, warnings = set(), 0.0, list(dataset.notes)
    for subject in dataset.subjects:
        trials = dataset.read(subject)
        labels.update(trial.labels for trial in trials)
        sessions |= {trial.session for trial in trials}
        segments = [trial.signal for trial in trials if isinstance(trial.signal, Segment)]
        seconds += sum(part.samples().shape[1] / part.recording.sfreq for part in segments)
        warnings += quality.warnings_for(recordings_of(trials), dataset.ch_names)
        if len({label for trial in trials for label in trial.labels}) < 2:
            warnings.append(f"Subject {subject} has fewer than two classes.")
        if any(trial.simulated for trial in trials):
            warnings.append("This data is simulated.")
    facts = {
        "Kind": kind,
        "Subjects": f"{len(dataset.subjects)} ({listing(dataset.subjects)})",
        "Sessions": listing(in_order(sessions)),
        "Trials": f"{labels.total()}" + f" ({seconds:.1f} s in all)" * bool(seconds),
        **_channel_facts(dataset.ch_names, list(dataset.dropped), dataset.sfreq),
        "Classes": ", ".join(f"{name}: {labels[name,]}" for name in dataset.classes) or "none",
        "Ambiguous": str(sum(count for names, count in labels.items() if len(names) > 1)),
        "Unlabelled": str(labels[()]),
    }
    return _lines(facts, warnings)


def settings_for(path: Path, data: Data) -> Data | None:
    """`data`, pointed at the data set or trial table that `path` is. None for anything else."""
    if not path.exists():
        raise InputError(f"{path} is missing.")
    if name := catalog.recognise(path):
        return data.replace(name=name, path=str(path))
    if path.is_dir():
        raise InputError(f"{path} holds none of {listing(catalog.CORPORA)}. Or name a trial table.")
    is_table = sheets.names_a_column(path, {"file", "filename", "file_name"}, data.encoding)
    return data.replace(name="recordings", path=str(path)) if is_table else None


def inspect(path: Path, data: Data) -> str:
    if found := settings_for(path, data):
        return describe(catalog.open_dataset(found), f"data.name={found.name}")
    return _describe_recording(path, data)
