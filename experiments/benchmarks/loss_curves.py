"""Our full-size capsule networks beside PyTorch's, from the same initial values and batches.

    python -m experiments.benchmarks.loss_curves --data=FOLDER

FOLDER holds `games`. Each side takes its own optimiser steps, so a fault in any gradient adds up.
"""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import torch

from eegjax.config import to_settings
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import Experiment
from eegjax.features.scaling import Scaling
from eegjax.methods import Batch, Clock, Labels
from eegjax.training import FoldArrays, Recipe, compiler, step
from experiments.benchmarks import emotion_studies, torch_capsnet

CONFIGS = ("jo_dreamer", "capsnet_dreamer", "mlf_dreamer")


def our_losses(recipe: Recipe, x: Any, targets: Any, batches: np.ndarray) -> tuple[Any, np.ndarray]:
    """The initial parameters, and the loss of each of `batches` [step, row]."""
    rows: Any = np.arange(len(x))
    labels, key = Labels(targets, rows, rows >= 0), jax.random.key(0)
    unscaled: Any = np.float32(0), np.float32(1)
    fold = FoldArrays(rows, labels, *unscaled, jax.random.key_data(key))  # type: ignore[call-arg]
    state = jax.jit(functools.partial(step.initial_state, recipe))(x, fold)
    initial, losses = jax.device_get(state.params), []

    def one_step(state: Any, rows: Any, x: Any, targets: Any) -> Any:
        batch = Batch(x, rows, targets, rows >= 0, Clock(state.epoch, recipe.epochs), key)
        return step.train_step(recipe, state, batch)

    for rows in batches:
        state, loss = compiler.tuned_jit(one_step)(state, rows, x[rows], targets[rows])
        losses.append(float(loss))
    return initial, np.array(losses)


def _torch_model(params: Any, channels: int, samples: int) -> torch_capsnet.CapsNet:
    kind = torch_capsnet.MLFCapsNet if "bottleneck_kernel" in params else torch_capsnet.CapsNet
    model = kind(channels, samples, len(params["first_kernel"]))
    values = {"transforms": params["EmotionCapsules_0"]["transforms"]}
    for name, _ in model.named_children():
        values[f"{name}.weight"] = params[f"{name}_kernel"].transpose(3, 2, 0, 1)
        values[f"{name}.bias"] = params[f"{name}_bias"]
    model.load_state_dict({name: torch.tensor(value) for name, value in values.items()})
    return torch_capsnet.channels_last(model)


def torch_losses(
    params: Any, rate: float, jo: bool, x: np.ndarray, targets: np.ndarray, batches: np.ndarray
) -> np.ndarray:
    model, losses = _torch_model(params, *x.shape[1:]), []
    optimizer = torch.optim.Adam(model.parameters(), lr=rate, fused=True)
    loss_of = torch_capsnet.jo_loss if jo else torch_capsnet.margin_loss
    for rows in batches:
        optimizer.zero_grad()
        loss = loss_of(model(torch.tensor(x[rows])), torch.tensor(targets[rows]).float())
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    return np.array(losses)


def compare(config: str, study: dict[str, object], steps: int, batch_size: int) -> str:
    jo = config.startswith("jo")
    # PyTorch's side has a uniform prior, and holds out no window.
    settings = to_settings(
        config, study | {"method.prior": "uniform", "method.warmup": 1} if jo else study
    )
    experiment = Experiment(settings, open_dataset(settings.data))
    windows = experiment.load("all")
    rows = np.arange(len(windows.x))
    x = Scaling.of(settings.data).fit(windows.x, rows)(windows.x)
    targets = experiment.labels("all", windows, rows, settings.seed)
    rng = np.random.default_rng(settings.seed)
    batches = np.stack([rng.choice(rows, batch_size, replace=False) for _ in range(steps)])
    recipe = experiment.learner.recipe  # type: ignore[attr-defined]
    initial, jax_curve = our_losses(recipe, x, targets, batches)
    torch_curve = torch_losses(initial, recipe.learning_rate, jo, x, targets, batches)
    tenth = max(steps // 10, 1)
    return (
        f"{config}: the loss goes from {jax_curve[:tenth].mean():.4f} to"
        f" {jax_curve[-tenth:].mean():.4f}, and PyTorch's from {torch_curve[:tenth].mean():.4f} to"
        f" {torch_curve[-tenth:].mean():.4f}. At no step do they differ by more than"
        f" {np.abs(jax_curve - torch_curve).max():.1e}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", nargs="*", default=CONFIGS)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--batch_size", type=int, default=8)
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)  # as XLA does
    with tempfile.TemporaryDirectory() as folder:
        study = emotion_studies.games_like_dreamer(arguments.data, Path(folder))
        for config in arguments.configs:
            print(compare(config, study, arguments.steps, arguments.batch_size), flush=True)


if __name__ == "__main__":
    main()
