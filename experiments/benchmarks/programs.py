"""Compiles each paper's networks at full size for a device that is not here, and reads the result.

    python -m experiments.benchmarks.programs [CONFIG ...] [--target=h100] [--devices=4]

It prints a line of JSON for each network, and needs the extra `cuda-compiler` or `tpu-compiler`.
"""

import argparse
import json
import math
import os
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegjax.config import to_settings
from eegjax.support import accelerators

CONFIGS = (
    *("jo_deap", "jo_dreamer", "capsnet_deap", "capsnet_dreamer", "mlf_deap", "mlf_dreamer"),
    *("pll_seed_v", "cotrain_seed"),
)
_COLLECTIVES = r" (?:all-reduce|all-gather|all-to-all|reduce-scatter|collective-permute)[-a-z]*\("


def _copied_in_loops(text: str) -> int:
    """How many of the float32 values that a loop carries its body merely copies."""
    bodies = set(re.findall(r"body=%([\w.-]+)", text))
    copied = 0
    for name, body in re.findall(r"^%([\w.-]+) [^\n]*\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL):
        carried = set(re.findall(r"%([\w.-]+) = \S+ get-tuple-element\(%(?:arg|param)", body))
        copy = r"= f32\[([\d,]+)\]\S* (?:copy\(%([\w.-]+)\)|fusion\(%([\w.-]+)\).*wrapped_copy)"
        for shape, *sources in re.findall(copy, body) if name in bodies else ():
            copied += math.prod(map(int, shape.split(","))) * ("".join(sources) in carried)
    return copied


def _read(config: str, target: str, devices: int, vmapped: int | None) -> Iterator[dict[str, Any]]:
    import jax

    from eegjax.api.opening import for_source
    from eegjax.api.workflows import doctor_target, simulate
    from eegjax.training import ahead_of_time, fold_axis

    mesh = ahead_of_time.mesh_of(accelerators.named(target), devices)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EEGJAX_CACHE"] = f"{folder}/.cache"
        simulate.run(to_settings(config).data.name, Path(folder), 1, effect=1)
        settings = for_source(to_settings(config, {"data.path": folder}))
        programs = list(doctor_target.programs_of(settings))
    for recipe, x, fold, folds in programs:
        count = vmapped or min(fold_axis.most_to_vmap(recipe, x, fold), -(-folds // devices))
        began = time.perf_counter()
        program = ahead_of_time.compiled_epoch(recipe, x, fold, fold_axis.FoldLayout(mesh, count))
        seconds, text = time.perf_counter() - began, program.as_text() or ""
        state = count * sum(
            a.size for a in jax.tree.leaves(fold_axis.abstract_state(recipe, x, fold))
        )
        yield {
            "config": config,
            "network": type(recipe.model).__name__,
            "folds_per_device": count,
            "compile_s": round(seconds),
            "gib": round(fold_axis.working_bytes(program) / 2**30, 2),
            "cudnn_calls": sorted(re.findall(r'custom_call_target="__cudnn\$(\w+)', text)),
            "grouped_convolutions": len(re.findall(r"(?:feature|batch)_group_count=", text)),
            "collectives": len(re.findall(_COLLECTIVES, text)),
            "state_copied_per_step": round(_copied_in_loops(text) / state, 3),
            "tf32_products": len(re.findall(r'\{high,high\}|"HIGH","HIGH"', text)),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", nargs="*", default=CONFIGS)
    parser.add_argument("--target", default="h100", choices=list(accelerators.ACCELERATORS))
    parser.add_argument("--devices", type=int, default=1, choices=range(1, 5))
    parser.add_argument("--vmapped", type=int, help="folds on each device (default: as in a run)")
    flags = parser.parse_args()
    os.environ.update(accelerators.compiling_environment(accelerators.named(flags.target)))
    for config in flags.configs:
        for figures in _read(config, flags.target, flags.devices, flags.vmapped):
            print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
