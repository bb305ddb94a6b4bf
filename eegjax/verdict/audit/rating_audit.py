"""Which ratings are unusual: beside other people's of the same stimulus, and beside the EEG.

Both kinds of evidence go through the rating model of `auto`, first apart and then together.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.data import scale
from eegjax.data.scale import Scale
from eegjax.data.studies import ratings_alone
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.protocols import injection, rated
from eegjax.evaluation.scores import metrics
from eegjax.evaluation.scores.columns import trial_table
from eegjax.features.checking import measures
from eegjax.features.windows import Windows
from eegjax.learners.auto.rows import ratings_of_trials
from eegjax.learners.auto.solver import rating_model
from eegjax.learners.rating_distribution import RatingDistribution
from eegjax.support.seeds import rng_for
from eegjax.verdict.assessment import KEYS
from eegjax.verdict.audit import mix_ups, peers
from eegjax.verdict.audit.peers import Consensus, MixUp

_SKILL_ALPHA = 0.005
_FEWEST_RATINGS = 8
_BLENDS = np.array([[1, 0], [2, 1], [1, 1], [1, 2], [0, 1]])
_ENDS = ["lower", "upper"]


class Evidence(NamedTuple):
    """One target's ratings, a row per trial, with all that they are judged by."""

    table: pd.DataFrame  # the names, stimulus, the `_ENDS`, and any `moved` by the EEG
    scale: Scale
    notes: tuple[str, ...] = ()
    summary: dict[str, Any] | None = None  # of the cross-validation, if there are recordings
    by_eeg: tuple[MixUp, ...] = ()

    @property
    def skilled(self) -> bool:
        """Whether the EEG predicts the ratings well enough to count as evidence against one."""
        p_value = self.summary["chance_p_value"] if self.summary else None
        return p_value is not None and p_value <= _SKILL_ALPHA


@dataclasses.dataclass(frozen=True)
class RatingAudit:
    evidence: dict[str, Evidence]  # by target
    trials: pd.DataFrame  # as in audit.csv
    mix_ups: dict[MixUp, list[str]]  # each with the kinds of evidence that show it
    auroc: float | None  # how well the ranking finds injected slips, if there are any


def _rating_columns(
    ratings: np.ndarray, masks: np.ndarray, rating_scale: Scale
) -> dict[str, np.ndarray]:
    """The columns `_ENDS` and `injected`, for `masks` that may hold injected faults."""
    clean, faulty_ends = rating_scale.mask(ratings), rating_scale.value(scale.spans(masks))
    ends = np.where((masks == clean).all(-1)[:, None], ratings, faulty_ends)
    return dict(zip(_ENDS, ends.T, strict=True)) | {"injected": ~(masks & clean).any(-1)}


def of_table(settings: Settings) -> Evidence:
    """The evidence in a table of ratings that has no recordings."""
    rows, notes = ratings_alone.read(settings.data)
    ratings = scale.as_array(row.rated for row in rows)
    rating_scale = Scale.of(ratings, settings.data.rating_scale)
    rng = rng_for("noise", settings.data.target or "", settings.seed)
    table = pd.DataFrame(rows)[[*KEYS, "stimulus", "number"]].rename(columns={"number": "row"})
    masks = injection.slip(rating_scale.mask(ratings), settings.labels.noise, rng)
    table = table.assign(**_rating_columns(ratings, masks, rating_scale))
    return Evidence(table, rating_scale, (*notes, *rating_scale.notes(ratings)))


