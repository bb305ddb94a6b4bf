"""Gathering a run's finished folds into its results and summary."""

import collections
import contextlib
import dataclasses
import importlib.metadata
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.data.names import in_order
from eegjax.data.tables import ratings
from eegjax.evaluation import active_learning
from eegjax.evaluation.protocols import control
from eegjax.evaluation.scores import metrics, rating_metrics, rating_scoring, relabelling
from eegjax.evaluation.scores.users_metrics import column_of
from eegjax.runs.storage import designs, fold_record, kept_networks
from eegjax.runs.storage.records import FORMAT_VERSION
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import Workdir
from eegjax.support import InputError, digest, files
from eegjax.support.errors import chosen_subject
from eegjax.verdict.assessment import KEYS, index_of
from eegjax.verdict.designs import Design
from eegjax.verdict.summary import verdict

SCORES = metrics.SCORES
_LEADING = ("subject", "fold", "seed", "n_train", "n_test")
_LIBRARIES = ("eegjax", "jax", "flax", "optax", "numpy", "scipy", "scikit-learn", "mne")
_EXPORTED = (
    "predictions",
    "history",
    "confidences",
    "window_labels",
    "variants",
    "tuning",
    "search",
    "channels",
    "learning_curve",
    "bands",
    "views",
    "label_confusion",
)


@dataclasses.dataclass(frozen=True)
class Run:
    """The results of one experiment, as `eegjax.run` returns them."""

    workdir: Path
    summary: dict[str, Any]  # as in summary.json
    results: pd.DataFrame  # as in results.csv
    subjects: pd.DataFrame  # the scores of each subject

    def network(
        self, subject: str | None = None, fold: int = 0, seed: int | None = None
    ) -> dict[str, Any]:
        """Reads what `train.keep_weights` kept of a fold.

        Args:
            subject: whose fold it is. It is needed if several were trained separately.
            fold: its number.
            seed: its seed, by default the first.

        Returns:
            Nested dicts of arrays: the Flax `variables`, the `scaler` before them, the
            `label_state`, the names of the `training` windows that its first rows stand for, and
            `test`, with those windows' names, `embeddings`, and for capsule networks `capsules`
            [window, class, dim] and `couplings` [window, class, primary capsule].
        """
        workdir = Workdir(self.workdir)
        manifest = workdir.manifest()
        name, config = chosen_subject(subject, manifest["blocks"]), manifest["config"]
        seed = config["seed"] if seed is None else seed
        if not config["train"].get("keep_weights"):
            raise InputError(f"The run in {self.workdir} kept no networks. Set train.keep_weights.")
        if not (path := workdir.network_path(name, seed, fold)).exists():
            raise InputError(f"{name} has no finished fold {fold} with seed {seed}.")
        return kept_networks.load(path)


def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def _tables_of(workdir: Workdir, subject_set: str, name: str) -> Iterator[pd.DataFrame]:
    for path in workdir.finished_folds(subject_set):
        if (fold_table := fold_record.load(path, name)) is not None:
            yield fold_table


def read_once(root: Path) -> contextlib.AbstractContextManager[None]:
    """Within this block, the folds that have finished are read only once."""
    workdir = Workdir(root)
    subject_sets = workdir.manifest()["blocks"]
    return fold_record.read_once([p for name in subject_sets for p in workdir.finished_folds(name)])


def tables(root: Path, name: str) -> Iterator[pd.DataFrame]:
    """Yields the table called `name` of each finished fold that has one."""
    workdir = Workdir(root)
    fold_tables = (
        part
        for subject_set in workdir.manifest()["blocks"]
        for part in _tables_of(workdir, subject_set, name)
    )
    if name == "variants" and (curve := table(root, "learning_curve")) is not None:
        yield active_learning.with_best_draw(pd.concat(fold_tables), curve)
    else:
        yield from fold_tables


def table(root: Path, name: str) -> pd.DataFrame | None:
    """Joins the tables called `name` of all finished folds. Returns None if there are none."""
    parts = list(tables(root, name))
    return pd.concat(parts, ignore_index=True) if parts else None


