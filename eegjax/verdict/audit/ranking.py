"""Which labels are likely wrong, judged by models that never saw the trial."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import ActiveSettings, Settings, registry
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.protocols import control
from eegjax.evaluation.scores import metrics
from eegjax.evaluation.scores.columns import label_names, trial_table
from eegjax.features.checking import measures
from eegjax.verdict.assessment import KEYS
from eegjax.verdict.audit import mix_ups, suspicion

_SHARES = ("share_wrong", "share_wrong_low", "share_wrong_high")
_NO_ACCUSATION = 0.4  # the highest suspicion that a model at chance may give
MOST_CASES = 200


class Case(NamedTuple):
    """The evidence on one suspect trial."""

    trial: pd.Series  # its row of audit.csv
    probabilities: pd.DataFrame  # a row per second into the trial, and a column per class
    channel: str  # where the given and the suggested class differ most
    spectra: pd.DataFrame  # a row per frequency, in dB above the session's mean; may be empty


@dataclasses.dataclass(frozen=True)
class Audit:
    """The trials ranked by how likely their label is wrong, and how far to trust the ranking."""

    summary: dict[str, Any]  # the summary of the cross-validation behind the audit
    trials: pd.DataFrame  # as in audit.csv
    subjects: pd.DataFrame  # for each: how far the model is above chance, and the share wrong
    skill: control.Verdict  # whether the model agrees with the labels more than by chance
    auroc: float | None  # how well the ranking finds injected wrong labels, if there are any
    mix_ups: list[str]
    cases: list[Case]


def audit_settings(settings: Settings) -> Settings:
    """Adapts the settings to an audit: whole trials are held out, and every fold runs."""
    split, method = settings.split.replace(only=()), settings.method
    if split.protocol in ("window", "published"):
        split = split.replace(protocol="trial")
    labels = settings.labels.replace(unit="trial", hidden=0.0)
    if method.name == "supervised":  # auto borrows from the cohort by itself
        method = method.replace(name=registry.RECOMMENDED)
        settings = settings.replace(train=settings.train.replace(pretrain=None))
    return settings.replace(
        split=split,
        labels=labels,
        method=method,
        active=ActiveSettings(),
        repeats=1 if labels.alters else settings.repeats,  # each seed would inject other faults
    )


class _Evidence(NamedTuple):
    """One subject set's labels, beside what they are judged by. Rows are trials."""

    table: pd.DataFrame
    candidates: np.ndarray  # the candidates that training saw
    clean: np.ndarray  # the candidates before any injected fault
    log_probs: np.ndarray  # the mean over the trial's held-out windows; NaN if it was never tested
    spectra: list[np.ndarray]  # of [channel, frequency]; empty for stored features

    @property
    def judged(self) -> np.ndarray:
        return ~np.isnan(self.log_probs).any(-1) & ~self.candidates.all(-1)

    @property
    def injected(self) -> np.ndarray:
        return ~(self.candidates & self.clean).any(-1)

    @property
    def usable_log_probs(self) -> np.ndarray:
        sound = (self.table["recording_fault"] == "").to_numpy()
        return np.where(sound[:, None], self.log_probs, np.nan)


def _evidence(experiment: Experiment, name: str, log_probs: pd.DataFrame) -> _Evidence:
    windows, dataset = experiment.load(name).without_features(), experiment.dataset
    candidates = experiment.labels(name, windows, windows.trial, experiment.settings.seed)
    labels = label_names(candidates, dataset.classes)
    columns = {"label": labels, "suggested": "", "suspicion": np.nan}
    table = trial_table(dataset, windows, windows.trial, columns)
    faults, spectra = [""] * len(table), []
    if windows.measures is not None:
        flags = measures.faults(windows.measures, windows.numbered("subject", "session"))
        faults = measures.described(flags, dataset.ch_names)
        spectra = list(measures.spectra(windows.measures))
    trial_log_probs = log_probs.reindex(pd.MultiIndex.from_frame(table[KEYS])).to_numpy()
    table = table.assign(recording_fault=faults)
    return _Evidence(table, candidates, windows.candidates, trial_log_probs, spectra)


def _skill(parts: Iterable[tuple[_Evidence, np.ndarray]]) -> control.Verdict:
    """A z-test of the null that predictions agree with the given labels only by chance.

    This is the leakage control's test, on the real labels, with trials as the independent units.
    Each mask picks the trials to count.
    """
    outcomes = []
    for evidence, rows in parts:
        labels, predicted = evidence.candidates[rows], evidence.log_probs[rows].argmax(-1)
        outcomes.append([control.outcome(np.arange(rows.sum()), labels, predicted)])
    # Two trials that are alike by chance each predict the other, which doubles the variance.
    return control.verdict(outcomes, draws=0.5)


def _subject_rows(evidence: _Evidence, by_rate: np.ndarray) -> Iterator[dict[str, Any]]:
    judged = evidence.judged
    for subject in evidence.table["subject"][judged].unique():
        rows = judged & (evidence.table["subject"] == subject).to_numpy()
        skill = _skill([(evidence, rows)])
        wrong = suspicion.share_wrong(by_rate[rows[judged]], evidence.candidates[rows])
        yield {
            "subject": subject,
            "trials": int(rows.sum()),
            "agreement": skill.accuracy,
            "chance": skill.chance,
            "above_chance": skill.above,
            **dict(zip(_SHARES, wrong, strict=True)),
            "bad_recordings": int((evidence.table["recording_fault"][rows] != "").sum()),
        }


