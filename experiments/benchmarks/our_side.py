"""eegjax's side of the speed benchmark, through the learner and the command that users run."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr

from eegjax.api.workflows.simulate import run as simulate
from eegjax.config import to_settings
from eegjax.kernels.precision import products_in
from eegjax.learners.base import TrainingSet
from eegjax.learners.build import build_learner
from eegjax.training import forward
from experiments.benchmarks.measure import Timing, peak_gb, timed


def matmul_peak() -> Timing:
    """The fastest of several large float32 products."""
    square, product = jax.numpy.ones((3000, 3000)), jax.jit(lambda x: x @ x)
    best = min(timed(lambda: product(square).block_until_ready(), 2).seconds for _ in range(4))
    return Timing(best, flops=2 * len(square) ** 3)


def _flops(jaxpr: Any) -> float:
    """Counts the floating-point operations of the matrix products that a CPU runs."""
    total = 0.0
    for equation in jaxpr.eqns:
        inner, params = list(jaxprs_in_params(equation.params)), equation.params
        if equation.primitive.name == "dot_general":
            depth = [equation.invars[0].aval.shape[i] for i in params["dimension_numbers"][0][0]]
            total += 2 * math.prod(depth) * equation.outvars[0].aval.size
        elif platforms := params.get("branches_platforms"):
            inner = [inner[platforms.index(("cpu",))]]
        total += params.get("length", 1) * sum(map(_flops, inner))
    return total


def setup(
    config: str, fields: dict[str, Any], shape: tuple[int, ...], steps: int, classes: int = 2
) -> Any:
    settings = to_settings(config, {"train.epochs": 1, "train.checkpoint_s": 1e9, **fields})
    rows = np.arange(steps * (settings.train.batch_size or 0))
    x = np.random.default_rng(0).standard_normal((len(rows), *shape), np.float32)
    training_set = TrainingSet(
        "benchmark", rows, np.eye(classes, dtype=bool)[rows % classes], rows, 0
    )
    return build_learner(settings, "abcde"[:classes], (), 128), x, training_set


def _batch_flops(recipe: Any, x: np.ndarray, transform: Callable[..., Any]) -> float:
    batch = jax.numpy.asarray(x[: recipe.batch_size])
    variables = jax.eval_shape(recipe.model.init, jax.random.key(0), batch)
    total = transform(lambda inputs: forward.evaluate(recipe.model, inputs, batch).logits.sum())
    with products_in(recipe.precision):
        jaxpr = jax.make_jaxpr(total)(variables).jaxpr
    return _flops(dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[0])


def step(
    config: str, fields: dict[str, Any], shape: tuple[int, ...], steps: int, classes: int = 2
) -> Timing:
    """Seconds per step, over epochs of `steps`."""
    learner, x, training_set = setup(config, fields, shape, steps, classes)
    began = time.perf_counter()
    (fitted,) = learner.fit(x, [training_set], lambda _: None)
    startup = time.perf_counter() - began - fitted.seconds
    seconds = fitted.seconds / steps / fields.get("train.epochs", 1)
    return Timing(seconds, startup, flops=_batch_flops(learner.recipe, x, jax.grad))


def prediction(config: str, shape: tuple[int, ...], batches: int) -> Timing:
    """Seconds per batch."""
    learner, x, _ = setup(config, {}, shape, batches)
    variables = jax.jit(learner.recipe.model.init)(jax.random.key(0), x[:1])
    weights = {"variables": variables, "scaler": {"offset": np.float32(0), "scale": np.float32(1)}}
    compiling = timed(lambda: learner.predict(weights, x[:1]), 1).warmup_s
    began = time.perf_counter()
    learner.predict(weights, x)
    seconds = (time.perf_counter() - began) / batches
    return Timing(seconds, compiling, flops=_batch_flops(learner.recipe, x, lambda f: f))


def command(folder: str, *arguments: str, status: int = 0) -> float:
    """Wall seconds, with the caches that earlier commands left in `folder`."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "eegjax.main", *arguments],
        cwd=folder,
        env=os.environ | {"EEGJAX_CACHE": f"{folder}/cache"},
        capture_output=True,
        text=True,
    )
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - began


def proden_command() -> Timing:
    """48 folds of simulated SEED-V with empty caches. The memory is one worker's."""
    with tempfile.TemporaryDirectory() as folder:
        simulate("seed_v", Path(folder, "data"), 16, effect=1)
        flags = ("--config=pll_seed_v", "--config.data.path=data", "--config.repeats=1")
        return Timing(command(folder, *flags), math.nan, peak_gb(children=True))


def latencies() -> dict[str, float]:
    brief = ("--config=demo", "--config.train.epochs=1")
    with tempfile.TemporaryDirectory() as folder:
        return {
            "--help": command(folder, "--help"),
            "a config error": command(folder, "--config=demo", "--config.seed=-1", status=1),
            "one epoch of the demo": command(folder, *brief, "--workdir=first"),
            "the same with compiled programs cached": command(folder, *brief, "--workdir=second"),
        }
