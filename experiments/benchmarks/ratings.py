"""Ratings as numbers: on the stress study, with a planted effect, and in an audit of a real table.

    python -m experiments.benchmarks.ratings --data=FOLDER

The planted study gives each stress subject the films and valences of one person of the DENS table
(OpenNeuro ds003751). Left frontal alpha is then scaled by the valence, so the EEG is real and the
effect is made up. It needs the `bench` extra.
"""

import argparse
import functools
import itertools
import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy
from sklearn.linear_model import RidgeCV
from threadpoolctl import threadpool_limits

import eegjax
from eegjax.api.workflows import train
from eegjax.config import flatten
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.folds import folds_of
from eegjax.evaluation.protocols.splits import ALL_SUBJECTS
from eegjax.features import cache
from eegjax.features.describing import views
from eegjax.verdict.audit import peers as sheets
from experiments.benchmarks import peers
from experiments.benchmarks.tasks import TASKS

DENS = "bids/dens_ratings.csv"
EFFECTS = {"weak": 0.015, "medium": 0.03, "strong": 0.06}  # log amplitude per deviation of valence
_PLANTED, _ALPHA, _CUT = ("F7", "F3", "FC5"), (8, 13), 5
_AS_NUMBERS = {"data.target_kind": "rating"}


def stress(data: Path, folder: Path) -> dict[str, Any]:
    """Scores `auto` beside ridge regression from tangent vectors to person-centred ratings."""
    settings = TASKS["stress"].settings(data, _AS_NUMBERS | {"data.target": "stress"})
    run = train.run(settings, folder, progress=False)
    experiment = Experiment(settings, open_dataset(settings.data))
    trials, design = peers.trials_of(experiment, ALL_SUBJECTS)
    assert design.ratings is not None
    x = peers.tangent(views.WIDE_BANDS, whole=True, c=1)(trials, design).inputs(design.trial)[:, 0]
    table = pd.DataFrame({"subject": design.subject, "rating": design.ratings.mean(-1)})
    centred = table["rating"] - table.groupby("subject")["rating"].transform("mean")
    for _, _, (trained, test), _ in folds_of(experiment, ALL_SUBJECTS, design):
        trained = trained[design.labelled[trained]]
        model = RidgeCV(np.logspace(-2, 5, 15)).fit(x[trained], centred[trained])
        table.loc[test, "predicted"] = model.predict(x[test])
    peer_r = table.groupby("subject").apply(
        lambda person: person["rating"].corr(person["predicted"])
    )
    low, high = scipy.stats.ttest_1samp(
        run.subjects["correlation"] - peer_r, 0
    ).confidence_interval()
    summary_keys = ("correlation", "without_eeg", "added", "added_p_value", "coverage")
    comparison = {"peer": peer_r.mean(), "lead, from": low, "lead, to": high}
    return comparison | {name: run.summary[name] for name in summary_keys}


def planted_study(data: Path, effect: float, seed: int) -> tuple[dict[str, Any], np.ndarray]:
    """Returns the arguments of `eegjax.load` other than the labels, and the valences."""
    rng, dataset = np.random.default_rng(seed), open_dataset(TASKS["stress"].settings(data).data)
    table = pd.read_csv(data / DENS)
    people = rng.choice(table["subject"].unique(), len(dataset.subjects), replace=False)
    table = pd.concat([table[table["subject"] == name] for name in people])
    standardised = (table["valence"] - table["valence"].mean()) / table["valence"].std()
    rows, signals = np.isin(dataset.ch_names, _PLANTED), []
    for head, name in zip(dataset.subjects, people, strict=True):
        trials: list[Any] = dataset.read(head)
        strength = effect * rng.uniform(0.5, 1.5)
        for row, z_score in zip(
            rng.permutation(len(trials)), standardised[table["subject"] == name], strict=False
        ):
            signal = trials[row].signal.samples().astype(float)
            alpha = mne.filter.filter_data(signal[rows], dataset.sfreq, *_ALPHA, verbose=False)
            signal[rows] += np.expm1(strength * z_score) * alpha
            signals.append(signal)
    facts = {"subjects": table["subject"], "stimuli": table["stimulus"], "sfreq": dataset.sfreq}
    return {"source": signals, "ch_names": dataset.ch_names} | facts, table["valence"].to_numpy()


