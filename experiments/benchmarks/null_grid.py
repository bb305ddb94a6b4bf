"""How often `eegjax.judge` credits outputs that hold no feeling, and how often ones that do.

    python -m experiments.benchmarks.null_grid --tables=bids
    python -m experiments.benchmarks.null_grid --tables=bids --power

A cell is a design, a kind of target, and what the made-up outputs know. `--tables` is the folder
with faced_ratings.csv and dens_ratings.csv, which adds designs with real people and ratings.
"""

import argparse
import functools
import multiprocessing
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import scipy
from threadpoolctl import threadpool_limits

import eegjax
from eegjax.verdict.summary import tests
from experiments.benchmarks.judged_studies import KNOWLEDGE, Design, study

FACED, DENS = "faced_ratings.csv", "dens_ratings.csv"
DESIGNS = {
    "1 person, 60 trials, no film named": Design(1, 60, named=False),
    "1 person, 20 films × 3, sessions held out": Design(1, 20, "session", repeats=3),
    "1 person, 40 films once": Design(1, 40),
    "3 people, 40 films, blocks": Design(3, 40, "block"),
    "6 people, one order, one trial left out": Design(6, folds=0, fixed_order=True),
    "6 people, films held out": Design(6, protocol="stimulus"),
    "8 people, labels in runs, blocks": Design(8, 40, "block", 3, named=False, run=5),
    "12 people, 40 films, ten folds": Design(12, 40, folds=10),
    "DENS, 34 people": Design(34, table=DENS, folds=3),
    "FACED, 20 people held out": Design(20, protocol="subject", table=FACED),
    "FACED, 120 people held out": Design(120, protocol="subject", table=FACED),
    "dial, 1 person, no film named": Design(1, 8, folds=4, named=False, moments=15),
    "dial, 5 people held out": Design(5, 6, "subject", moments=10),
}
# The first design is never checked. The others are slow, and get only the hardest outputs.
_HARDEST = ("film", "own drift", "all", "pooled")
FEWER = {
    "1 person, 40 films once": ("film",),
    "6 people, one order, one trial left out": _HARDEST,
    "12 people, 40 films, ten folds": (*_HARDEST, "constant"),
    "DENS, 34 people": _HARDEST,
    "FACED, 120 people held out": ("film", "all"),
}
# Each design's effect is one at which the power is far from 0 and from 1.
EFFECTS = dict(
    zip(DESIGNS, (0.6, 0.9, 0.9, 0.6, 0.55, 0.55, 0.5, 0.28, 0.4, 0.2, 0.08, 1.0, 0.7), strict=True)
)


def p_value(
    design: Design, target: str, knows: str, effect: float, folder: Path | None, seed: int
) -> float:
    """The `added_p_value` of one study, or NaN if it is not checked."""
    trials, predictions, config = study(design, target, knows, seed, effect, folder)
    # The checks for confounds have no part in the test, and would take most of the time.
    only_tests = mock.patch("eegjax.api.workflows.judge.verdict", lambda *of_run: tests(*of_run)[0])
    with only_tests:
        p = eegjax.judge(trials, predictions, config=config).summary["added_p_value"]
    return np.nan if p is None else p


def most_by_chance(studies: int) -> int:
    """The rejections that a true rate of 5% exceeds in one cell of a hundred."""
    return int(scipy.stats.binom.ppf(0.99, studies, 0.05))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--tables", type=Path)
    parser.add_argument("--power", action="store_true", help="plant an effect in the outputs")
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    parser.add_argument("--processes", type=int)
    flags, rows = parser.parse_args(), {}
    with multiprocessing.get_context("spawn").Pool(
        flags.processes, threadpool_limits, (1,)
    ) as pool:
        for name, design in DESIGNS.items():
            if flags.only not in name or (design.table and not flags.tables):
                continue
            for target in ("classes", "ratings")[design.moments > 1 :]:
                row, unchecked = {}, []
                for knows in ["nothing"] if flags.power else FEWER.get(name, KNOWLEDGE):
                    effect = EFFECTS[name] * flags.power
                    cell = functools.partial(p_value, design, target, knows, effect, flags.tables)
                    p_values = np.array(pool.map(cell, range(flags.studies)))
                    row[knows] = np.mean(p_values <= 0.05)
                    unchecked.append(np.isnan(p_values).mean())
                rows[name, target] = row | {"not checked": np.mean(unchecked)}
                print(name, target, *(f"{r:.3f}" for r in rows[name, target].values()), flush=True)
    print((100 * pd.DataFrame(rows).T).round(1).to_string(na_rep=""))
    print(f"A true 5% stays within {most_by_chance(flags.studies) / flags.studies:.1%}.")


if __name__ == "__main__":
    main()