def _of_subject_set(experiment: Experiment, name: str) -> tuple[pd.DataFrame, Windows]:
    """The trials as a table, and as windows with a median split of the training ratings."""
    windows, rating_scale = experiment.load(name).without_features(), experiment.dataset.scale
    assert rating_scale
    assert windows.ratings is not None
    masks = injection.training_labels(
        windows, windows.trial, experiment.settings.labels, (), name, experiment.settings.seed
    )
    columns = {"stimulus": windows.stimulus} | _rating_columns(windows.ratings, masks, rating_scale)
    if windows.measures is not None:
        flags = measures.faults(windows.measures, windows.numbered("subject", "session"))
        columns["recording_fault"] = np.array(
            measures.described(flags, experiment.dataset.ch_names)
        )
    if windows.whole is not None:
        columns["whole"] = windows.whole
    table = trial_table(experiment.dataset, windows, windows.trial, columns)
    return table, rated.median_split(dataclasses.replace(windows, ratings=table[_ENDS].to_numpy()))


def _by_eeg(experiment: Experiment, parts: Iterable[Windows]) -> Iterator[MixUp]:
    """Runs the checks of `mix_ups.py` on a median split of each person's ratings."""
    subjects = [
        mix_ups.subject_of(experiment, name, trials.candidates[trials.subject == name])
        for trials in parts
        for name in dict.fromkeys(trials.subject[trials.labelled].tolist())
    ]
    target, in_step = (experiment.settings.data.target_name,), []
    for subject in subjects:
        if shift := mix_ups.shift(subject):
            yield MixUp(subject.name, shift.side, target, shift.session)
        else:
            in_step.append(subject)
    yield from (MixUp(name, "reversed", target) for name, *_ in mix_ups.swaps(in_step, 2))


def _whole_trials(table: pd.DataFrame) -> pd.DataFrame:
    """A dial is judged by its mean over each trial, since its moments are not independent."""
    groups = table.assign(trial=table["whole"]).drop(columns="whole").groupby(KEYS, sort=False)
    means = groups[[column for column in (*_ENDS, "moved", "injected") if column in table]].mean()
    trials = groups.first().assign(**means, recording_fault="").reset_index()
    return trials.assign(injected=trials["injected"] > 0.5)


def of_study(
    experiment: Experiment,
    summary: dict[str, Any] | None = None,
    predictions: Iterable[pd.DataFrame] = (),
) -> Evidence:
    """The evidence in a recorded study. Without `summary` and `predictions`, its ratings alone."""
    tables, parts = zip(
        *(_of_subject_set(experiment, name) for name in experiment.subject_sets), strict=True
    )
    table, by_eeg = pd.concat(tables, ignore_index=True), tuple[MixUp, ...]()
    if summary:
        held_out = pd.concat(predictions).groupby(KEYS)[["predicted", "usual"]].mean()
        table = table.join((held_out["predicted"] - held_out["usual"]).rename("moved"), KEYS)
    if "whole" in table:
        table = _whole_trials(table)
    elif summary:
        by_eeg = tuple(_by_eeg(experiment, parts))
    if "row" in table:  # a shift is by the rows of the user's table
        table = table.sort_values("row", kind="stable", ignore_index=True)
    assert experiment.dataset.scale
    return Evidence(table, experiment.dataset.scale, (), summary, by_eeg)


def _judged(evidence: Evidence, *predictors: np.ndarray) -> pd.DataFrame:
    """The expected rating and the probability of a slip, for rows with all `predictors`."""
    table, rating_scale, outputs = evidence.table, evidence.scale, np.transpose(predictors)
    rows = np.isfinite(outputs).all(-1) & table["lower"].notna().to_numpy()
    judged = pd.DataFrame(np.nan, table.index, ["expected", "slip"])
    if rows.sum() < _FEWEST_RATINGS:
        return judged
    masks, outputs = rating_scale.mask(table[_ENDS][rows].to_numpy()), outputs[rows]
    labels = ratings_of_trials(masks, table["subject"][rows].to_numpy())
    outputs = (outputs - outputs.mean(0)) / (outputs.std(0) + 1e-12)
    outputs = _BLENDS @ outputs.T if predictors[1:] else outputs.T
    outputs /= outputs.std(-1, keepdims=True) + 1e-12
    state = rating_model.fitted(outputs, labels, rating_model.RaterPrior.of(), rounds=10)
    error = state.spread * np.sqrt(1 - state.gains.sum() ** 2)
    predictive = RatingDistribution(
        state.offset + state.spread * state.expected, state.offset, error, error
    )
    judged[rows] = np.c_[predictive.columns(rating_scale)["predicted"], state.slip]
    return judged


