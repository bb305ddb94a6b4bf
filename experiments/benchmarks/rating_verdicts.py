"""Error rates and power of the verdict on ratings, in the simulated designs of `verdicts.py`.

    python -m experiments.benchmarks.rating_verdicts --studies=200 --ratings=dens_ratings.csv

Three more designs have a dial. Both it and the EEG drift slowly, and follow the film.
"""

import argparse
import functools
import multiprocessing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from eegjax.data.scale import Scale
from eegjax.evaluation.scores import rating_scoring
from eegjax.features.windows import Windows
from eegjax.verdict import summary
from experiments.benchmarks import verdicts
from experiments.benchmarks.verdicts import Plan, drift

SCALE, _FEATURES, _MOMENT_S = Scale(1, 9), 64, 4.0


class Dial(NamedTuple):
    protocol: str = "trial"
    people: int = 1
    films: int = 8
    moments: int = 20
    effect: float = 0.0


PLANS: dict[str, Plan | Dial] = {
    **{name: plan for name, plan in verdicts.NULLS.items() if plan.protocol != "window"},
    "dial, one person": Dial(),
    "dial, shared films": Dial(people=5, films=6),
    "dial, one long film": Dial("block", people=4, films=1, moments=150),
    "effect: one person": verdicts.EFFECTS["one person"]._replace(effect=0.8),
    "effect: shared films": verdicts.EFFECTS["shared films and habits"]._replace(effect=0.8),
    "effect: dial": Dial(people=5, films=6, effect=1.5),
}


def with_a_dial(plan: Dial, seed: int) -> dict[str, Windows]:
    rng, count = np.random.default_rng([seed, *repr(plan).encode()]), plan.films * plan.moments
    of_films, study = drift(rng, count, _FEATURES + 1), {}
    place, moment = np.divmod(np.arange(count), plan.moments)
    for name in (f"p{number + 1}" for number in range(plan.people)):
        film, personal = rng.permutation(plan.films)[place], drift(rng, count, _FEATURES + 1)
        latent = of_films[film * plan.moments + moment] + personal
        x = latent[:, 1:] + rng.normal(size=(count, _FEATURES))
        x[:, :4] += plan.effect * personal[:, :1]
        dial = (5 + 1.3 * latent[:, :1]).clip(1, 9)
        start = _MOMENT_S * np.arange(count) + 10 * place
        study[name] = Windows(
            x=x.reshape(count, -1, 2).astype(np.float32),
            trial=np.arange(count),
            number=np.zeros(count, int),
            subject=np.full(count, name),
            session=np.full(count, "1"),
            name=np.arange(count).astype(str),
            candidates=SCALE.mask(dial.repeat(2, 1)),
            recording=np.zeros(count, int),
            span=np.c_[start, start + _MOMENT_S],
            stimulus=film.astype(str) if plan.people > 1 else np.full(count, ""),
            landmarks=np.empty((0, 4), int),
            simulated=True,
            ratings=dial.repeat(2, 1),
            whole=place.astype(str),
            moment=moment,
            courses=dial,
        )
    return study


def one_study(plan: Plan | Dial, ratings: Path | None, seed: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"split.protocol": plan.protocol, "data.features": "de"}
    if isinstance(plan, Dial):
        study = with_a_dial(plan, seed)
    else:
        study, fields["method.cohort"] = (
            verdicts.simulate(plan, seed, ratings, SCALE)[0],
            plan.cohort,
        )
    with threadpool_limits(1):
        folds, designs, manifest = verdicts.held_out(
            study, fields | {"data.target_kind": "rating"}, scale=SCALE
        )
        table = pd.concat(rating_scoring.predictions(*fold, SCALE) for fold in folds).assign(seed=0)
        scores = rating_scoring.by_subject(table)
        return summary.tests(table, scores, designs, manifest)[0] | scores.mean().to_dict()


def rates(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Rejection and coverage rates. The true null gain is 0, and the true r the studies' mean."""
    table = pd.DataFrame(rows)
    true_r, bounds = table["correlation"].mean(), table["added_interval"].dropna()
    return {
        "r": true_r,
        "without_eeg": table["without_eeg"].mean(),
        "p < 0.05": (table["p_value"] < 0.05).mean(),
        "added p < 0.05": (table["added_p_value"].astype(float) < 0.05).mean(),
        "r covered": np.mean(
            [low <= true_r <= high for low, high in table["correlation_interval"]]
        ),
        "0 covered": np.mean([low <= 0 <= high for low, high in bounds]) if len(bounds) else np.nan,
        "ratings covered": table["coverage"].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--ratings", type=Path)
    parser.add_argument("--first_seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    flags, by_design = parser.parse_args(), {}
    seeds = range(flags.first_seed, flags.first_seed + flags.studies)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name, plan in PLANS.items():
            if flags.only in name and (flags.ratings or not getattr(plan, "real", False)):
                by_design[name] = rates(
                    pool.map(functools.partial(one_study, plan, flags.ratings), seeds)
                )
                print(
                    f"{name:36}", *(f"{rate:6.3f}" for rate in by_design[name].values()), flush=True
                )
    print(pd.DataFrame(by_design).T.round(3).to_string())


if __name__ == "__main__":
    main()