def _mix_ups(experiment: Experiment, judged_sets: list[_Evidence]) -> list[str]:
    subjects = [
        mix_ups.subject_of(experiment, name, evidence.candidates[evidence.table["subject"] == name])
        for evidence in judged_sets
        for name in evidence.table["subject"][evidence.judged].unique()
    ]
    return list(mix_ups.sentences(subjects, experiment.dataset.classes))


def _spectra(evidence: _Evidence, index: int) -> tuple[int, pd.DataFrame]:
    """A channel, and there the trial's spectrum and the means of its given and suggested class."""
    table, trial = evidence.table, evidence.table.iloc[index]
    sound = (table["subject"] == trial["subject"]) & (table["recording_fault"] == "")
    rows = np.flatnonzero(sound | (table.index == index))
    spectra, others = np.array([evidence.spectra[row] for row in rows]), table.iloc[rows]
    for session in others["session"].unique():
        spectra[others["session"] == session] -= spectra[others["session"] == session].mean(0)
    curves = {"this trial": spectra[rows == index][0]}
    for role, column in (("given", "label"), ("suggested", "suggested")):
        if (alike := (others["label"] == trial[column]).to_numpy() & (rows != index)).any():
            curves[f"{role}: {trial[column]}"] = spectra[alike].mean(0)
    *_, last_but_one, last = [0, *curves.values()]
    channel = int(np.nansum((last - last_but_one) ** 2, -1).argmax())
    return channel, pd.DataFrame(
        {name: curve[channel] for name, curve in curves.items()}, measures.HERTZ
    )


def _cases(
    experiment: Experiment, judged_sets: list[_Evidence], by_window: pd.DataFrame
) -> list[Case]:
    suspects = [
        (evidence, index)
        for evidence in judged_sets
        for index in np.flatnonzero(evidence.table["suspicion"] > 0.5)
    ]
    suspects.sort(key=lambda pair: -pair[0].table["suspicion"].iloc[pair[1]])
    cases, step_s = [], experiment.settings.data.step_s
    for evidence, index in suspects[:MOST_CASES]:
        trial = evidence.table.iloc[index]
        probs = by_window.loc[tuple(trial[KEYS])]
        channel, spectra = (
            _spectra(evidence, int(index)) if evidence.spectra else (0, pd.DataFrame())
        )
        name = experiment.dataset.ch_names[channel]
        cases.append(Case(trial, probs.set_axis(probs.index * step_s), name, spectra.dropna()))
    return cases


def rank(
    experiment: Experiment, summary: dict[str, Any], predictions: Iterable[pd.DataFrame]
) -> Audit:
    """Ranks the trials by suspicion: the probability that the true class is outside the label.

    `predictions` holds each fold's table of test predictions. A bad recording is no evidence
    either way, so its label is as suspect as any of its class.
    """
    classes = np.array(experiment.dataset.classes)
    by_window = (
        pd.concat(predictions).groupby([*KEYS, "window"])[[f"p_{c}" for c in classes]].mean()
    )
    by_window = by_window.set_axis(classes, axis=1)
    log_probs = np.log(by_window.clip(lower=1e-6)).groupby(KEYS).mean()
    all_sets = [_evidence(experiment, name, log_probs) for name in experiment.subject_sets]
    judged_sets = [evidence for evidence in all_sets if evidence.judged.any()]
    skill = _skill((evidence, evidence.judged) for evidence in judged_sets)
    # A model at chance is no evidence about any label.
    usable = [
        evidence.usable_log_probs[evidence.judged] + (0 if skill.above else np.nan)
        for evidence in judged_sets
    ]
    posteriors = suspicion.posteriors(
        usable, [evidence.candidates[evidence.judged] for evidence in judged_sets]
    )
    subjects: list[dict[str, Any]] = []
    for evidence, by_rate in zip(judged_sets, posteriors, strict=True):
        posterior, judged = by_rate.sum(1), evidence.judged
        outside = posterior * ~evidence.candidates[judged]
        if not skill.above:  # a rare class alone is no ground for doubt
            outside *= np.minimum(1, _NO_ACCUSATION / outside.sum(-1, keepdims=True).clip(1e-9))
        doubted = outside.sum(-1) > 0.5
        favoured = evidence.log_probs if skill.above else evidence.candidates
        suggested = np.where(doubted, outside.argmax(-1), favoured[judged].argmax(-1))
        evidence.table.loc[judged, "suggested"] = classes[suggested]
        evidence.table.loc[judged, "suspicion"] = outside.sum(-1).clip(0, 1)
        subjects += _subject_rows(evidence, by_rate)
    table = pd.concat([evidence.table for evidence in all_sets], ignore_index=True)
    wrong = np.concatenate([evidence.injected[evidence.judged] for evidence in judged_sets])
    suspicions = table["suspicion"].dropna().to_numpy()
    return Audit(
        summary,
        table.sort_values("suspicion", ascending=False, kind="stable", ignore_index=True),
        pd.DataFrame(subjects).assign(**dict.fromkeys(_SHARES * (not skill.above), np.nan)),
        skill,
        metrics.auc(wrong.astype(int), np.c_[-suspicions, suspicions]) if wrong.any() else None,
        _mix_ups(experiment, judged_sets),
        _cases(experiment, judged_sets, by_window),
    )
