"""eegjax beside PyTorch on this machine. Needs Linux, the `bench` extra and an idle machine.

python -m experiments.benchmarks.speed [WORK ...] [--rounds=3]
"""

import argparse
import functools
import os
import pkgutil
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

from experiments.benchmarks.measure import Timing, alternating, isolated

DEAP, DREAMER = (32, 128), (14, 128)


def _call(name: str, *arguments: Any, one_core: bool = False) -> Any:
    if one_core:  # before the import, which sizes the library's thread pool
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    return pkgutil.resolve_name(f"experiments.benchmarks.{name}")(*arguments)


def deferred(name: str, *arguments: Any, one_core: bool = False) -> Callable[[], Any]:
    """Defers the import and call, so that neither library counts in the other's memory."""
    return functools.partial(_call, name, *arguments, one_core=one_core)


def in_torch(name: str, *arguments: Any, one_core: bool = False) -> dict[str, Callable[[], Any]]:
    return {
        mode: deferred(f"torch_side:{name}", *arguments, mode == "compiled", one_core=one_core)
        for mode in ("eager", "compiled")
    }


class Work(NamedTuple):
    title: str
    jax: Callable[[], Timing]
    torch: dict[str, Callable[[], Timing]] | None


WORKS = {
    "jo_deap": Work(
        "JO-CapsNet step, DEAP, batch 100",
        deferred("our_side:step", "jo_deap", {}, DEAP, 22),
        in_torch("step", "CapsNet", DEAP, 9, 1),
    ),
    "jo_dreamer": Work(
        "JO-CapsNet step, DREAMER, batch 100",
        deferred("our_side:step", "jo_dreamer", {}, DREAMER, 34),
        in_torch("step", "CapsNet", DREAMER, 6, 3),
    ),
    "mlf_deap": Work(
        "MLF-CapsNet step, DEAP, batch 100",
        deferred("our_side:step", "mlf_deap", {}, DEAP, 22),
        in_torch("step", "MLFCapsNet", DEAP, 9, 1),
    ),
    "proden_step": Work(
        "PRODEN step, SEED-V, batch 8, one core",
        deferred(
            "our_side:step", "pll_seed_v", {"train.epochs": 30}, (62, 5), 152, 5, one_core=True
        ),
        in_torch("proden_step", one_core=True),
    ),
    "proden": Work(
        "PRODEN, 48 folds of 30 epochs, whole command",
        deferred("our_side:proden_command"),
        in_torch("proden_command"),
    ),
    "predict": Work(
        "CapsNet prediction, DEAP, 100 windows",
        deferred("our_side:prediction", "jo_deap", DEAP, 10),
        in_torch("prediction", DEAP, 9, 2),
    ),
    "mlf_dreamer": Work(
        "MLF-CapsNet step, DREAMER, batch 100",
        deferred("our_side:step", "mlf_dreamer", {}, DREAMER, 34),
        None,
    ),
    "bfloat16": Work(
        "JO-CapsNet step, DEAP, in bfloat16",
        deferred("our_side:step", "jo_deap", {"train.precision": "bfloat16"}, DEAP, 22),
        None,
    ),
}


def _row(work: Work, rounds: int, peak: float) -> str:
    jax_timing, *torch_timings = alternating([work.jax, *(work.torch or {}).values()], rounds)
    torch_timings = torch_timings or [Timing(float("nan"), peak_gb=float("nan"))] * 2
    fastest = min(torch_timings)
    cells = [
        f"{jax_timing.seconds:.3g}",
        *(f"{timing.seconds:.3g}" for timing in torch_timings),
        f"{fastest.seconds / jax_timing.seconds:.1f}×",
        f"{jax_timing.peak_gb:.1f}",
        f"{fastest.peak_gb:.1f}",
        f"{jax_timing.warmup_s:.0f}",
        f"{jax_timing.flops / jax_timing.seconds / peak:.0%}",
    ]
    return f"| {work.title} | {' | '.join('' if 'nan' in cell else cell for cell in cells)} |"


def main() -> None:
    parser, names = argparse.ArgumentParser(description=__doc__), [*WORKS, "latency"]
    parser.add_argument("works", nargs="*", help=f"of {', '.join(names)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    flags = parser.parse_args()
    if unknown := set(flags.works) - set(names):
        parser.error(f"there is no work {unknown.pop()!r}")
    product = isolated(deferred("our_side:matmul_peak"))
    peak = product.flops / product.seconds
    print(f"Matrix-product peak: {peak / 1e9:.0f} GFLOP/s\n")
    print("| Work | eegjax s | PyTorch eager s | PyTorch compiled s | Ratio to the faster", end=" ")
    print("| eegjax GB | PyTorch GB | Compile s | Of peak |")
    print("|---" * 9 + "|")
    for name in flags.works or names:
        if name in WORKS:
            print(_row(WORKS[name], flags.rounds, peak), flush=True)
    if "latency" in (flags.works or names):
        runs = [_call("our_side:latencies") for _ in range(flags.rounds)]
        for name in runs[0]:
            print(f"{name}: {statistics.median(run[name] for run in runs):.2f} s")


if __name__ == "__main__":
    main()
