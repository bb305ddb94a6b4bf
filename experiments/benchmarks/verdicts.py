"""Error rates and power of the verdict, on simulated studies that go through the real learner.

    python -m experiments.benchmarks.verdicts --studies=300 --ratings=dens_ratings.csv

A study's EEG is a few features per trial. They hold a signature of the person, of the session and
of the film, and slow drift, so that a model can score without any effect. `--ratings` adds designs
with the people, films and valences of a real table (OpenNeuro ds003751).
"""

import argparse
import dataclasses
import functools
import multiprocessing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from threadpoolctl import threadpool_limits

from eegjax.config import to_settings
from eegjax.data.scale import Scale
from eegjax.data.tables.ratings import CLASSES
from eegjax.data.trials import Dataset, Source
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import folds_of, obstacle
from eegjax.features.windows import Windows, concatenate
from eegjax.verdict import summary
from eegjax.verdict.assessment import Assessment, index_of
from eegjax.verdict.conditional.score_test import ScoreTest
from eegjax.verdict.designs import Design
from eegjax.verdict.training_labels import design_for

_FEATURES, _FOLDS = 64, 3
# Two views that have the features' shape, which is 32 channels in two bands.
_MADE_UP_VIEWS = {"views": ("filters", "power"), "bands": ((4, 8), (8, 14))}


class Plan(NamedTuple):
    """A simulated design. Effect sizes are in standard deviations of the trial's own noise.

    Its repr seeds the simulation, so renaming a field changes every study.
    """

    protocol: str = "trial"
    people: int = 6
    films: int = 24
    repeats: int = 1
    sessions: int = 1
    film: float = 0.0  # of the film on the label
    habit: float = 0.0  # of the person on the label
    mood: float = 0.0  # of slow drift on the label
    bias: float = 0.0  # toward the second class
    runs: int = 0  # labels change every so many trials, whatever else is set
    fixed_order: bool = False
    named: bool = True  # whether the table names the films
    cohort: bool = True
    real: bool = False  # whether the labels are those of `--ratings`
    loudness: float = 0.0  # on one feature, of what the film does to the label
    effect: float = 0.0  # of the person's own latent rating on the EEG


FILMS = Plan(film=1.2, habit=0.5)
NULLS = {
    "one person": Plan(people=1, films=40, named=False),
    "one person, unequal classes": Plan(people=1, films=60, named=False, bias=0.6),
    "one person, films held out": Plan("stimulus", 1, 20, 6, film=99),
    "one person, runs and drift": Plan("block", 1, 100, named=False, runs=10),
    "one person, sessions held out": Plan("session", 1, 20, 3, sessions=3, film=1.2),
    "shared films and habits": FILMS,
    "a feature follows the film": FILMS._replace(people=12, loudness=2),
    "the film fixes the label": Plan(film=99),
    "shared films, no cohort": FILMS._replace(cohort=False),
    "films held out": FILMS._replace(protocol="stimulus"),
    "people held out, unequal classes": FILMS._replace(protocol="subject", bias=0.6),
    "a published split": FILMS._replace(protocol="published", fixed_order=True),
    "windows shuffled": Plan("window", 1, 40, named=False),
    "fixed order, moods and drift": Plan(mood=1.5, named=False, fixed_order=True),
    "real ratings": Plan(real=True),
}
EFFECTS = {
    "one person": NULLS["one person"]._replace(films=80, effect=0.9),
    "shared films and habits": FILMS._replace(people=8, films=40, effect=1.1),
}


@functools.cache
def _real_labels(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path).dropna(subset="valence")
    return table.assign(film=pd.factorize(table["stimulus"])[0])


def drift(rng: np.random.Generator, length: int, width: int) -> np.ndarray:
    memory, steps = 0.95, rng.normal(size=(length + 60, width))
    return scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps, axis=0)[60:]


