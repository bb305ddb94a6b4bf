"""What can be checked of GPUs and TPUs without one."""

import functools
import json
import re
import types

import jax
import numpy as np
import pytest

from eegjax import InputError
from eegjax.config import StoredSettings, migrate_settings, registry, to_settings
from eegjax.features import alignment, tangent
from eegjax.kernels import arrays
from eegjax.learners import tuning
from eegjax.support import machine
from eegjax.training import fold_axis, forward, memory, step
from eegjax.training.boltzmann import stacks
from experiments.benchmarks import device
from experiments.benchmarks.rounding import as_on_a_gpu
from tests.helpers import blobs, fit, learner_for, training_set_for

NETWORKS = [name for name, model in registry.MODELS.items() if not model.methods]


def is_exact_float32(program):
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program)
    exact = all(line.count("HIGHEST") == 2 for line in products)
    return products and exact and not re.search(r"[<x]f64>", program)


def setup(**fields):
    x, y = blobs(32, shape=(4, 36 if fields.get("model__name") == "band_capsnet" else 32))
    learner = learner_for(3, **fields)
    return learner.recipe, x, learner.to_train(x, training_set_for(y), None).arrays


@pytest.mark.parametrize("precision", ["float32", pytest.param("bfloat16", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_vmapped_epoch_lowers_for_cuda_and_tpu(name, precision):
    recipe, x, fold = setup(model__name=name, method__name="jo", train__precision=precision)
    folds = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct((2, *leaf.shape), leaf.dtype),
        (fold, fold_axis.abstract_state(recipe, x, fold)),
    )
    epoch = jax.jit(jax.vmap(functools.partial(step.train_epoch, recipe), (None, 0, 0)))
    program = jax.export.export(epoch, platforms=["cuda", "tpu"])(x, *folds).mlir_module()
    assert "stablehlo.dot_general" in program
    assert ("bf16" in program) == (precision == "bfloat16")
    assert precision == "bfloat16" or is_exact_float32(program)
    if name in ("capsnet", "mlf_capsnet", "cont_cnn"):
        assert "stablehlo.convolution" in program


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in registry.METHODS if name != "jo"])
def test_every_method_lowers_in_exact_float32(name):
    recipe, x, fold = setup(method__name=name)

    def whole(x, fold):
        return step.train_epoch(recipe, x, fold, step.initial_state(recipe, x, fold))

    program = jax.export.export(jax.jit(whole), platforms=["cuda", "tpu"])(x, fold)
    assert is_exact_float32(program.mlir_module())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["semi_dlm", "cotrain"])
def test_the_learners_with_their_own_models_lower_too(name, monkeypatch):
    """Every large program that a fit runs is lowered again for the accelerators."""
    programs = {}

    def watch(module, function, static):
        original = getattr(module, function)

        def watched(*args):
            jitted = jax.jit(original, static_argnums=static)
            if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(args)):
                programs[function, len(programs)] = jitted.trace(*args)
            return original(*args)

        monkeypatch.setattr(module, function, watched)

    watch(stacks, "train_per_channel", (3, 4))
    watch(stacks, "train_classifier", (4, 5))
    compiled = fold_axis.compiled_epoch

    def epoch(*args):
        programs["epoch", len(programs)] = jax.jit(
            fold_axis.train_epoch, static_argnums=(0, 1)
        ).trace(
            *args[:5],
            step.EpochPart(
                *np.zeros((2, len(args[3].indices)), int), np.zeros(len(args[3].indices))
            ),
        )
        return compiled(*args)

    monkeypatch.setattr(fold_axis, "compiled_epoch", epoch)
    x, y = blobs(48, shape=(8, 10 if name == "cotrain" else 4))
    fit(x, [training_set_for(y)], method__name=name, train__epochs=1)
    assert len(programs) >= 2
    for traced in programs.values():
        assert is_exact_float32(traced.lower(lowering_platforms=("cuda", "tpu")).as_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["capsnet", "mlf_capsnet", "cont_cnn", "conv1d"])
def test_the_branches_for_accelerators_learn_the_same_on_a_cpu(name, monkeypatch):
    x, y = blobs(16, shape=(4, 12))
    fields = {"model.name": name, "model.width": 8, "train.epochs": 2, "train.batch_size": 8}
    fields |= {"train.optimizer": "sgd", "train.learning_rate": 0.01}
    model, rng = learner_for(3, **fields).recipe.model, np.random.default_rng(0)
    shapes = jax.eval_shape(
        functools.partial(forward.initial_variables, model), jax.random.key(0), x
    )
    # With biases of zero, empty places of the grid would sit on the kink of their activation.
    start = jax.tree.map(lambda leaf: np.float32(rng.normal(0, 0.1, leaf.shape)), shapes)
    start = jax.tree.map_with_path(
        lambda path, leaf: abs(leaf) if "var" in str(path) else leaf, start
    )
    training_sets = [training_set_for(y, start=start)]
    (expected,), taken = fit(x, training_sets, **fields), []
    probs = expected.predict(x)

    def elsewhere(*operands, cpu, default):
        taken.append(default)
        return default(*operands)

    monkeypatch.setattr(jax.lax, "platform_dependent", elsewhere)
    jax.clear_caches()
    try:
        (actual,) = fit(x, training_sets, **fields)
        np.testing.assert_allclose(actual.predict(x), probs, atol=1e-4)
    finally:
        jax.clear_caches()
    assert taken
    np.testing.assert_allclose(actual.loss, expected.loss, rtol=1e-4)


