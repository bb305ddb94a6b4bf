"""A small study with an effect planted in one view, and runs on it."""

import numpy as np
import pandas as pd

import eegjax
from eegjax.config import to_settings
from tests.helpers import write_fif

TIME = np.arange(2 * 128) / 128
PEAK = np.exp(-(((TIME - 0.3) / 0.06) ** 2))
FOLDS = {"split.folds": 3}


def trials_of(seed, count=36):
    """A wave at Cz whose sign follows the label, so that its power says nothing."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(["down", "up"] * (count // 2))
    x = rng.lognormal(0, 0.2) * rng.normal(0, 10, (count, 3, len(TIME)))
    x[:, 1] += np.where(labels == "up", 14, -14)[:, None] * PEAK
    return x, labels


def write(folder, seeds, name="trials.csv"):
    tables = []
    for seed in seeds:
        x, labels = trials_of(seed)
        write_fif(folder / f"p{seed}.fif", np.hstack(list(x)))
        place = {"onset": 2 * np.arange(len(x)), "duration": 2}
        tables.append(
            pd.DataFrame({"file": f"p{seed}.fif", "subject": seed, "label": labels} | place)
        )
    pd.concat(tables).to_csv(folder / name, index=False)
    return folder / name


def settings(table, **fields):
    overrides = {name.replace("__", "."): setting for name, setting in fields.items()}
    return to_settings("auto", {"data.path": table} | FOLDS | overrides)


def trained(table, workdir, **fields):
    return eegjax.run(settings(table, **fields).model_dump(), workdir, progress=False)
