"""How well `eegjax audit` finds wrong labels on real (SSVEP, not emotion) EEG, beside its peers.

    python -m experiments.benchmarks.audit --data=ssvep/trials.csv

The wrong labels are written into a copy of the table. Three seeds. It needs the `bench` extra.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from eegjax.api.workflows import audit
from eegjax.config import to_settings
from eegjax.verdict.audit.ranking import Audit
from experiments.benchmarks import own_study, peers
from experiments.benchmarks.ssvep import BANDS

CONDITIONS = ((0.0, "any"), (0.1, "any"), (0.2, "any"), (0.3, "any"), (0.1, "next"), (0.3, "next"))
KEYS = ["subject", "session", "trial"]


def mislabelled(table: Path, out: Path, share: float, to: str, seed: int) -> pd.Series:
    """Writes a copy in which `share` of each subject's labels are wrong, and returns which are."""
    rows, rng = pd.read_csv(table, dtype=str), np.random.default_rng(seed)
    number, classes = pd.factorize(rows["label"], sort=True)
    wrong = rows.index.isin(rows.groupby("subject").sample(frac=share, random_state=rng).index)
    steps = rng.integers(1, len(classes), len(rows)) if to == "any" else 1
    rows["label"] = classes[(number + wrong * steps) % len(classes)]
    rows["file"] = [table.resolve().parent / name for name in rows["file"]]
    rows.to_csv(out, index=False)
    return pd.Series(wrong, pd.MultiIndex.from_frame(rows[KEYS]))


def calibration_error(probability: pd.Series, happened: pd.Series) -> float:
    """The expected calibration error, in ten bins of equal width."""
    bins = (10 * probability).astype(int).clip(upper=9)
    return float(np.abs(np.bincount(bins, probability - happened)).sum() / len(bins))


def audit_scores(path: Path, wrong: pd.Series, seed: int) -> dict[str, float]:
    """The figures of `eegjax audit PATH`, which is given no bands."""
    label_audit = audit.run(
        to_settings("auto", {"data.path": str(path), "seed": seed}), path.with_suffix("")
    )
    assert isinstance(label_audit, Audit)
    suspicion = label_audit.trials.set_index(KEYS)["suspicion"][wrong.index]
    subjects = label_audit.subjects
    true_share = wrong.groupby("subject").mean()[subjects["subject"]].to_numpy()
    covered = (subjects["share_wrong_low"] <= true_share) & (
        true_share <= subjects["share_wrong_high"]
    )
    return {
        "AUROC": roc_auc_score(wrong, suspicion) if wrong.any() else np.nan,
        "calibration error": calibration_error(suspicion, wrong),
        "above 0.5": (suspicion > 0.5).mean(),
        "intervals that cover": covered.mean(),
        "false mix-ups": len(label_audit.mix_ups),
    }


def cleanlab_auroc(path: Path, wrong: pd.Series, seed: int) -> float:
    """The AUROC of cleanlab's label quality, from pyRiemann's mean held-out probabilities."""
    from cleanlab.rank import get_label_quality_scores

    settings = own_study.settings_for(path, {"seed": seed, "repeats": 1})
    peer = peers.tangent(BANDS, whole=False, c=0.01)
    probs, labels = peers.by_trial(peers.cross_validated(peer, settings))
    scores = pd.Series(get_label_quality_scores(labels.to_numpy(), probs.to_numpy()), labels.index)
    return roc_auc_score(wrong, -scores.droplevel(["seed", "fold"])[wrong.index])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    table, rows = parser.parse_args().data, []
    with tempfile.TemporaryDirectory() as folder:
        for (share, to), seed in (
            (condition, seed) for condition in CONDITIONS for seed in range(3)
        ):
            path = Path(folder, f"{round(100 * share)}-{to}-{seed}.csv")
            wrong = mislabelled(table, path, share, to, seed)
            peer = cleanlab_auroc(path, wrong, seed) if share else np.nan
            rows.append(
                {
                    "wrong": share,
                    "to": to,
                    **audit_scores(path, wrong, seed),
                    "cleanlab AUROC": peer,
                }
            )
    print(pd.DataFrame(rows).groupby(["wrong", "to"], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
