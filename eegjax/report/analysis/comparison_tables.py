"""The tables that compare runs."""

import numpy as np
import pandas as pd

from eegjax.config import HELD_OUT, PAPER, PROTOCOL_AXIS
from eegjax.evaluation.scores import rating_metrics
from eegjax.evaluation.scores.scoring import SHORT_NAMES
from eegjax.report.analysis import statistics
from eegjax.runs.storage import results
from eegjax.runs.storage.results import SCORES, Run
from eegjax.runs.storage.sweeps import Comparison
from eegjax.support import InputError, choices

MAIN_VARIANT = "own result"  # the variant of a run that reports no others
MOST_COMPARED = 20


def subject_scores(comparison: Comparison, variants: bool = True) -> pd.DataFrame:
    """Returns a row per run, variant and subject, with its mean scores.

    Each row also has the run's level on every axis, and its flags "leaky" and "complete".
    """
    parts = []
    for levels, run in comparison.runs:
        table = scores_of(run, comparison.scores, variants)
        means = table.groupby(["variant", "subject"], sort=False).mean().reset_index()
        flags = {name: run.summary[name] for name in ("leaky", "complete")}
        parts.append(means.assign(**{**levels, **flags}))
    return pd.concat(parts, ignore_index=True)


def scores_of(run: Run, scores: list[str], variants: bool) -> pd.DataFrame:
    table = results.table(run.workdir, "variants") if variants else None
    if table is None or not set(scores) <= set(table) or run.summary["scale"]:
        table = run.subjects.reset_index().assign(variant=MAIN_VARIANT)
        # Classes and ratings may be compared, and each lacks some of the other's scores.
        table = table.reindex(
            columns=list(dict.fromkeys([*table, *SCORES, *rating_metrics.SCORES]))
        )
        table = table.assign(
            **{alias: table.get(name, np.nan) for name, alias in SHORT_NAMES.items()}
        )
    if unknown := [score for score in scores if score not in table]:
        raise InputError(
            f"The sweep asks for the score {unknown[0]!r}. {choices(unknown[0], table)}"
        )
    return table[["variant", "subject", *scores]]


def row_keys(comparison: Comparison, scores: pd.DataFrame) -> list[str]:
    """Returns the columns that name a table's rows: the axes, and "variant" if any run has one."""
    variants = ["variant"] * bool((scores["variant"] != MAIN_VARIANT).any())
    return [*comparison.axes, *variants]


def _mean_and_sd(mean: float, deviation: float) -> str:
    if pd.isna(mean):
        return ""
    return f"{mean:.3f}" + ("" if pd.isna(deviation) else f" ± {deviation:.3f}")


def _published(comparison: Comparison, levels: dict[str, str], score: str) -> str:
    """Formats the paper's figure for these levels, or returns "" if it gives none.

    If several rows match, they are its figures per subject, and give a mean and a deviation.
    """
    rows = [
        row
        for row in comparison.published
        if row.get(score)
        and all(row.get(key) in (None, "", level) for key, level in levels.items())
    ]
    values = pd.Series([float(row[score]) for row in rows], dtype=float)
    stated = rows[0].get(f"{score}_sd") if len(rows) == 1 else None
    return _mean_and_sd(values.mean(), float(stated) if stated else values.std())


def _measured(scores: pd.DataFrame, score: str) -> str:
    marks = " (leaky)" * bool(scores["leaky"].any())
    marks += " (incomplete)" * (not scores["complete"].all())
    return _mean_and_sd(scores[score].mean(), scores[score].std()) + marks


def score_table(comparison: Comparison, scores: pd.DataFrame, score: str) -> pd.DataFrame:
    """Tabulates `score` as mean ± standard deviation over subjects, beside any published one."""
    keys = row_keys(comparison, scores)
    if comparison.side_by_side:
        keys.remove(PROTOCOL_AXIS)
    # Where the paper's own protocol holds out whole trials, one run fills both columns.
    ran_both = any(levels.get(PROTOCOL_AXIS) == HELD_OUT for levels, _ in comparison.entries)
    columns = {
        "ours, paper's protocol": PAPER,
        "ours, whole trials held out": HELD_OUT if ran_both else PAPER,
    }
    rows = []
    for key, group in scores.groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True))
        if comparison.published:
            row["published"] = _published(comparison, row, score)
        if comparison.side_by_side:
            row |= {
                name: _measured(group[group[PROTOCOL_AXIS] == level], score)
                for name, level in columns.items()
            }
        else:
            row[score] = _measured(group, score)
        rows.append(row)
    return pd.DataFrame(rows)


def run_table(comparison: Comparison) -> pd.DataFrame:
    """Returns a row per run, with its score, interval, no-EEG baselines and checks."""
    rows = []
    for levels, run in comparison.runs:
        score = "correlation" if run.summary["scale"] else "accuracy"
        bounds = run.summary[f"{score}_interval"]
        shuffles_windows = run.summary["config"]["split"]["protocol"] == "window"
        cells = {
            score: run.summary[score],
            "95% interval": f"{bounds[0]:.3f} to {bounds[1]:.3f}" if bounds else "",
            "majority": run.summary["majority"],
            "per trial": run.summary["trial_accuracy"],
            "without EEG": run.summary["without_eeg"],
            "EEG adds": run.summary["added"],
            "p that it adds": run.summary["added_p_value"],
            "control": run.summary["control_accuracy"] if shuffles_windows else None,
            "leaky": "yes" if run.summary["leaky"] else "no",
            "p against chance": run.summary["p_value"],
            "confounds": ", ".join(run.summary["confounds"]),
        }
        rows.append(
            levels | {name: np.nan if cell is None else cell for name, cell in cells.items()}
        )
    return pd.DataFrame(rows)


def _tests(scores: pd.DataFrame, keys: list[str], compared: str, score: str) -> list[dict]:
    """Runs paired tests between the levels of the axis `compared`, with the others held equal."""
    if scores[compared].nunique() > MOST_COMPARED:
        return []
    other_keys, rows = [key for key in keys if key != compared], []
    for key, group in scores.groupby(other_keys, sort=False) if other_keys else [((), scores)]:
        wide = group.pivot(index="subject", columns=compared, values=score)
        fixed = dict.fromkeys(keys, "") | dict(zip(other_keys, key, strict=True))
        rows += [fixed | test for test in statistics.paired_tests(wide[group[compared].unique()])]
    return rows


def paired_test_table(comparison: Comparison, scores: pd.DataFrame) -> pd.DataFrame | None:
    """Tabulates paired tests along the compared axis, and between the variants within a run.

    The p-values get Holm's correction over the whole table. Returns None if there is no test.
    """
    axes, score = comparison.axes, comparison.scores[0]
    rows = _tests(subject_scores(comparison, variants=False), axes, comparison.compared, score)
    rows += _tests(scores, [*axes, "variant"], "variant", score)
    if not rows:
        return None
    table = pd.DataFrame(rows).drop(columns="variant", errors="ignore")
    table = table.loc[:, (table != "").any()]
    table["p, Holm"] = statistics.holm(table["p"].to_numpy())
    return table.assign(**{name: table[name].map("{:.3g}".format) for name in ("p", "p, Holm")})
