"""The papers' programs, as the real compilers make them for devices that are not here."""

import json
import os
import subprocess
import sys

import pytest

from eegjax import InputError
from eegjax.main import main
from eegjax.support import accelerators
from eegjax.training import fold_axis
from tests.helpers import ROOT, blobs, learner_for, training_set_for


@pytest.fixture
def with_compiler():
    """A folder with the compilers, which would slow every other test's start if installed."""
    if not (folder := os.environ.get("EEGJAX_TEST_COMPILERS")):
        pytest.skip("needs the cuda-compiler extra in the folder EEGJAX_TEST_COMPILERS")
    return os.environ | {"PYTHONPATH": folder, "JAX_DISABLE_MOST_OPTIMIZATIONS": "0"}


def python(environment, *arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
def test_the_papers_programs_for_four_h100s_stay_good(with_compiler):
    configs = "jo_deap", "pll_seed_v", "semi_dlm_deap"
    done = python(with_compiler, "-m", "experiments.benchmarks.programs", *configs, "--devices=4")
    assert done.returncode == 0, done.stderr
    capsules, small, *rbms = map(json.loads, done.stdout.splitlines())
    assert (capsules["folds_per_device"], small["folds_per_device"] > 1) == (1, True)
    assert capsules["gib"] < 2
    assert {"convBackwardFilter", "convBackwardInput"} <= set(capsules["cudnn_calls"])
    assert [program["tf32_products"] for program in rbms] == [0] * 4
    assert min(capsules["tf32_products"], small["tf32_products"]) > 0
    for program in (capsules, small, *rbms):
        assert (program["grouped_convolutions"], program["collectives"]) == (0, 0)
        assert program["state_copied_per_step"] < 0.5


@pytest.mark.slow
def test_a_shape_that_xlas_fused_products_fail_on_compiles(with_compiler):
    flags = "doctor", "--config=pll_seed_v", "--model.name=cont_cnn", "--target=h100"
    assert "ContinuousCNN compiles" in python(with_compiler, "-m", "eegjax.main", *flags).stdout


@pytest.mark.slow
def test_doctor_says_what_fits_on_a_card(with_compiler):
    flags = "-m", "eegjax.main", "doctor", "--config=jo_dreamer"
    assert (
        "CapsNet compiles for the NVIDIA L4" in python(with_compiler, *flags, "--target=l4").stdout
    )
    refused = python(with_compiler, *flags, "--target=t4", "--train.batch_size=20000")
    assert refused.returncode == 1
    assert "too much for 15 GiB" in refused.stderr


def test_a_target_needs_a_name_a_config_and_its_compiler(monkeypatch, capsys):
    monkeypatch.setattr(accelerators, "_plugins", list)
    for flags, message in (
        (["--target=h10", "--config=demo"], "h100"),
        (["--target=h100"], "Name one"),
        (["--target=h100", "--config=demo"], "cuda-compiler"),
    ):
        assert main(["doctor", *flags]) == 1
        assert message in capsys.readouterr().err
    with pytest.raises(InputError):
        accelerators.named("")


def test_a_tpu_s_library_without_a_tpu_is_never_started(tmp_path):
    (tmp_path / "libtpu.py").write_text("")
    environment = {n: v for n, v in os.environ.items() if n != "JAX_PLATFORMS"}
    code = "import eegjax, os; print(os.environ['TPU_SKIP_MDS_QUERY'], os.environ['JAX_PLATFORMS'])"
    assert python(environment | {"PYTHONPATH": str(tmp_path)}, "-c", code).stdout == "1 cpu\n"
    for accelerator in accelerators.ACCELERATORS.values():
        assert accelerators.compiling_environment(accelerator)["TPU_SKIP_MDS_QUERY"] == "1"


@pytest.mark.parametrize(
    ("fields", "vmapped"),
    [
        ({"model.name": "capsnet", "model.width": 64}, False),
        ({"model.name": "capsnet", "model.width": 8}, True),
        ({"model.name": "mlp", "model.hidden": 512}, True),
    ],
)
def test_only_large_convolutional_networks_take_their_folds_in_turn(fields, vmapped):
    x, y = blobs(32, shape=(4, 32))
    program = learner_for(3, **fields).program_for(x, training_set_for(y))
    assert (fold_axis.most_to_vmap(*program) > 1) == vmapped
