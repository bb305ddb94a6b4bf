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
        requested = [f for f in preprocess.FIELDS if getattr(data, f)] + ["baseline"] * (
            data.baseline != "none"
        )
        if requested:
            raise InputError(
                f"data.{requested[0]} needs signals, but these are stored features. Unset it."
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
    labels = {"candidates": dataset.scale.mask(ratings), "ratings": ratings}
    courses = [trial.moment.course for trial in trials if trial.moment]
    return labels | ({"courses": np.array(courses)} if courses else {})


def design_of(
    dataset: Dataset, subject: str, trials: list[Trial], landmarks: bool = True
) -> Windows:
    """A subject's trials with their labels and metadata, and one empty window each."""
    segments = [trial.signal for trial in trials if landmarks and isinstance(trial.signal, Segment)]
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
        whole=np.array([moment.whole for moment in moments]) if moments else None,
        moment=np.array([moment.number for moment in moments]) if moments else None,
        recording=recording,
        span=span,
        stimulus=np.array([dataset.stimulus(subject, t.session, t.name) for t in trials]),
        landmarks=landmarks_of(segments),
        simulated=any(trial.simulated for trial in trials),
    )


def _measures(pairs: list[tuple[Trial, Trial]]) -> np.ndarray | None:
    """The `measures` of (recorded, cleaned) pairs of trials, or None for stored features."""
    signals: list[Any] = [
        [trial.signal for trial in version] for version in zip(*pairs, strict=True)
    ]
    return measures.of_trials(*signals) if isinstance(signals[0][0], Segment) else None


def _artefacts(
    dataset: Dataset, subject: str, cleaned: list[Trial], data: DataSettings
) -> np.ndarray | None:
    """The `artefacts` of the trials, or None for stored features.

    After artefact removal, EOG and EMG channels are ignored, since they cannot show what is left.
    """
    if not isinstance(cleaned[0].signal, Segment):
        return None
    eog_emg: dict[tuple[str, str], Any] = {}
    names = (
        () if data.ica or data.remove_artefacts else artefacts.auxiliary_channels(dataset.dropped)
    )
    if names and dataset.with_channels:
        with contextlib.suppress(InputError):  # some file lacks them, so the scalp must do
            eog_emg = {
                (t.session, t.name): t.signal
                for t in dataset.with_channels(tuple(names)).read(subject)
            }
    scalp: list[Any] = [trial.signal for trial in cleaned]
    auxiliary = [eog_emg.get((trial.session, trial.name)) for trial in cleaned]
    return artefacts.of_trials(scalp, dataset.ch_names, auxiliary, names)


def extract(
    dataset: Dataset,
    subject: str,
    data: DataSettings,
    for_report: bool = True,
    block: int | None = None,
) -> Windows:
    """Reads and preprocesses one subject's trials, and cuts them into windows of model input.

    `for_report` adds landmarks, measures, artefacts and waveforms. `block` is the number of windows
    that a view reads at once, which a saved model fixes.
    """
    trials, sfreq = dataset.read(subject), data.resample or dataset.sfreq
    _check_request(trials, subject, data, dataset.ch_names, sfreq)
    cleaned, notes = preprocess.preprocess(trials, dataset.ch_names, sfreq, data)
    block = block or block_of(cleaned, data)
    trial_inputs = list(zip(trials, inputs_of(cleaned, data, dataset.ch_names, block), strict=True))
    if lost := sum(inputs.lost for _, inputs in trial_inputs):
        notes.append(f"Left out {lost} window(s) with missing samples, a bad mark or a join.")
    if empty := [trial.name for trial, inputs in trial_inputs if not len(inputs.x)]:
        share = f"{len(empty)} of {len(trials)}"
        notes.append(f"Left out trial {listing(empty)}, without a whole window: {share}.")
    pairs = [
        (trial, clean)
        for (trial, inputs), clean in zip(trial_inputs, cleaned, strict=True)
        if len(inputs.x)
    ]
    trial_inputs = [(trial, inputs) for trial, inputs in trial_inputs if len(inputs.x)]
    if not trial_inputs:
        raise InputError(
            f"No trial of subject {subject} holds a window of {data.window_s:g} s without missing"
            " samples. Lower data.window_s."
        )
    cleaned = [clean for _, clean in pairs]
    extras: dict[str, Any] = {}
    if for_report:
        extras["measures"] = _measures(pairs)
        extras["artefacts"] = _artefacts(dataset, subject, cleaned, data)
        if trial_inputs[0][1].waveform is not None:
            extras["waveforms"] = np.array(
                [inputs.waveform for _, inputs in trial_inputs], np.float32
            )
    return dataclasses.replace(
        design_of(dataset, subject, [trial for trial, _ in trial_inputs], for_report),
        **extras,
        views=np.array([inputs.views for _, inputs in trial_inputs]) if data.views else None,
        x=np.concatenate([inputs.x for _, inputs in trial_inputs]),
        trial=np.repeat(
            np.arange(len(trial_inputs)), [len(inputs.x) for _, inputs in trial_inputs]
        ),
        number=np.concatenate([inputs.number for _, inputs in trial_inputs]),
        notes=tuple(f"Subject {subject}: {note}" for note in notes),
    )