def _people(
    plan: Plan, rng: np.random.Generator, ratings: Path | None
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yields each person's films in order, latent ratings, and their expectation without EEG."""
    if plan.real:
        assert ratings
        table = _real_labels(ratings)
        for name in rng.choice(table["subject"].unique(), 12, replace=False):
            person = table[table["subject"] == name]
            yield (
                person["film"].to_numpy(),
                (person["valence"].to_numpy() - 5) / 2,
                np.full(len(person), np.nan),
            )
        return
    count = plan.films * plan.repeats
    film_effect = scipy.special.ndtri((rng.permutation(plan.films) + 0.5) / plan.films) * plan.film
    order, mood = rng.permutation(count), drift(rng, count, 1)[:, 0]
    mood = (mood - mood.mean()) / mood.std()  # as strong in every study, as the film effect is
    for _ in range(plan.people):
        film = (order if plan.fixed_order else rng.permutation(count)) % plan.films
        expected = film_effect[film] + plan.habit * rng.normal() + plan.mood * mood + plan.bias
        latent = expected + rng.normal(size=count)
        if plan.runs:
            label = rng.permutation(np.arange(count // plan.runs) % 2).repeat(plan.runs)
            latent = (2 * label - 1) * np.abs(latent)
        yield film, latent, expected


def simulate(
    plan: Plan, seed: int, ratings: Path | None, scale: Scale | None = None
) -> tuple[dict[str, Windows], np.ndarray]:
    """Each person's trials, and every trial's true probability of the second class without EEG."""
    rng = np.random.default_rng([seed, *repr(plan).encode()])
    signatures, direction = rng.normal(size=(200, _FEATURES)), np.eye(_FEATURES)[0]
    fatigue, study, probabilities = drift(rng, 200, _FEATURES), {}, []
    for number, (film, latent, expected) in enumerate(_people(plan, rng, ratings)):
        label, probability = (latent >= 0).astype(int), scipy.special.ndtr(expected)
        count, name = len(film), f"p{number + 1}"
        session = np.arange(count) * plan.sessions // count
        x = (
            rng.normal(size=(count, _FEATURES))
            + rng.normal(size=(plan.sessions, _FEATURES))[session]
        )
        if plan.effect:
            residual = latent - expected if scale else 2 * (label - probability)
            x += plan.effect * residual[:, None] * direction * (1 + 0.2 * rng.normal())
        if plan.loudness:
            x += plan.loudness * (expected - expected.mean())[:, None] * direction
        if plan.named:
            x += signatures[film] * (0.5 if plan.effect else 1)
        if plan.runs or plan.mood:
            x += drift(rng, count, _FEATURES) + fatigue[:count]
        study[name] = Windows(
            x=x.reshape(count, -1, 2).astype(np.float32),
            trial=np.arange(count),
            number=np.zeros(count, int),
            subject=np.full(count, name),
            session=session.astype(str),
            name=np.arange(count).astype(str),
            candidates=np.eye(2, dtype=bool)[label],
            recording=session,
            span=np.arange(count)[:, None] * 10 + np.array([0.0, 8]),
            stimulus=film.astype(str) if plan.named else np.full(count, ""),
            landmarks=np.empty((0, 4), int),
            simulated=True,
        )
        if scale:
            rating = scale.value(0.5 + latent / (4 * max(plan.film, 2))).clip(*scale[:2]).round(2)
            ends = np.c_[rating, rating]
            study[name] = dataclasses.replace(
                study[name], ratings=ends, candidates=scale.mask(ends)
            )
        if plan.protocol == "window":  # four windows, which share their trial's features
            trial, place = np.divmod(np.arange(4 * count), 4)
            parts = study[name].x[trial] + rng.normal(size=study[name].x[trial].shape).astype("f")
            study[name] = dataclasses.replace(study[name], x=parts, trial=trial, number=place)
        else:  # a noisier copy of the features, and a view that holds nothing
            view_features = np.hstack([x, 0 * x]) + rng.normal(size=(count, 2 * _FEATURES))
            study[name] = dataclasses.replace(study[name], views=view_features.astype(np.float32))
        probabilities.append(probability)
    return study, np.concatenate(probabilities)


@dataclasses.dataclass(frozen=True)
class InMemory(Experiment):
    study: dict[str, Windows]

    def load(self, subject_set: str) -> Windows:
        return concatenate([self.study[subject] for subject in self.subjects_of(subject_set)])


def held_out(
    study: dict[str, Windows],
    fields: dict[str, Any],
    channels: tuple[str, ...] = (),
    scale: Scale | None = None,
) -> tuple[list[tuple[Windows, np.ndarray, np.ndarray]], list[Design], dict[str, Any]]:
    """Cross-validates `auto` as a run does.

    Returns each fold's windows, test rows and outputs, then the designs, and the manifest.
    """
    first, names = next(iter(study.values())), scale.names if scale else CLASSES
    settings = to_settings("auto", {"split.folds": _FOLDS} | fields)
    if settings.data.features == "de" and first.views is not None:
        settings = settings.replace(data=settings.data.replace(**_MADE_UP_VIEWS))
    channels = channels or tuple(f"CH{n}" for n in range(first.x.shape[1]))
    dataset = Dataset(
        names, channels, 128, dict.fromkeys(study, Source()), lambda _: [], scale=scale
    )
    dataset = dataclasses.replace(dataset, published=lambda _, trial: [(trial < 15, trial >= 15)])
    fitter, outputs, designs = Fitter(experiment := InMemory(settings, dataset, study)), [], []
    for name in experiment.subject_sets:
        folds = list(folds_of(experiment, name, windows := experiment.load(name)))
        if obstacle(experiment, windows, folds):
            continue
        designs.append(design_for(fitter.cohorts, name, windows))
        sets = [
            experiment.training_set(name, windows, f.partition.train, 0, f.number) for f in folds
        ]
        sets = fitter.with_cohorts(name, windows, sets, [0] * len(sets))
        for fold, fit in zip(folds, fitter.fit(windows, sets, lambda _: None), strict=True):
            test = fold.partition.test
            outputs.append((windows, test, fit.fitted.predict(fit.windows.inputs[test])))
    config = settings.model_dump(mode="json")
    return (
        outputs,
        designs,
        {"config": config, "classes": names, "in_time_order": True, "scale": scale},
    )


def trained(
    study: dict[str, Windows], fields: dict[str, Any], channels: tuple[str, ...] = ()
) -> tuple:
    """Returns the arguments of `summary.tests`."""
    (folds, designs, manifest), tables = held_out(study, fields, channels), []
    for windows, test, probs in folds:
        trial = windows.trial[test]
        columns = [windows.subject[trial], windows.session[trial], windows.name[trial]]
        columns += [
            np.array(CLASSES)[scores.argmax(-1)] for scores in (windows.candidates[trial], probs)
        ]
        tables.append([*columns, *probs.T])
    header = ["subject", "session", "trial", "label", "predicted", "p_low", "p_high"]
    table = pd.DataFrame(
        dict(zip(header, map(np.concatenate, zip(*tables, strict=True)), strict=True))
    )
    accuracy = (table["label"] == table["predicted"]).groupby(table["subject"]).mean()
    scores = pd.DataFrame({"accuracy": accuracy, "trial_accuracy": accuracy})
    return table.assign(seed=0), scores, designs, manifest


def oracle_p_value(
    assessment: Assessment, study: dict[str, Windows], probabilities: np.ndarray
) -> float:
    """A score test's within-study p-value, given the true person and film effects."""
    rows = index_of(concatenate(list(study.values()))).get_indexer(
        index_of(assessment.circumstances.trials)
    )
    second = probabilities[rows][assessment.label_sums.row]
    outputs = assessment.standardised_outputs[:, 1:]
    scores = outputs[:, 0] * (assessment.label - second)
    return ScoreTest(scores, outputs, assessment.samples).p_within_study


def one_study(plan: Plan, ratings: Path | None, seed: int) -> dict[str, Any]:
    study, probabilities = simulate(plan, seed, ratings)
    fields = {"split.protocol": plan.protocol, "method.cohort": plan.cohort, "data.features": "de"}
    with threadpool_limits(1):
        arguments = trained(study, fields)
        verdict, assessment = summary.tests(*arguments)
        assert assessment
        p_value = oracle_p_value(assessment, study, probabilities) if plan.effect else np.nan
    return verdict | {"accuracy": arguments[1]["accuracy"].mean(), "oracle_p_value": p_value}


def rates(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Rejection and coverage rates. The true null gain is 0, and the true accuracy the mean."""
    table = pd.DataFrame(rows)
    true_accuracy = table["accuracy"].mean()
    bounds = table["added_interval"].dropna()
    return {
        "accuracy": true_accuracy,
        "without_eeg": table["without_eeg"].mean(),
        "p < 0.05": (table["p_value"] < 0.05).mean(),
        "added p < 0.05": (table["added_p_value"].astype(float) < 0.05).mean(),
        "accuracy covered": np.mean(
            [low <= true_accuracy <= high for low, high in table["accuracy_interval"]]
        ),
        "0 covered": np.mean([low <= 0 <= high for low, high in bounds]) if len(bounds) else np.nan,
        "oracle p < 0.05": (table["oracle_p_value"] < 0.05).mean()
        if table["oracle_p_value"].notna().any()
        else np.nan,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--ratings", type=Path)
    parser.add_argument("--first_seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    flags, by_design = parser.parse_args(), {}
    plans = NULLS | {f"effect: {name}": plan for name, plan in EFFECTS.items()}
    seeds = range(flags.first_seed, flags.first_seed + flags.studies)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name, plan in plans.items():
            if flags.only in name and (flags.ratings or not plan.real):
                by_design[name] = rates(
                    pool.map(functools.partial(one_study, plan, flags.ratings), seeds)
                )
                print(
                    f"{name:36}", *(f"{rate:6.3f}" for rate in by_design[name].values()), flush=True
                )
    print(pd.DataFrame(by_design).T.round(3).to_string())


if __name__ == "__main__":
    main()