def _class_scores(
    results: pd.DataFrame, predictions: pd.DataFrame, classes: list[str]
) -> pd.DataFrame:
    """Returns each subject's scores, averaged over folds and seeds. Trials are counted one by one.

    Scores such as AUC are undefined on a fold that tests only one class. For a subject with such a
    fold, they are computed from the predictions of all folds together.
    """
    means = results.drop(columns=["fold", "seed"]).groupby("subject").mean()
    means, columns = means.loc[in_order(means.index)], [f"p_{name}" for name in classes]
    scored = predictions[predictions["label"].isin(classes)]
    trials = scored.groupby([*KEYS, "seed", "fold", "label"])[columns].mean()
    correct = np.array(classes)[trials.to_numpy().argmax(-1)] == trials.index.get_level_values(
        "label"
    )
    means["trial_accuracy"] = pd.Series(correct, trials.index, float).groupby("subject").mean()
    pooled = scored[scored["subject"].isin(results["subject"][results["auc"].isna()])]
    for subject, rows in pooled.groupby("subject"):
        truth = rows["label"].to_numpy()[:, None] == np.array(classes)
        scores = metrics.scores(truth, rows[columns].to_numpy(), majority=0)
        for name in metrics.ACROSS_CLASSES:
            means.loc[subject, name] = scores[name]
    return means


def _rating_scores(results: pd.DataFrame, predictions: pd.DataFrame) -> pd.DataFrame:
    """Each subject's scores on ratings, pooled over folds, which are too small to correlate."""
    means = results.drop(columns=["fold", "seed"]).groupby("subject").mean()
    trials = predictions.groupby(["seed", *KEYS])[
        ["rating", "reach", "predicted", "lower", "upper"]
    ].mean()
    by_seed = [rating_scoring.by_subject(rows) for _, rows in trials.reset_index().groupby("seed")]
    means[list(rating_metrics.SCORES)] = pd.concat(by_seed).groupby("subject").mean()
    if "label_class" in predictions:
        cut = predictions.assign(label=predictions["label_class"], p_low=1 - predictions["p_high"])
        of_classes = _class_scores(results, cut, list(ratings.CLASSES))
        means[list(SCORES)] = of_classes[list(SCORES)]
    return means.loc[in_order(means.index)]


def per_subject(
    results: pd.DataFrame, predictions: pd.DataFrame, manifest: dict[str, Any]
) -> pd.DataFrame:
    """Returns a row of scores per subject, for classes or for ratings."""
    if manifest.get("scale"):
        return _rating_scores(results, predictions)
    return _class_scores(results, predictions, manifest["classes"])


def scores_of(
    subjects: pd.DataFrame, results: pd.DataFrame, manifest: dict[str, Any]
) -> dict[str, Any]:
    """The first part of a summary: the mean scores over subjects, and the classes or scale."""
    means, scale = subjects.mean(), manifest.get("scale")
    names = (*SCORES, *rating_metrics.SCORES, "in_candidates", "train_time_s", "test_time_ms")
    users = [
        name for name in map(column_of, manifest["config"].get("metrics", ())) if name in means
    ]
    return {
        "format_version": FORMAT_VERSION,
        **{score: _number(means.get(score, np.nan)) for score in names},
        **({"metrics": {name: _number(means[name]) for name in users}} if users else {}),
        "scale": scale and scale[:2],
        "lag_s": float(results["lag_s"].median()) if "lag_s" in results else None,
        "ambiguous_test_labels": not scale and bool(results["n_ambiguous"].any()),
        "subjects": int(results["subject"].nunique()),
        "classes": list(ratings.CLASSES) if scale else manifest["classes"],
    }


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _design(workdir: Workdir, subject_set: str, manifest: dict[str, Any]) -> Design | None:
    """Loads a design. Under active learning, the folds' records give the training labels."""
    if not (path := workdir.design_path(subject_set)).exists():
        return None
    design, config = designs.load(path), manifest["config"]
    for confidences in (
        _tables_of(workdir, subject_set, "confidences") if config["active"]["rounds"] else ()
    ):
        if design.training_labels and confidences["seed"][0] == config["seed"]:
            rows = index_of(design.trials).get_indexer(pd.MultiIndex.from_frame(confidences[KEYS]))
            candidates = np.array(
                [np.isin(manifest["classes"], label.split("|")) for label in confidences["label"]]
            )
            design.training_labels.labels[confidences["fold"][0], rows] = (
                candidates / candidates.sum(-1, keepdims=True).clip(1)
            )
    return design


def _control(workdir: Workdir, subject_sets: list[str], protocol: str) -> dict[str, Any]:
    outcomes = [
        [
            control.Outcome(*(column.to_numpy() for _, column in fold_table.items()))
            for fold_table in _tables_of(workdir, subject_set, "control")
        ]
        for subject_set in subject_sets
    ]
    leakage = control.verdict(outcomes)
    return {
        "control_accuracy": leakage.accuracy,
        "control_chance": leakage.chance,
        "control_limit": leakage.limit,
        # With whole trials held out, only chance could make it fail.
        "leaky": leakage.above and protocol == "window",
    }