def planted(data: Path, folder: Path, effect: str, seed: int) -> list[dict[str, Any]]:
    """A row per protocol. Two classes are scored per trial, on the cut at 5."""
    (study, valence), rows = planted_study(data, EFFECTS[effect], seed), []
    numbers = eegjax.load(labels=valence, **study)
    cut = eegjax.load(labels=np.where(valence >= _CUT, "high", "low"), **study)
    rated = _AS_NUMBERS | {"data.threshold": _CUT, "data.rating_scale": (1, 9)}
    conditions = [(numbers, rated), (numbers, rated | {"labels.noise": 0.2}), (cut, {})]
    with cache.shared(), threadpool_limits(1):
        for protocol in ("subject", "trial"):
            config = flatten(eegjax.get_config("auto")) | {"split.protocol": protocol, "seed": seed}
            name = f"{effect}-{seed}-{protocol}"
            clean, slipped, classes = (
                eegjax.run(
                    config | fields, folder / f"{name}-{index}", data=trials, progress=False
                ).summary
                for index, (trials, fields) in enumerate(conditions)
            )
            rows.append(
                {
                    "effect": effect,
                    "held out": protocol,
                    "r": clean["correlation"],
                    "r, 20% slips": slipped["correlation"],
                    "coverage": clean["coverage"],
                    "coverage, slips": slipped["coverage"],
                    "from ratings": clean["trial_accuracy"],
                    "from the cut": classes["trial_accuracy"],
                }
            )
    return rows


def audited(table: pd.DataFrame) -> dict[str, str]:
    places = (table[["valence", "arousal"]] - 1) / 8
    return {
        mix_up.subject: mix_up.named for mix_up in sheets.mix_ups(table.assign(session="1"), places)
    }


def mixed_up(table: pd.DataFrame, subject: str, kind: str) -> pd.DataFrame:
    """A shift takes in the neighbouring row of the table, as pasting one row off would."""
    changed = {
        "reversed": {"valence": 10 - table["valence"]},
        "shifted down": {"valence": np.roll(table["valence"], 1)},
        "shifted up": {"valence": np.roll(table["valence"], -1)},
        "swapped": {"valence": table["arousal"], "arousal": table["valence"]},
        "constant": {"valence": 5},
    }[kind]
    return table.mask(table["subject"] == subject, table.assign(**changed), axis=0)


def audit(data: Path) -> Iterator[dict[str, Any]]:
    """Plants each mix-up in each person in turn, and yields how often the audit finds it."""
    table = pd.read_csv(data / DENS)
    people, as_given = table["subject"].unique(), audited(table)
    yield {"planted": "nothing", "accused": len(as_given), "of": len(people)}
    for kind in ("reversed", "shifted down", "shifted up", "swapped", "constant"):
        accused = {name: audited(mixed_up(table, name, kind)) for name in people}
        yield {
            "planted": kind,
            "accused": sum(name in mix_ups for name, mix_ups in accused.items()),
            "of": len(people),
            "named rightly": sum(
                mix_ups.get(name) == kind.split()[0] for name, mix_ups in accused.items()
            ),
            "most others": max(len(mix_ups.keys() - {name}) for name, mix_ups in accused.items()),
        }


def main() -> None:
    parts = ["stress", "planted", "audit"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EEGJAX_CACHE"] = str(Path(folder, "cache"))
        if "stress" in flags.only:
            print(pd.Series(stress(flags.data, Path(folder, "stress"))).round(3).to_string())
        if "planted" in flags.only:
            run_study = functools.partial(planted, flags.data, Path(folder))
            with multiprocessing.get_context("spawn").Pool(2) as pool:
                rows = pool.starmap(run_study, itertools.product(EFFECTS, range(flags.seeds)), 1)
            table = pd.DataFrame(itertools.chain(*rows))
            print(table.groupby(["effect", "held out"], sort=False).mean().round(3).to_string())
        if "audit" in flags.only:
            print(pd.DataFrame(audit(flags.data)).convert_dtypes().to_string(index=False))


if __name__ == "__main__":
    main()
