"""Whole commands on the real tasks, beside the scripts that a lab would write in their place.

python -m experiments.benchmarks.commands --data=FOLDER [--rounds=3]
"""

import argparse
import collections
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from experiments.benchmarks.our_side import command
from experiments.benchmarks.tasks import TASKS


def script(*words: object) -> float:
    began, path = time.perf_counter(), Path(__file__).with_name("peer_script.py")
    subprocess.run([sys.executable, path, *map(str, words)], check=True, capture_output=True)
    return time.perf_counter() - began


def one_round(data: Path) -> Iterator[tuple[str, float, float]]:
    """Yields each command's name, eegjax's seconds and the peer script's seconds."""
    for name, task in TASKS.items():
        yield f"the floor of {name}", float("nan"), script("floor", name, data)
        with tempfile.TemporaryDirectory() as folder:
            train = "train", *task.flags(data)
            cold, script_s = command(folder, *train, "--workdir=cold"), script("train", name, data)
            yield f"train {name}", cold, script_s
            yield (
                f"train {name}, warm",
                command(folder, *train, "--seed=1", "--workdir=warm"),
                script_s,
            )
    table = data / TASKS["ssvep"].path
    files = [str(table.parent / name) for name in pd.read_csv(table)["file"].unique()]
    with tempfile.TemporaryDirectory() as folder:
        yield "audit", command(folder, "audit", str(table)), script("audit", "ssvep", data)
        command(folder, "fit", str(table), "--workdir=model")
        predict_s = command(folder, "predict", "--model=model", "--out=out.csv", files[0])
        yield "predict, one recording", predict_s, script("read", files[0])
        yield "inspect, the table", command(folder, "inspect", str(table)), script("read", *files)
        yield "the demo", command(folder, "--config=demo"), float("nan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3)
    flags, times = parser.parse_args(), collections.defaultdict(list)
    for _ in range(flags.rounds):
        for name, *pair in one_round(flags.data.absolute()):
            times[name].append(pair)
    for name, pairs in times.items():
        eegjax_s, script_s = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {eegjax_s:.1f} | {script_s:.1f} | {script_s / eegjax_s:.2f}× |")


if __name__ == "__main__":
    main()
