import gc
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(100_000)  # as the command does: tracing and imports make many lasting objects
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def set_quick_compilation(enabled):
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(int(enabled))
    jax.config.update("jax_disable_most_optimizations", enabled)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["EEGJAX_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    # Most of the suite's time is compilation, which its processes can share.
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    for name, value in (
        ("jax_compilation_cache_dir", os.environ.get("JAX_COMPILATION_CACHE_DIR", str(shared))),
        ("jax_persistent_cache_min_compile_time_secs", 0),
    ):
        os.environ[name.upper()] = str(value)
        jax.config.update(name, value)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("EEGJAX_TEST_DATA")
    if not folder:
        pytest.skip("needs real EEG: set EEGJAX_TEST_DATA to the folder that holds it")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def simulated_deap(tmp_path_factory):
    from eegjax.main import main

    folder = tmp_path_factory.mktemp("deap")
    assert main(["simulate", "--like=deap", f"--out={folder}", "--subjects=1"]) == 0
    return folder


@pytest.fixture(scope="module")
def evoked_table(tmp_path_factory):
    from tests.planted_effects import write

    return write(tmp_path_factory.mktemp("evoked"), (1, 2, 3))


@pytest.fixture(scope="session", autouse=True)
def quick_compilation():
    """Turns off most of XLA's optimisations, since a toy run is nearly all compile time."""
    set_quick_compilation(True)


@pytest.fixture(autouse=True)
def room_for_compiled_code():
    """Frees compiled programs' memory maps. Linux allows 65,530, and past that XLA crashes."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def optimised():
    """Compiles as for users, here and in child processes."""
    set_quick_compilation(False)
    yield
    set_quick_compilation(True)
