"""The GPUs and TPUs that a program can be compiled for on a machine without one."""

import importlib.util
import os
import pkgutil
import sys
from pathlib import Path
from typing import NamedTuple

from eegjax.support.errors import InputError, choices


class Accelerator(NamedTuple):
    title: str
    gib: int  # of memory
    topology: str = ""  # of a TPU host with four chips
    slice_name: str = ""
    capability: tuple[int, int] = (0, 0)  # of a GPU, with its sizes below
    multiprocessors: int = 0
    threads: int = 2048  # per multiprocessor
    shared_kib: int = 100  # likewise

    @property
    def platform(self) -> str:
        return "tpu" if self.topology else "cuda"


def _gpu(title: str, gib: int, capability: tuple[int, int], *sizes: int) -> Accelerator:
    return Accelerator(f"NVIDIA {title}", gib, "", "", capability, *sizes)


ACCELERATORS = {
    "h100": _gpu("H100", 80, (9, 0), 132, 2048, 228),
    "h200": _gpu("H200", 140, (9, 0), 132, 2048, 228),
    "a100": _gpu("A100 (40 GB)", 40, (8, 0), 108, 2048, 164),
    "l4": _gpu("L4", 22, (8, 9), 58, 1536, 100),
    "rtx4090": _gpu("RTX 4090", 24, (8, 9), 128, 1536, 100),
    "t4": _gpu("T4", 15, (7, 5), 40, 1024, 64),
    "v4": Accelerator("TPU v4", 32, "v4:2x2x1", "v4-8"),
    "v5e": Accelerator("TPU v5e", 16, "v5e:2x2", "v5litepod-4"),
    "v6e": Accelerator("TPU v6e", 32, "v6e:2x2", "v6e-4"),
}
JAX_MEMORY_SHARE = 0.75  # of a GPU's memory, which JAX takes by default
_GPU_FILES = ("/dev/nvidiactl", "/dev/dxg")  # the second under WSL
_TPU_FILES = ("accel[0-9]*", "vfio/[0-9]*")


def _plugins() -> list[str]:
    spec = importlib.util.find_spec("jax_plugins")
    return [m.name for m in pkgutil.iter_modules(spec.submodule_search_locations)] if spec else []


def named(name: str) -> Accelerator:
    """The accelerator of `doctor --target`, if its compiler is installed."""
    if (accelerator := ACCELERATORS.get(name.lower())) is None:
        raise InputError(f"--target is {name!r}. {choices(name, ACCELERATORS)}")
    has_cuda = any("cuda" in plugin for plugin in _plugins())
    if not (importlib.util.find_spec("libtpu") if accelerator.topology else has_cuda):
        raise InputError(
            f"The compiler for the {accelerator.title} is missing. On Linux, install it with"
            f' pip install ".[{accelerator.platform}-compiler]" in a clone of eegjax.'
        )
    return accelerator


def compiling_environment(accelerator: Accelerator) -> dict[str, str]:
    """The variables under which JAX loads the compiler, and looks for no device or cloud."""
    return {
        "JAX_PLATFORMS": "cpu",
        "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
        "JAX_ENABLE_COMPILATION_CACHE": "0",
        "TPU_SKIP_MDS_QUERY": "1",
        "TPU_WORKER_HOSTNAMES": "localhost",
        "TPU_ACCELERATOR_TYPE": accelerator.slice_name,
        "TF_CPP_MIN_LOG_LEVEL": "3",
    }


def keep_compilers_idle() -> None:
    """Keeps JAX from starting a compiler that is installed without its device.

    CUDA's would complain, and a TPU's would ask a cloud's metadata service where it is.
    """
    if sys.platform != "linux":
        return
    has_libtpu, plugins = bool(importlib.util.find_spec("libtpu")), _plugins()
    has_tpu = has_libtpu and any(any(Path("/dev").glob(pattern)) for pattern in _TPU_FILES)
    if has_libtpu and not has_tpu:
        os.environ["TPU_SKIP_MDS_QUERY"] = "1"
    has_gpu = any(map(os.path.exists, _GPU_FILES))
    usable = has_tpu or any(has_gpu or "cuda" not in plugin for plugin in plugins)
    if (has_libtpu or plugins) and not usable and "jax" not in sys.modules:
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