def test_an_accelerator_s_tangent_space_equals_numpy_s_and_lowers(monkeypatch):
    signals = np.random.default_rng(0).normal(size=(300, 2, 4, 50)).astype(np.float32)
    rows, columns = np.triu_indices(4)
    x = (signals @ signals.swapaxes(-1, -2) / 50)[..., rows, columns]
    expected, reference = alignment.recentred(x, np.arange(200), covariances=True)
    monkeypatch.setattr(arrays, "on_accelerator", lambda: True)
    np.testing.assert_allclose(alignment.recentred(x, np.arange(200), True)[0], expected, atol=1e-3)
    for function, argument in (
        (tangent.whitener, np.ones(300, bool)),
        (tangent.tangent, reference["whitener"]),
    ):
        lowered = jax.jit(function).trace(x, argument).lower(lowering_platforms=("cuda", "tpu"))
        assert is_exact_float32(lowered.as_text())


def test_float64_is_refused_on_a_tpu(monkeypatch):
    recipe, x, fold = setup()
    monkeypatch.setattr(jax, "local_devices", lambda: [types.SimpleNamespace(platform="tpu")])
    with jax.enable_x64(), pytest.raises(InputError, match="no float64"):
        fold_axis.layout_for(recipe, x, fold, 1, None)


def test_whitening_crops_and_tuning_lower_too():
    x, y = blobs(32, shape=(4, 32))
    fields = {"preset": "own_data", "model.name": "capsnet", "train.channel_dropout": 0.1}
    learner, training_set = learner_for(3, **fields), training_set_for(y)
    fold = learner.to_train(
        x, training_set, tuning.Attempt(training_set, training_set, 0.1, 2)
    ).arrays
    epoch = jax.jit(functools.partial(step.train_epoch, learner.recipe))
    state = fold_axis.abstract_state(learner.recipe, x, fold)
    assert (
        "dot_general"
        in jax.export.export(epoch, platforms=["cuda", "tpu"])(x, fold, state).mlir_module()
    )


def test_the_number_of_vmapped_folds_follows_the_devices_memory(monkeypatch):
    recipe, x, fold = setup(model__hidden=(4096,))
    weights = 4 * 4096 * (4 * 32 + 3)
    fold_bytes = fold_axis.bytes_per_fold(recipe, x, fold)
    assert 3 * weights < fold_bytes < 12 * weights
    sizes = []
    for free in (0, 8 * fold_bytes, 30 * fold_bytes, 10**15):
        monkeypatch.setattr(memory, "free_on_accelerator", lambda free=free: free)
        sizes.append(fold_axis.layout_for(recipe, x, fold, 640, None).per_device)
    assert sizes == [1, 5, 20, 64]


def test_running_out_of_memory_gives_advice():
    x, y = blobs(32, shape=(64, 2048))
    with pytest.raises(InputError, match=r"ran out of memory\. Lower train\.batch_size \(now 32\)"):
        fit(x, [training_set_for(y)], model__hidden=(2**30,))  # more than any address space


def test_bfloat16_learns_nearly_the_same():
    x, y = blobs(64)
    exact, coarse = (
        fit(x, [training_set_for(y)], train__precision=name, train__epochs=10)[0].predict(x)
        for name in ("float32", "bfloat16")
    )
    assert 1e-5 < np.abs(exact - coarse).max() < 0.05


def test_tf32_asks_the_matrix_units_and_leaves_a_cpu_exact():
    recipe, x, fold = setup(train__precision="tf32")
    epoch = jax.jit(functools.partial(step.train_epoch, recipe))
    traced = epoch.trace(x, fold, fold_axis.abstract_state(recipe, x, fold))
    assert "precision = [HIGH, HIGH]" in traced.lower(lowering_platforms=("cuda",)).as_text()
    x, y = blobs(64)
    exact, asked = (
        fit(x, [training_set_for(y)], train__precision=name, train__epochs=10)[0].predict(x)
        for name in ("float32", "tf32")
    )
    np.testing.assert_array_equal(exact, asked)
    with as_on_a_gpu():
        (fitted,) = fit(x, [training_set_for(y)], train__precision="tf32", train__epochs=10)
        assert 1e-6 < np.abs(fitted.predict(x) - exact).max() < 0.01


def test_a_paper_s_run_from_before_tf32_goes_on_in_float32():
    earlier = to_settings("jo_deap", {"train.precision": "float32"})
    stored = StoredSettings.of(earlier.model_dump(mode="json"), version=5)
    assert to_settings("jo_deap").train.precision == "tf32"
    assert migrate_settings(stored, to_settings("jo_deap")) == earlier
    asked = to_settings("jo_deap", {"train.precision": "tf32"})
    assert stored.differences(migrate_settings(stored, asked))


def test_auto_stays_on_the_cpu_unless_asked(monkeypatch):
    monkeypatch.setattr(machine, "has_accelerator_build", lambda: True)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert not arrays.on_accelerator.__wrapped__()
    monkeypatch.setenv("EEGJAX_AUTO_ON_DEVICE", "1")
    assert arrays.on_accelerator.__wrapped__()


@pytest.mark.slow
def test_the_benchmark_for_a_device_runs_on_a_cpu(tmp_path):
    flags = ["proden", "--layouts", "2", "--eager_only", f"--out={tmp_path}/device.json"]
    assert device.main(flags) == 0
    (layout,) = json.loads((tmp_path / "device.json").read_text())["proden"]["layouts"]
    assert (layout["folds_at_once"], layout["agrees"]) == (2, True)
    assert layout["probability_error"] < 1e-3 < layout["step_ms"]
