"""A comparison as papers print it: learners down, conditions across, and the best marked."""

import collections
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.report.analysis import comparison_tables, statistics
from eegjax.runs.storage.sweeps import Comparison

LEVEL = 0.05
_LOWER_IS_BETTER = ("mae", "rmse", "train_time_s", "test_time_ms")
_CONDITIONS = ("labels.", "data.", "split.")
_FLAGS = ("leaky", "complete", "transductive")


class Layout(NamedTuple):
    """The axes whose levels name the rows, and those that name the columns."""

    down: list[str]
    across: list[str]


def layout_of(comparison: Comparison) -> Layout:
    """An axis runs across if it changes the data, the faults or the protocol, and no learner."""

    def is_condition(axis: str) -> bool:
        if axis == comparison.compared:  # its levels are rivals, unless they are faults
            return axis.startswith("labels.")
        seen = collections.defaultdict(set)  # among runs that differ in this axis alone
        for levels, run in comparison.runs:
            others = tuple(level for name, level in levels.items() if name != axis)
            config = run.summary["config"]
            seen[others].add(repr([config.get(part) for part in ("model", "method", "train")]))
        return axis.startswith(_CONDITIONS) or all(len(kinds) == 1 for kinds in seen.values())

    across = [axis for axis in comparison.axes if is_condition(axis)]
    return Layout([axis for axis in comparison.axes if axis not in across], across)


def _cell(levels: dict[str, str], summary: dict[str, Any], scores: pd.Series) -> dict[str, Any]:
    figures = {"mean": scores.mean(), "sd": scores.std(), "subjects": scores.count()}
    return {"levels": levels, **figures, **{flag: bool(summary.get(flag)) for flag in _FLAGS}}


def cells(comparison: Comparison, layout: Layout) -> pd.DataFrame:
    """A row per run: its mean and standard deviation over subjects, and its test against the best.

    The best of a column is never leaky unless all are. Each other run is compared with it by
    Wilcoxon's test over subjects. Since the best is picked by these very scores, Holm's correction
    covers every pair of rows in every column.
    """
    score, sign = comparison.scores[0], -1 if comparison.scores[0] in _LOWER_IS_BETTER else 1
    by_run = [
        comparison_tables.scores_of(run, [score], False).set_index("subject")[score]
        for _, run in comparison.runs
    ]
    table = pd.DataFrame(
        _cell(levels, run.summary, scores)
        for (levels, run), scores in zip(comparison.runs, by_run, strict=True)
    )
    for name, axes in zip(("row", "column"), layout, strict=True):
        table[name] = [tuple(levels[axis] for axis in axes) for levels in table["levels"]]
    table["best"], table["p"], table["p_holm"], tests = False, np.nan, np.nan, []
    for _, column in table.groupby("column", sort=False):
        eligible = column[column["leaky"] == column["leaky"].all()]["mean"].dropna() * sign
        table.loc[eligible.index[eligible >= eligible.max() - 1e-12], "best"] = len(column) > 1
        if len(eligible) and len(column) <= comparison_tables.MOST_COMPARED:
            wide = pd.DataFrame({number: by_run[number] for number in column.index})
            tests += [test | {"best": eligible.idxmax()} for test in statistics.paired_tests(wide)]
    adjusted = statistics.holm(np.array([test["p"] for test in tests], float))
    for test, p_holm in zip(tests, adjusted, strict=True):
        if len(others := {test["first"], test["second"]} - {test["best"]}) == 1:
            table.loc[others.pop(), ["p", "p_holm"]] = test["p"], p_holm
    table.attrs["tests"] = len(tests)
    return table


def smallest_p(table: pd.DataFrame) -> float:
    """The lowest corrected p-value that so many subjects and tests could give."""
    return table.attrs["tests"] * math.ldexp(2, -int(table["subjects"].max()))
