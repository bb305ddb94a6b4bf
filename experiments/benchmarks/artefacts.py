"""How often planted blinks, muscle activity and alpha are flagged as eyes or muscle.

    python -m experiments.benchmarks.artefacts --studies=300

Each simulated study has 3 people and 30 trials of 3 s on 10 channels. Everyone blinks and tenses
now and then; the planted effect makes one class do so more. They go through the real learner.
"""

import argparse
import functools
import multiprocessing
from typing import Any

import numpy as np
import pandas as pd
import scipy
from threadpoolctl import threadpool_limits

from eegjax.config import CLASSIC_BANDS, to_settings
from eegjax.data.studies import from_memory
from eegjax.features.extraction import extract
from eegjax.verdict.checks import artefact_check
from eegjax.verdict.class_assessment import ClassAssessment
from eegjax.verdict.summary import tests
from experiments.benchmarks.verdicts import trained

CHANNELS = ("Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4", "O1", "O2")
SFREQ, SAMPLES = 128, 384
EFFECTS = ("blinks", "muscle", "alpha")
# How strongly each source reaches each channel.
BLINK = np.array([1, 1, 0.4, 0.4, 0.1, 0.1, 0.15, 0.15, 0.02, 0.02])
_JAW = np.array([0.2, 0.2, 0.6, 0.6, 1, 1, 0.2, 0.2, 0.1, 0.1])
_ALPHA = np.array([0.3, 0.3, 0.3, 0.3, 0.5, 0.5, 0.7, 0.7, 1, 1])


def _noise(rng: np.random.Generator, rows: int, low: float, high: float) -> np.ndarray:
    band = scipy.signal.butter(4, (low, high), "bandpass", fs=SFREQ, output="sos")
    noise = scipy.signal.sosfilt(band, rng.normal(size=(rows, SAMPLES + SFREQ)))[:, SFREQ:]
    return noise / noise.std()


def trial(rng: np.random.Generator, effect: str) -> np.ndarray:
    """Simulates [channel, time] in µV. `effect` triples blinks, or adds 50% muscle or alpha."""
    signal = scipy.signal.lfilter([4], [1, -0.9], rng.normal(size=(len(CHANNELS), SAMPLES)))
    moments = rng.uniform(0, SAMPLES, (rng.poisson(2.1 if effect == "blinks" else 0.7), 1))
    signal += 120 * BLINK[:, None] * np.exp(-(((np.arange(SAMPLES) - moments) / 12) ** 2)).sum(0)
    tension, alpha = rng.lognormal(0, 0.3, 2) * (
        1 + 0.5 * (effect == np.array(["muscle", "alpha"]))
    )
    signal += 5 * tension * _JAW[:, None] * _noise(rng, len(CHANNELS), 22, 60)
    return signal + 10 * alpha * _ALPHA[:, None] * _noise(rng, 1, 8, 13)


def simulate(effect: str, seed: int) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each person's [trial, channel, time], and all the labels."""
    rng = np.random.default_rng([seed, EFFECTS.index(effect)])
    labels = [rng.permutation(["low", "high"] * 15) for _ in range(3)]
    people = {
        f"p{number}": rng.lognormal(0, 0.3)
        * np.stack([trial(rng, effect * (label == "high")) for label in person_labels])
        for number, person_labels in enumerate(labels, 1)
    }
    return people, np.concatenate(labels).tolist()


def one_study(effect: str, seed: int) -> dict[str, Any]:
    people, labels = simulate(effect, seed)
    trials = from_memory.with_values(
        from_memory.trials_in(people, SFREQ, CHANNELS), "label", labels
    )
    fields = {"data.bands": CLASSIC_BANDS}
    dataset = from_memory.open_dataset(trials, data := to_settings("auto", fields).data)
    with threadpool_limits(1):
        study = {name: extract(dataset, name, data) for name in dataset.subjects}
        summary, assessment = tests(*trained(study, fields, CHANNELS))
    assert isinstance(assessment, ClassAssessment)
    flags = {
        kind: bool((artefact_check.check(assessment, kind) or {})["flagged"])
        for kind in ("eyes", "muscle")
    }
    return flags | {"either": any(flags.values()), "p < 0.05": summary["p_value"] < 0.05}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--first_seed", type=int, default=0)
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.studies)
    with multiprocessing.get_context("spawn").Pool() as pool:
        rates = {
            effect: pd.DataFrame(pool.map(functools.partial(one_study, effect), seeds)).mean()
            for effect in EFFECTS
        }
    print(pd.DataFrame(rates).T.round(3).to_string())


if __name__ == "__main__":
    main()