def _ranked(evidence: Evidence, others: np.ndarray) -> pd.DataFrame:
    """The rows of audit.csv. A bad recording, or a model at chance, is no evidence either way."""
    table = evidence.table
    moved = np.full(len(table), np.nan)
    if evidence.skilled:
        moved = np.where(table.get("recording_fault", "") == "", table["moved"], np.nan)
    by_others, by_eeg = _judged(evidence, others), _judged(evidence, moved)
    by_both = _judged(evidence, others, moved)["slip"]
    columns = {
        "label": scale.as_text(table[_ENDS].to_numpy().round(6)),
        "suspicion": by_both.fillna(by_others["slip"]).fillna(by_eeg["slip"]),
        "others_rated": evidence.scale.value(others),
        "suspicion_by_others": by_others["slip"],
        "eeg_suggests": by_eeg["expected"],
        "suspicion_by_eeg": by_eeg["slip"],
    }
    leading, trailing = [*KEYS, "stimulus"], table.drop(columns=[*_ENDS, "moved"], errors="ignore")
    return table[leading].assign(**columns).join(trailing.drop(columns=leading))


def rank(asked: dict[str, Evidence], beside: dict[str, Evidence]) -> RatingAudit:
    """Audits the targets `asked`. Those `beside` only serve to find swapped columns."""
    by_target = {
        name: evidence.table.set_index(KEYS) for name, evidence in (asked | beside).items()
    }
    places = pd.concat(
        {
            n: evidence.scale.place(by_target[n][_ENDS].mean(axis=1)).clip(0, 1)
            for n, evidence in (asked | beside).items()
        },
        axis=1,
    )
    stimuli = pd.concat([table["stimulus"] for table in by_target.values()]).groupby(KEYS).first()
    trials = stimuli.reindex(places.index).reset_index()
    by_peers = peers.mix_ups(trials, places.reset_index(drop=True))
    masked = peers.without_mix_ups(trials, places.reset_index(drop=True), by_peers)
    sources = {
        mix_up: ["sheet" if mix_up.kind == "constant" else "others"]
        for mix_up in by_peers
        if {*mix_up.targets} & {*asked}
    }
    tables = {}
    for name, evidence in asked.items():
        for mix_up in (unnamed._replace(targets=(name,)) for unnamed in evidence.by_eeg):
            same = (m for m in sources if m[:2] == mix_up[:2] and name in m.targets)
            kinds = sources.setdefault(next(same, mix_up), [])
            kinds += ["eeg"] * ("eeg" not in kinds)
        others = pd.Series(Consensus.of(trials, masked[name].to_numpy()).mean, places.index)
        table = _ranked(evidence, others.reindex(by_target[name].index).to_numpy())
        kind_of = {mix_up.subject: mix_up.named for mix_up in sources if name in mix_up.targets}
        table.insert(
            table.columns.get_loc("suspicion") + 1,
            "mix_up",
            [kind_of.get(subject, "") for subject in table["subject"]],
        )
        tables[name] = table
    table = pd.concat(tables, names=["target"]).reset_index("target")
    judged = table[table["suspicion"].notna()]
    wrong, suspicion = judged["injected"].to_numpy(int), judged["suspicion"].to_numpy()
    return RatingAudit(
        asked,
        table.drop(columns="injected").sort_values(
            "suspicion", ascending=False, kind="stable", ignore_index=True
        ),
        sources,
        metrics.auc(wrong, np.c_[-suspicion, suspicion]) if wrong.any() else None,
    )
