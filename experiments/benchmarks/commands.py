"""Whole small commands beside the scripts that a lab would write in their place.

python -m experiments.benchmarks.commands --data=ssvep/trials.csv [--rounds=3]
"""

import argparse
import collections
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from experiments.benchmarks.our_side import command
from experiments.benchmarks.ssvep import BANDS


def script(*words: object) -> float:
    began, path = time.perf_counter(), Path(__file__).with_name("peer_script.py")
    subprocess.run([sys.executable, path, *map(str, words)], check=True, capture_output=True)
    return time.perf_counter() - began


def one_round(table: Path, folder: str) -> Iterator[tuple[str, float, float]]:
    """Each work's name, our seconds and the script's."""
    files = [str(table.parent / name) for name in pd.read_csv(table)["file"].unique()]
    peer = table, Path(folder, "cold/predictions.csv"), json.dumps(BANDS)
    six = f"--data.bands={','.join(f'{low}-{high}' for low, high in BANDS)}"
    cold, theirs = command(folder, "train", str(table), "--workdir=cold"), script("train", *peer)
    yield "train, empty caches", cold, theirs
    again = "train", str(table), "--seed=1"
    yield "train, warm caches, another seed", command(folder, *again, "--workdir=warm"), theirs
    with tempfile.TemporaryDirectory() as fresh:
        yield "train on the script's six bands", command(fresh, "train", str(table), six), theirs
        yield "the same, warm", command(fresh, *again, six, "--workdir=warm"), theirs
    theirs = script("audit", *peer)
    with tempfile.TemporaryDirectory() as fresh:
        yield "audit, empty caches", command(fresh, "audit", str(table)), theirs
    yield "audit, after train", command(folder, "audit", str(table)), theirs
    command(folder, "fit", str(table), "--workdir=model")
    ours = command(folder, "predict", "--model=model", "--out=out.csv", files[0])
    yield "predict, one recording", ours, script("read", files[0])
    yield "inspect, the table", command(folder, "inspect", str(table)), script("read", *files)
    with tempfile.TemporaryDirectory() as fresh:
        yield "the demo, empty caches", command(fresh, "--config=demo"), float("nan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3)
    flags, times = parser.parse_args(), collections.defaultdict(list)
    for _ in range(flags.rounds):
        with tempfile.TemporaryDirectory() as folder:
            for name, *pair in one_round(flags.data.absolute(), folder):
                times[name].append(pair)
    for name, pairs in times.items():
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {theirs / ours:.2f}× |")


if __name__ == "__main__":
    main()
