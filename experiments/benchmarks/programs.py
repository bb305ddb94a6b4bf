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
    *("pll_seed_v", "cotrain_seed", "semi_dlm_deap"),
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


def _read(
    config: str, model: str | None, target: str, devices: int, vmapped: int | None
) -> Iterator[dict[str, Any]]:
    import jax

    from eegjax.api.opening import for_source
    from eegjax.api.workflows import doctor_target, simulate
    from eegjax.training import ahead_of_time, fold_axis

    mesh = ahead_of_time.mesh_of(accelerators.named(target), devices)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EEGJAX_CACHE"] = f"{folder}/.cache"
        simulate.run(to_settings(config).data.name, Path(folder), 1, effect=1)
        fields = {"data.path": folder} | ({"model.name": model} if model else {})
        settings = for_source(to_settings(config, fields))
        programs = list(doctor_target.programs_for(settings))
    for program in programs:
        count, began = vmapped or -(-program.most_folds // devices), time.perf_counter()
        compiled = program.compiled(fold_axis.FoldLayout(mesh, count))
        seconds, text = time.perf_counter() - began, compiled.as_text() or ""
        state = sum(leaf.size for leaf in jax.tree.leaves(compiled.out_info)) // len(
            jax.tree.leaves(compiled.output_shardings)[0].device_set
        )
        yield {
            "config": config,
            "network": program.name,
            "folds_per_device": count,
            "compile_s": round(seconds),
            "gib": round(fold_axis.working_bytes(compiled) / 2**30, 2),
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
    parser.add_argument("--model", help="a network in place of the config's")
    flags = parser.parse_args()
    os.environ.update(accelerators.compiling_environment(accelerators.named(flags.target)))
    for config in flags.configs:
        for figures in _read(config, flags.model, flags.target, flags.devices, flags.vmapped):
            print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
