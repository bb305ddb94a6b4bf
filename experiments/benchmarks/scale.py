"""Time and memory of whole `auto` commands on simulated studies of many sizes.

    python -m experiments.benchmarks.scale [STUDY ...]

Memory is the peak sum over all its processes, without mapped files, which the system can drop.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil

DEAP = {"subjects": 32, "trials": 40, "seconds": 60, "channels": 32}
SEED = {"subjects": 15, "sessions": 3, "trials": 15, "seconds": 224, "channels": 62, "classes": 3}
FACED = {"subjects": 123, "trials": 28, "seconds": 30, "channels": 32}
HEADSET = {"trials": 40, "seconds": 4, "channels": 14}
ERP = {"subjects": 4, "sessions": 3, "seconds": 1, "channels": 14}
STUDIES = {
    "deap": (DEAP, "trial"),
    "seed": (SEED, "trial"),
    "deap_8": (DEAP | {"subjects": 8}, "trial"),
    "seed_4": (SEED | {"subjects": 4}, "trial"),
    "seed_across": (SEED, "subject"),
    "faced_across": (FACED, "subject"),
    **{f"headset_{n}": (HEADSET | {"subjects": n}, "trial") for n in (4, 40, 400)},
    **{f"headset_{n}_across": (HEADSET | {"subjects": n}, "subject") for n in (4, 40, 400)},
    **{f"erp_{3 * n}": (ERP | {"trials": n}, "trial") for n in (100, 1000)},
}


def time_and_memory(command: list[str]) -> tuple[float, float, str]:
    """Seconds, peak GB and what the command prints, starting from empty caches."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, env=env | {"EEGJAX_CACHE": folder}, stdout=printed, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [
                    member.memory_info() for member in (process, *process.children(recursive=True))
                ]
                peak = max(peak, sum(memory.rss - memory.shared for memory in family))
            time.sleep(0.2)
        assert process.returncode == 0
        printed.seek(0)
        return time.perf_counter() - began, peak / 1e9, printed.read()


def measure(sizes: dict[str, int], protocol: str) -> tuple[float, float]:
    fields = [f"--data.simulation.{name}={size}" for name, size in sizes.items()]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "eegjax.main", "--config=auto", f"--workdir={folder}"]
        flags = ["--data.name=simulated", f"--split.protocol={protocol}", *fields]
        return time_and_memory([*command, *flags])[:2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    print("| Study | Seconds | Per subject | Peak GB |")
    for name in parser.parse_args().studies:
        seconds, peak = measure(*STUDIES[name])
        per_subject = seconds / STUDIES[name][0]["subjects"]
        print(f"| {name} | {seconds:.0f} | {per_subject:.2f} | {peak:.1f} |", flush=True)


if __name__ == "__main__":
    main()
