"""`auto` beside a pyRiemann script on a simulated oddball study of many short trials.

    python -m experiments.benchmarks.oddball

Four people have 8,600 trials of 0.8 s on four channels, in runs of two minutes, and each run is
held out in turn. The files are laid out as those of the faces task, whose script is the peer.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from experiments.benchmarks.scale import time_and_memory
from experiments.benchmarks.tasks import TASKS

RUNS, TRIALS_PER_RUN, SFREQ = (16, 12, 10, 6), 196, 256
_TARGETS = 1 / 6


def write_study(folder: Path) -> None:
    """Brown noise, with a P300 after each target whose pattern differs a little by person."""
    rng, seconds = np.random.default_rng(0), np.arange(120 * SFREQ) / SFREQ
    wave = np.exp(-(((seconds[:SFREQ] - 0.35) / 0.06) ** 2) / 2)
    for person, runs in enumerate(RUNS, 1):
        pattern = 5 * (np.array([1, 0.3, 0.3, 1]) + 0.3 * rng.normal(size=4))
        (session := folder / f"faces/subject{person}/session1").mkdir(parents=True)
        for run in range(runs):
            markers = np.zeros(len(seconds), int)
            onsets = SFREQ + 152 * np.arange(TRIALS_PER_RUN) + rng.integers(25, size=TRIALS_PER_RUN)
            markers[onsets] = 1 + (rng.random(TRIALS_PER_RUN) < _TARGETS)
            noise = scipy.signal.lfilter([1], [1, -0.97], rng.normal(0, 3, (4, len(seconds))))
            signal = noise + pattern[:, None] * np.convolve(markers == 2, wave)[: len(seconds)]
            columns = dict(zip(("TP9", "AF7", "AF8", "TP10"), signal.round(3), strict=True))
            table = pd.DataFrame({"timestamps": seconds.round(4), **columns, "Marker0": markers})
            table.to_csv(session / f"run{run}.csv", index=False)


def main() -> None:
    script = Path(__file__).with_name("peer_script.py")
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name))
        flags = [*TASKS["faces"].flags(folder), f"--workdir={folder}/run"]
        seconds, peak, _ = time_and_memory([sys.executable, "-m", "eegjax.main", "train", *flags])
        auc = pd.read_csv(folder / "run/results.csv").groupby("subject")["auc"].mean().mean()
        print(f"auto: {seconds:.0f} s, {peak:.1f} GB, AUC {auc:.3f}", flush=True)
        seconds, peak, printed = time_and_memory(
            [sys.executable, str(script), "train", "faces", name]
        )
        auc = np.mean([float(line.split()[1]) for line in printed.splitlines()])
        print(f"script: {seconds:.0f} s, {peak:.1f} GB, AUC {auc:.3f}")


if __name__ == "__main__":
    main()
