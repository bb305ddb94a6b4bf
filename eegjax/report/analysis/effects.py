"""What carries the effect, and how good the signal is, from the measures that a workdir keeps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import BANK, CLASSIC_BANDS
from eegjax.features.checking import measures
from eegjax.features.describing import views
from eegjax.features.filtering.bands import band_name
from eegjax.features.windows import Windows
from eegjax.runs.storage import designs, results
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.workdir import Workdir

_KEYS = ["subject", "session", "trial"]
_MOST_BANDS, _CHANNELS_IN_SPECTRA = 6, 3
_NO_SIGNAL_DB = -200


class Effects(NamedTuple):
    patterns: pd.DataFrame  # a row per class and band, and a column per channel; in dB
    channels: list[str]  # where the patterns are strongest
    spectra: pd.DataFrame  # a row per frequency and a column per class, at those channels; in dB
    changes: pd.DataFrame  # `spectra` after subtracting each session's mean


def measured_subjects(run: Run) -> Iterator[Windows]:
    """Yields each subject's trials with their measures (none for stored features or old runs)."""
    workdir = Workdir(run.workdir)
    for subject_set in workdir.manifest()["blocks"]:
        if (path := workdir.design_path(subject_set)).exists():
            trials = designs.load(path).trials
            for subject in dict.fromkeys(trials.subject.tolist()):
                if trials.measures is not None:
                    yield trials.of_trials(trials.subject == subject)


def _centred(values: np.ndarray, session: np.ndarray) -> np.ndarray:
    centred = values.astype(float)
    for in_session in (session == number for number in np.unique(session)):
        centred[in_session] -= centred[in_session].mean(0)
    return centred


def pattern(power: np.ndarray, outputs: np.ndarray, session: np.ndarray) -> np.ndarray:
    """The covariance of [trial, ...] power with standardised [trial, class] outputs.

    This is the activation pattern of Haufe et al. (2014), as [class, ...]. Unlike a weight, it is
    zero at a channel that a model uses only to cancel noise.
    """
    outputs = _centred(outputs, session)
    scores = outputs / outputs.std(0).clip(1e-6)
    return np.tensordot(scores, _centred(power, session), (0, 0)) / len(scores)


def _bands(run: Run, usable: np.ndarray) -> dict[str, np.ndarray]:
    """The run's own bands if they are few, or else the classic ones, as masks over frequencies."""
    configured = run.summary["config"]["data"]["bands"]
    configured = views.WIDE_BANDS if configured == BANK and run.summary["views"] else configured
    are_few = configured != BANK and len(configured) <= _MOST_BANDS
    for bands in [configured] * are_few + [CLASSIC_BANDS]:
        masks = {
            band_name(band): usable & (band[0] <= measures.HERTZ) & (band[1] > measures.HERTZ)
            for band in bands
        }
        if nonempty := {name: mask for name, mask in masks.items() if mask.any()}:
            return nonempty
    return {}


def _nanmean(parts: list[np.ndarray]) -> np.ndarray:
    """The elementwise mean of `parts`, ignoring values that are not finite."""
    return np.ma.masked_invalid(parts).mean(0).filled(np.nan)


def _band_powers(spectra: np.ndarray, bands: dict[str, np.ndarray]) -> np.ndarray:
    """Averages spectra [trial, channel, frequency] to [trial, channel, band], both in dB."""
    power = np.moveaxis(10 ** (spectra / 10), -1, 0)
    return 10 * np.log10(np.stack([_nanmean(list(power[mask])) for mask in bands.values()], -1))


def effects_of(run: Run, subjects: list[Windows]) -> Effects | None:
    """The activation patterns and class spectra, averaged over subjects, or None without data."""
    classes, names = run.summary["classes"], np.array(run.summary["channels"])
    columns = ["usual", "predicted"] if run.summary["scale"] else [f"p_{name}" for name in classes]
    folds = (fold[[*_KEYS, *columns]] for fold in results.tables(run.workdir, "predictions"))
    held_out = pd.concat(folds).groupby(_KEYS).mean()
    if run.summary["scale"]:  # as the outputs for low and for high
        held_out = held_out.sub(held_out.mean(axis=1), axis=0)
    spectra = (
        measures.spectra(trials.measures) for trials in subjects if trials.measures is not None
    )
    usable = np.any([(power > _NO_SIGNAL_DB).any((0, 1)) for power in spectra], 0)
    if not (bands := _bands(run, usable)):
        return None
    patterns, levels, changes = [], [], []
    for trials in subjects:
        assert trials.measures is not None
        keys = pd.MultiIndex.from_arrays([trials.subject, trials.session, trials.name])
        outputs, session = held_out.reindex(keys).to_numpy(), trials.numbered("session")
        power = measures.spectra(trials.measures).astype(float)
        # One loose or dead electrode would outweigh every effect.
        bad = np.any(list(measures.faults(trials.measures, session).values()), 0)[..., None]
        power[bad | (power < _NO_SIGNAL_DB)] = np.nan
        for in_session in (session == number for number in np.unique(session)):
            part = power[in_session]
            power[in_session] = np.where(np.isnan(part), _nanmean(list(part)), part)
        if (tested := ~np.isnan(outputs).any(-1)).sum() > 1:
            in_bands = _band_powers(power[tested], bands)
            patterns.append(pattern(in_bands, outputs[tested], session[tested]))
        single = trials.candidates & (trials.candidates.sum(-1, keepdims=True) == 1)
        shares = single / np.where(single.any(0), single.sum(0), np.nan)
        levels.append(np.tensordot(shares, power, (0, 0)))
        changes.append(np.tensordot(shares, _centred(power, session), (0, 0)))
    if not patterns:
        return None
    mean = _nanmean(patterns)
    numbered_classes = list(enumerate(classes))
    if len(classes) == 2:  # each is the other's negative
        numbered_classes = [numbered_classes[classes[0] != "high"]]
    rows = {
        (name, band): mean[index, :, b]
        for index, name in numbered_classes
        for b, band in enumerate(bands)
    }
    table = pd.DataFrame(rows, names).T.rename_axis(["class", "band"])
    top = np.argsort(-(table**2).sum().to_numpy(), kind="stable")[:_CHANNELS_IN_SPECTRA]
    top_spectra = (
        pd.DataFrame(
            _nanmean(list(_nanmean(per_subject)[:, top].swapaxes(0, 1))).T, measures.HERTZ, classes
        )
        for per_subject in (levels, changes)
    )
    return Effects(table, names[top].tolist(), *top_spectra)


def quality_of(subjects: list[Windows], ch_names: list[str]) -> pd.DataFrame:
    """A row per subject and channel: its amplitude, and the shares of trials with each fault."""
    parts = []
    for trials in subjects:
        assert trials.measures is not None
        session = trials.numbered("session")
        faults = measures.faults(trials.measures, session)
        for kind, lasting in measures.lasting_faults(trials.measures, session).items():
            faults[kind] = faults[kind] | lasting
        columns = {
            "subject": trials.subject[0],
            "channel": ch_names,
            "amplitude_uv": np.median(measures.amplitudes(trials.measures), 0).astype(float),
            **{kind: faulty.mean(0) for kind, faulty in faults.items()},
            "any_fault": np.any(list(faults.values()), 0).mean(0),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
