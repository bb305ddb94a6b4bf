"""`eegjax doctor`: check the installation and the device, and estimate a config's time there."""

import platform
from collections.abc import Callable, Iterator

import jax

from eegjax.api.opening import by_target, for_source, open_for
from eegjax.config import Settings
from eegjax.evaluation.experiment import Experiment
from eegjax.runs.execution import duration, fast_paths
from eegjax.runs.storage.results import library_versions
from eegjax.support import InputError, listing, machine


def _unused_gpu() -> Iterator[str]:
    if jax.default_backend() != "cpu" or not (gpus := machine.nvidia_gpus()):
        return
    if platform.system() == "Windows":
        remedy = "JAX has no GPU build for Windows; run eegjax under WSL 2."
    elif machine.has_accelerator_build():
        remedy = "Its GPU build is installed, so check the driver and CUDA_VISIBLE_DEVICES."
    else:
        remedy = 'Install its GPU build with pip install "jax[cuda12]", and unset JAX_PLATFORMS.'
    yield f"This machine has {len(gpus)} NVIDIA GPU(s) that JAX cannot see. {remedy}"


def _installation() -> Iterator[str]:
    yield f"Python {platform.python_version()} on {platform.system()} ({platform.machine()})"
    yield ", ".join(f"{name} {version}" for name, version in library_versions().items())
    try:
        devices = [f"{device.platform} ({device.device_kind})" for device in jax.local_devices()]
    except RuntimeError as error:
        raise InputError(f"JAX cannot start: {error} Try JAX_PLATFORMS=cpu.") from error
    yield f"Devices: {listing(devices)}; {machine.cores()} CPU core(s)"
    yield from _unused_gpu()


def _estimate(experiment: Experiment, targets: int) -> str:
    seconds = targets * duration.estimate_seconds(experiment)
    advice = f" {duration.shortcuts(experiment.settings)}" * (seconds > duration.LONG_S)
    return (
        f"Training this config will take about {duration.in_words(seconds)} in one process here."
        f" Reading the data, compiling and the report come on top.{advice}"
    )


def run(settings: Settings | None, say: Callable[[str], None]) -> str:
    """Passes each finding to `say` and returns the last. Raises InputError if a check fails."""
    settings = settings and for_source(settings)
    targets = list(by_target(settings).values()) if settings else []
    settings = targets[0] if targets else settings
    experiment = settings and Experiment(*open_for(settings))
    for line in _installation():
        say(line)
    say(f"\n{'Fast path':28}{'error':>9}{'fast ms':>10}{'plain ms':>10}")
    failed = []
    for check in fast_paths.checks():
        times = f"{1e3 * check.fast_s:10.1f}{1e3 * check.plain_s:10.1f}"
        say(f"{check.name:28}{check.error:9.0e}{times}  {'ok' if check.passed else 'WRONG'}")
        failed += [] if check.passed else [check.name]
    if failed:
        raise InputError(
            f"Do not trust results from this device: {listing(failed)} differed from the plain"
            " reference. Upgrade JAX, or set JAX_PLATFORMS=cpu."
        )
    hint = "Give it your data or a --config, and it also estimates how long training will take."
    say("Every fast path agrees with its reference.")
    return _estimate(experiment, len(targets) or 1) if experiment else hint
