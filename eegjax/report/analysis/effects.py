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
    changes: pd.DataFrame  # the same, against each session's mean


def measured_subjects(run: Run) -> Iterator[Windows]:
    """Each subject's trials with their measures. Stored features and older workdirs have none."""
    workdir = Workdir(run.workdir)
    for subject_set in workdir.manifest()["blocks"]:
        if (path := workdir.design_path(subject_set)).exists():
            trials = designs.load(path).trials
            for subject in dict.fromkeys(trials.subject.tolist()):
                if trials.measures is not None:
                    yield trials.of_trials(trials.subject == subject)


def _centred(values: np.ndarray, session: np.ndarray) -> np.ndarray:
    found = values.astype(float)
    for own in (session == number for number in np.unique(session)):
        found[own] -= found[own].mean(0)
    return found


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
    given = run.summary["config"]["data"]["bands"]
    given = views.WIDE_BANDS if given == BANK and run.summary["views"] else given
    for bands in [given] * (given != BANK and len(given) <= _MOST_BANDS) + [CLASSIC_BANDS]:
        inside = {
            band_name(band): usable & (band[0] <= measures.HERTZ) & (band[1] > measures.HERTZ)
            for band in bands
        }
        if found := {name: own for name, own in inside.items() if own.any()}:
            return found
    return {}


def _mean(parts: list[np.ndarray]) -> np.ndarray:
    """The mean of the parts, without those that lack a value."""
    return np.ma.masked_invalid(parts).mean(0).filled(np.nan)


def _band_powers(spectra: np.ndarray, bands: dict[str, np.ndarray]) -> np.ndarray:
    """[trial, channel, frequency] to [trial, channel, band], both in dB."""
    power = np.moveaxis(10 ** (spectra / 10), -1, 0)
    return 10 * np.log10(np.stack([_mean(list(power[own])) for own in bands.values()], -1))


def effects_of(run: Run, subjects: list[Windows]) -> Effects | None:
    classes, names = run.summary["classes"], np.array(run.summary["channels"])
    columns = ["usual", "predicted"] if run.summary["scale"] else [f"p_{name}" for name in classes]
    folds = (fold[[*_KEYS, *columns]] for fold in results.tables(run.workdir, "predictions"))
    held_out = pd.concat(folds).groupby(_KEYS).mean()
    if run.summary["scale"]:  # as the outputs for low and for high
        held_out = held_out.sub(held_out.mean(axis=1), axis=0)
    spectra = (measures.spectra(own.measures) for own in subjects if own.measures is not None)
    usable = np.any([(own > _NO_SIGNAL_DB).any((0, 1)) for own in spectra], 0)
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
        for own in (session == number for number in np.unique(session)):
            power[own] = np.where(np.isnan(power[own]), _mean(list(power[own])), power[own])
        if (tested := ~np.isnan(outputs).any(-1)).sum() > 1:
            in_bands = _band_powers(power[tested], bands)
            patterns.append(pattern(in_bands, outputs[tested], session[tested]))
        single = trials.candidates & (trials.candidates.sum(-1, keepdims=True) == 1)
        shares = single / np.where(single.any(0), single.sum(0), np.nan)
        levels.append(np.tensordot(shares, power, (0, 0)))
        changes.append(np.tensordot(shares, _centred(power, session), (0, 0)))
    if not patterns:
        return None
    mean = _mean(patterns)
    shown = list(enumerate(classes))
    if len(classes) == 2:  # each is the other's negative
        shown = [shown[classes[0] != "high"]]
    rows = {(name, band): mean[at, :, b] for at, name in shown for b, band in enumerate(bands)}
    table = pd.DataFrame(rows, names).T.rename_axis(["class", "band"])
    top = np.argsort(-(table**2).sum().to_numpy(), kind="stable")[:_CHANNELS_IN_SPECTRA]
    at_top = (
        pd.DataFrame(_mean(list(_mean(own)[:, top].swapaxes(0, 1))).T, measures.HERTZ, classes)
        for own in (levels, changes)
    )
    return Effects(table, names[top].tolist(), *at_top)


def quality_of(subjects: list[Windows], ch_names: list[str]) -> pd.DataFrame:
    """A row per subject and channel: its amplitude, and the shares of trials with each fault."""
    parts = []
    for trials in subjects:
        assert trials.measures is not None
        session = trials.numbered("session")
        found = measures.faults(trials.measures, session)
        for kind, lasting in measures.lasting_faults(trials.measures, session).items():
            found[kind] = found[kind] | lasting
        columns = {
            "subject": trials.subject[0],
            "channel": ch_names,
            "amplitude_uv": np.median(measures.amplitudes(trials.measures), 0).astype(float),
            **{kind: own.mean(0) for kind, own in found.items()},
            "any_fault": np.any(list(found.values()), 0).mean(0),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
