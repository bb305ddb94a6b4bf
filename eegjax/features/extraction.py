"""Turning a subject's trials into windows."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.data import limits, scale
from eegjax.data.datasets.corpus import STORED_FEATURES
from eegjax.data.trials import Dataset, Segment, Trial
from eegjax.features import preprocess
from eegjax.features.checking import artefacts, measures
from eegjax.features.checking.landmarks import landmarks_of
from eegjax.features.checking.overlaps import places_of
from eegjax.features.describing.kinds import values_per_window
from eegjax.features.trial_inputs import block_of, inputs_of
from eegjax.features.windows import Windows
from eegjax.support import InputError, listing

_FEWEST_SAMPLES = 4


def _check_request(
    trials: list[Trial], subject: str, data: DataSettings, ch_names: tuple[str, ...], sfreq: float
) -> None:
    """Raises an InputError if the settings do not suit these trials or need too much memory."""
    segments = [trial.signal for trial in trials if isinstance(trial.signal, Segment)]
    if not segments:
        asked = [f for f in preprocess.FIELDS if getattr(data, f)] + ["baseline"] * (
            data.baseline != "none"
        )
        if asked:
            raise InputError(
                f"data.{asked[0]} needs signals, but these are stored features. Unset it."
            )
        return
    if data.features in STORED_FEATURES:
        raise InputError(f"Only the SEED sets hold {data.features}. Use data.features=de.")
    step_s = data.step_s or data.window_s
    for field, seconds, least in (
        ("window_s", data.window_s, _FEWEST_SAMPLES),
        ("step_s", step_s, 1),
    ):
        if seconds * sfreq < least:
            raise InputError(
                f"data.{field} is {seconds:g} s, less than {least} sample(s) at {sfreq:g} Hz."
            )
    seconds = sum(part.samples().shape[1] / part.recording.sfreq for part in segments)
    count = max(seconds - len(segments) * (data.window_s - step_s), 0) / step_s
    limits.check_windows(count * values_per_window(data, ch_names, sfreq), f"subject {subject}")


def labels_of(dataset: Dataset, trials: list[Trial]) -> dict[str, Any]:
    """The fields of `Windows` that depend on the labels."""
    if not dataset.scale:
        masks = [[c in t.labels or not t.labels for c in dataset.classes] for t in trials]
        return {"candidates": np.array(masks)}
    ratings = scale.as_array(trial.rating for trial in trials)
    found = {"candidates": dataset.scale.mask(ratings), "ratings": ratings}
    courses = [trial.moment.course for trial in trials if trial.moment]
    return found | ({"courses": np.array(courses)} if courses else {})


def design_of(
    dataset: Dataset, subject: str, trials: list[Trial], landmarks: bool = True
) -> Windows:
    """What is known of a subject's trials apart from their features, with an empty window each."""
    segments = [own.signal for own in trials if landmarks and isinstance(own.signal, Segment)]
    recording, span = places_of(trials)
    moments = [trial.moment for trial in trials if trial.moment]
    return Windows(
        x=np.empty((len(trials), 0, 0), np.float32),
        trial=np.arange(len(trials)),
        number=np.zeros(len(trials), int),
        subject=np.array([subject] * len(trials)),
        session=np.array([trial.session for trial in trials]),
        name=np.array([trial.name for trial in trials]),
        **labels_of(dataset, trials),
        whole=np.array([own.whole for own in moments]) if moments else None,
        moment=np.array([own.number for own in moments]) if moments else None,
        recording=recording,
        span=span,
        stimulus=np.array([dataset.stimulus(subject, t.session, t.name) for t in trials]),
        landmarks=landmarks_of(segments),
        simulated=any(trial.simulated for trial in trials),
    )


def _measures(pairs: list[tuple[Trial, Trial]]) -> np.ndarray | None:
    """From each trial as recorded and as cleaned. None for stored features."""
    signals: list[Any] = [[trial.signal for trial in own] for own in zip(*pairs, strict=True)]
    return measures.of_trials(*signals) if isinstance(signals[0][0], Segment) else None


def _artefacts(
    dataset: Dataset, subject: str, cleaned: list[Trial], data: DataSettings
) -> np.ndarray | None:
    """None for stored features. EOG and EMG channels cannot show what cleaning has left."""
    if not isinstance(cleaned[0].signal, Segment):
        return None
    own: dict[tuple[str, str], Any] = {}
    names = () if data.ica or data.remove_artefacts else artefacts.own_channels(dataset.dropped)
    if names and dataset.with_channels:
        with contextlib.suppress(InputError):  # some file lacks them, so the scalp must do
            own = {
                (t.session, t.name): t.signal
                for t in dataset.with_channels(tuple(names)).read(subject)
            }
    scalp: list[Any] = [trial.signal for trial in cleaned]
    beside = [own.get((trial.session, trial.name)) for trial in cleaned]
    return artefacts.of_trials(scalp, dataset.ch_names, beside, names)


def extract(
    dataset: Dataset,
    subject: str,
    data: DataSettings,
    for_report: bool = True,
    block: int | None = None,
) -> Windows:
    """Reads and preprocesses one subject's trials, and cuts them into windows of model input.

    Only a report needs their landmarks, measures, artefacts and waveforms. A saved model brings
    the `block` of its views.
    """
    trials, sfreq = dataset.read(subject), data.resample or dataset.sfreq
    _check_request(trials, subject, data, dataset.ch_names, sfreq)
    cleaned, notes = preprocess.preprocess(trials, dataset.ch_names, sfreq, data)
    block = block or block_of(cleaned, data)
    made = list(zip(trials, inputs_of(cleaned, data, dataset.ch_names, block), strict=True))
    if lost := sum(inputs.lost for _, inputs in made):
        notes.append(f"Left out {lost} window(s) with missing samples, a bad mark or a join.")
    if empty := [trial.name for trial, inputs in made if not len(inputs.x)]:
        share = f"{len(empty)} of {len(trials)}"
        notes.append(f"Left out trial {listing(empty)}, without a whole window: {share}.")
    pairs = [
        (own, clean) for (own, inputs), clean in zip(made, cleaned, strict=True) if len(inputs.x)
    ]
    made = [(trial, inputs) for trial, inputs in made if len(inputs.x)]
    if not made:
        raise InputError(
            f"No trial of subject {subject} holds a window of {data.window_s:g} s without missing"
            " samples. Lower data.window_s."
        )
    cleaned = [own for _, own in pairs]
    extras: dict[str, Any] = {}
    if for_report:
        extras["measures"] = _measures(pairs)
        extras["artefacts"] = _artefacts(dataset, subject, cleaned, data)
        if made[0][1].waveform is not None:
            extras["waveforms"] = np.array([inputs.waveform for _, inputs in made], np.float32)
    return dataclasses.replace(
        design_of(dataset, subject, [trial for trial, _ in made], for_report),
        **extras,
        views=np.array([inputs.views for _, inputs in made]) if data.views else None,
        x=np.concatenate([inputs.x for _, inputs in made]),
        trial=np.repeat(np.arange(len(made)), [len(inputs.x) for _, inputs in made]),
        number=np.concatenate([inputs.number for _, inputs in made]),
        notes=tuple(f"Subject {subject}: {note}" for note in notes),
    )
