"""Which labels are likely wrong, judged by models that never saw the trial."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from eegjax import registry
from eegjax.features.windows import Windows
from eegjax.learners import label_noise
from eegjax.protocols import control, metrics
from eegjax.settings import Active, Settings
from eegjax.study import fold_record, results
from eegjax.study.experiment import Experiment
from eegjax.study.results import Run

_GAINS = np.geomspace(0.1, 20, 24)  # on a trial's mean log odds
_KEYS = ["subject", "session", "trial"]


@dataclasses.dataclass(frozen=True)
class Audit:
    run: Run  # the cross-validation behind it
    trials: pd.DataFrame  # as in audit.csv
    subjects: pd.DataFrame  # how far the model is above chance for each
    skill: control.Verdict
    rate: float  # the estimated share of wrong labels
    auroc: float | None  # against injected faults, if there are any


def audit_settings(settings: Settings) -> Settings:
    """Whole trials are held out and every fold runs, whatever the config says."""
    split, method = settings.split.replace(only=()), settings.method
    if split.protocol in ("window", "published"):
        split = split.replace(protocol="trial")
    labels = settings.labels.replace(unit="trial", hidden=0.0)
    injected = labels.noise or labels.ambiguity or labels.wheel
    return settings.replace(
        split=split,
        labels=labels,
        method=method.replace(name=registry.AUTO) if method.name == "supervised" else method,
        active=Active(),
        repeats=1 if injected else settings.repeats,  # each seed would inject other faults
    )


class _Block(NamedTuple):
    table: pd.DataFrame  # a row per trial
    judged: np.ndarray  # [trial]
    given: np.ndarray  # [judged trial, class]
    clean: np.ndarray  # before any injected fault
    logits: np.ndarray  # [gain, judged trial, class]

    def posterior(self, rates: np.ndarray) -> label_noise.Posterior:
        likelihood = label_noise.likelihoods(self.given, np.arange(len(self.given)), rates)
        return label_noise.posterior(self.logits, likelihood)


def _block(experiment: Experiment, name: str, log_probs: pd.DataFrame) -> _Block:
    windows: Windows = experiment.load(name)
    trials, first_windows = np.unique(windows.trial, return_index=True)
    given = experiment.labels(name, windows, first_windows, experiment.settings.seed)
    labels = fold_record.label_names(given, experiment.dataset.classes)
    columns = {"label": labels, "suggested": "", "suspicion": np.nan}
    table = fold_record.trial_table(experiment.dataset, windows, trials, columns)
    own = log_probs.reindex(pd.MultiIndex.from_frame(table[_KEYS])).to_numpy()
    judged = ~np.isnan(own).any(-1) & ~given.all(-1)
    prior = np.log(label_noise.class_prior(given, trials))
    logits = prior + np.multiply.outer(_GAINS, own[judged] - prior)
    return _Block(table, judged, given[judged], windows.candidates[judged], logits)


def _skill(blocks: list[_Block], rows: list[np.ndarray]) -> control.Verdict:
    """The control's test, on the real labels: is agreement further above chance than luck goes?"""
    outcomes = []
    for block, own in zip(blocks, rows, strict=True):
        predicted = block.logits[len(_GAINS) // 2, own].argmax(-1)
        outcomes.append([control.outcome(np.arange(own.sum()), block.given[own], predicted)])
    # Two trials that are alike by luck each vote for the other, which doubles the variance.
    return control.verdict(outcomes, draws=0.5)


def _subjects(blocks: list[_Block]) -> pd.DataFrame:
    rows = []
    for block in blocks:
        names = block.table["subject"][block.judged].to_numpy()
        for subject in dict.fromkeys(names):
            skill = _skill([block], [names == subject])
            rows.append((subject, sum(names == subject), skill.accuracy, skill.chance, skill.above))
    return pd.DataFrame(rows, columns=["subject", "trials", "agreement", "chance", "above_chance"])


def _mean_log_probs(run: Run) -> pd.DataFrame:
    columns = [f"p_{name}" for name in run.summary["classes"]]
    parts = [
        np.log(fold.set_index(_KEYS)[columns].clip(lower=1e-6)).groupby(_KEYS).mean()
        for fold in results.tables(run.workdir, "predictions")
    ]
    return pd.concat(parts).groupby(_KEYS).mean()


def rank(experiment: Experiment, run: Run) -> Audit:
    """A trial's suspicion is the probability that its true class is outside its label."""
    log_probs, classes = _mean_log_probs(run), np.array(experiment.dataset.classes)
    everything = [_block(experiment, name, log_probs) for name in experiment.blocks]
    blocks = [block for block in everything if block.judged.any()]
    # One rate for the whole study keeps the suspicions of different subjects comparable.
    rates = label_noise.error_rates(len(classes))
    evidence = [np.log(block.posterior(rates).rates.clip(1e-300)) for block in blocks]
    rate = float(softmax(np.sum(evidence, 0)) @ rates)
    for block in blocks:
        found = block.posterior(np.array([rate]))
        guess = np.tensordot(found.guesses, softmax(block.logits, -1), 1)
        block.table.loc[block.judged, "suggested"] = classes[guess.argmax(-1)]
        block.table.loc[block.judged, "suspicion"] = (found.classes * ~block.given).sum(-1)
    table = pd.concat([block.table for block in everything], ignore_index=True)
    wrong = np.concatenate([~(block.given & block.clean).any(-1) for block in blocks])
    suspicion = table["suspicion"].dropna().to_numpy()
    return Audit(
        run,
        table.sort_values("suspicion", ascending=False, kind="stable", ignore_index=True),
        _subjects(blocks),
        _skill(blocks, [np.ones(len(block.given), bool) for block in blocks]),
        rate,
        metrics.auc(wrong.astype(int), np.c_[-suspicion, suspicion]) if wrong.any() else None,
    )