def _transductive(root: Path, config: dict[str, Any]) -> bool:
    """Whether test signals, without their labels, had a part in anything that was fitted."""
    aligned = any(alignment["transductive"].any() for alignment in tables(root, "alignment"))
    ica, scaling = (
        config.get("search", {}).get(f"data.{name}", [config["data"][name]])
        for name in ("ica", "scaling")
    )
    return aligned or any(ica) or "minmax_with_test" in scaling


def _view_weights(root: Path) -> dict[str, float] | None:
    views = table(root, "views")
    return None if views is None else views.groupby("view", sort=False)["weight"].mean().to_dict()


def _method_summary(root: Path, config: dict[str, Any]) -> dict[str, Any]:
    """The method's total label changes, and the accuracy of supervised training beside it."""
    method, summary = config["method"], dict.fromkeys(["relabelling", "supervised_accuracy"])
    if method["name"] != "supervised" and (counts := table(root, "relabelling")) is not None:
        totals = {name: round(counts[name].sum()) for name in relabelling.Relabelling._fields}
        summary["relabelling"] = totals | {"folds": len(counts)}
    if method.get("compare") and (variants := table(root, "variants")) is not None:
        supervised = variants[variants["variant"] == "supervised"].groupby("subject")
        summary["supervised_accuracy"] = _number(supervised["accuracy"].mean().mean())
    return summary


def _search_summary(root: Path, config: dict[str, Any]) -> dict[str, Any]:
    """How often a search chose each value, and what its inner folds held out."""
    if not config.get("search"):
        return {}
    winners = [part[part["chosen"]] for part in tables(root, "search")]
    first_rows = [rows.iloc[0] for rows in winners]
    chosen = {
        field: dict(collections.Counter(str(row[field]) for row in first_rows).most_common())
        for field in config["search"]
    }
    held_out = list(dict.fromkeys(row["held_out"] for row in first_rows))
    inner_folds = max(map(len, winners), default=0)
    return {"search": {"chosen": chosen, "held_out": held_out, "inner_folds": inner_folds}}


def gather(root: Path) -> Run | None:
    """Collects the folds finished so far into a `Run`. Returns None if none has finished."""
    with read_once(root):
        return _gathered(root)


def _gathered(root: Path) -> Run | None:
    workdir, parts = Workdir(root), list(tables(root, "results"))
    if not parts:
        return None
    manifest, results = workdir.manifest(), pd.concat(parts, ignore_index=True)
    scale, is_cut = manifest.get("scale"), manifest["config"]["data"]["threshold"] is not None
    leading = [*_LEADING, *rating_metrics.SCORES * bool(scale), *SCORES * (is_cut or not scale)]
    results = results.reindex(columns=list(dict.fromkeys([*leading, *results.columns])))
    subject_sets = manifest["blocks"]
    plans = [plan for plan in map(workdir.plan, subject_sets) if plan]
    predictions = pd.concat(tables(root, "predictions"), ignore_index=True)
    subjects, label_model = per_subject(results, predictions, manifest), table(root, "label_model")
    noise = None if label_model is None else float(label_model["estimated_noise"].mean())
    summary = {
        **scores_of(subjects, results, manifest),
        **_control(workdir, subject_sets, manifest["config"]["split"]["protocol"]),
        **verdict(
            predictions,
            subjects,
            [
                _design(workdir, subject_set, manifest)
                for subject_set in subject_sets
                if workdir.finished_folds(subject_set)
            ],
            manifest,
        ),
        "transductive": _transductive(root, manifest["config"]),
        "estimated_noise": noise,
        **_method_summary(root, manifest["config"]),
        "views": _view_weights(root),
        **_search_summary(root, manifest["config"]),
        "simulated": any(plan.simulated for plan in plans),
        "complete": all(workdir.share_done(subject_set) == 1 for subject_set in subject_sets),
        "parameters": int(next(tables(root, "model"))["parameters"][0]) or None,
        "channels": manifest["channels"],
        "notes": [*manifest["notes"], *(note for plan in plans for note in plan.notes)],
        "data_fingerprint": digest(manifest["fingerprints"]),
        "versions": manifest["versions"],
        "config": manifest["config"],
    }
    return Run(root, summary, results, subjects)


def export(run: Run) -> None:
    """Writes the run's CSV files and summary.json into its workdir."""
    write_csv(run.workdir / "results.csv", [run.results])
    for name in _EXPORTED:
        if next(tables(run.workdir, name), None) is not None:
            write_csv(run.workdir / f"{name}.csv", tables(run.workdir, name))
    files.write_json(run.workdir / "summary.json", run.summary)
