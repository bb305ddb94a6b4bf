"""With braindecode's weights, our networks give its outputs, and in training its statistics."""

import functools
import importlib.util

import jax
import numpy as np
import pytest

from eegjax.models import Conformer, EEGNet, TSception
from tests.references import assert_close

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not importlib.util.find_spec("braindecode"), reason="needs the bench extra"),
    pytest.mark.filterwarnings("ignore"),
]
CHANNELS, SAMPLES, CLASSES = 6, 160, 3


def dense(weights, name):
    kernel = weights[f"{name}.weight"]
    return {"kernel": kernel.reshape(len(kernel), -1).T, "bias": weights[f"{name}.bias"]}


def norms(weights, names):
    def renamed(**leaves):
        return {
            f"BatchNorm_{number}": {ours: weights[f"{name}.{leaves[ours]}"] for ours in leaves}
            for number, name in enumerate(names)
        }

    return renamed(scale="weight", bias="bias"), renamed(mean="running_mean", var="running_var")


def eegnet(weights):
    params, stats = norms(weights, ["bnorm_temporal", "bnorm_1", "bnorm_2"])
    layers = {
        "temporal": "conv_temporal.weight",
        "spatial": "conv_spatial.parametrizations.weight.original",
        "depthwise": "conv_separable_depth.weight",
        "pointwise": "conv_separable_point.weight",
        "dense": "final_layer.linearconstraint.parametrizations.weight.original",
        "bias": "final_layer.linearconstraint.bias",
    }
    return params | {ours: weights[theirs].squeeze() for ours, theirs in layers.items()}, stats


def tsception(weights):
    params, stats = norms(weights, ["batch_temporal_lay", "batch_spatial_lay"])
    params |= {f"temporal{i}": dense(weights, f"temporal_blocks.{i}.0") for i in range(3)}
    # PyTorch has the maps first, and we have them last.
    for ours, theirs, maps in (
        ("scalp", "spatial_block_1.0", 9),
        ("sides", "spatial_block_2.0", 9),
        ("hidden", "dense_layer.0", 6),
    ):
        params[ours] = dense(weights, theirs)
        kernel = params[ours]["kernel"]
        params[ours]["kernel"] = kernel.reshape(maps, -1, kernel.shape[1]).swapaxes(0, 1)
        params[ours]["kernel"] = params[ours]["kernel"].reshape(kernel.shape)
    return params | {"logits": dense(weights, "final_layer")}, stats


def conformer(weights):
    stem = "patch_embedding.shallownet"
    params, stats = norms(weights, [f"{stem}.2"])
    spatial = weights[f"{stem}.1.weight"][..., 0]
    params |= {"temporal": weights[f"{stem}.0.weight"].squeeze().T, "spatial": spatial.T}
    bias = spatial.sum(-1) @ weights[f"{stem}.0.bias"] + weights[f"{stem}.1.bias"]
    stats["BatchNorm_0"]["mean"] = stats["BatchNorm_0"]["mean"] - bias
    layers = {"projection": "patch_embedding.projection.0", "logits": "final_layer"}
    layers |= {"hidden0": "fc.fc.0", "hidden1": "fc.fc.3"}
    for block in range(6):
        first, second = (f"transformer.{block}.{half}.fn" for half in range(2))
        layers |= {f"widen{block}": f"{second}.1.0", f"narrow{block}": f"{second}.1.3"}
        for number, half in enumerate((first, second), 2 * block):
            scale, bias = (weights[f"{half}.0.{leaf}"] for leaf in ("weight", "bias"))
            params[f"LayerNorm_{number}"] = {"scale": scale, "bias": bias}
        names = {"query": "queries", "key": "keys", "value": "values", "out": "projection"}
        params[f"attention{block}"] = {n: dense(weights, f"{first}.1.{names[n]}") for n in names}
    return params | {ours: dense(weights, theirs) for ours, theirs in layers.items()}, stats


# braindecode pads an even kernel by one sample more than Keras does, so these are odd.
CASES = {
    "EEGNet": (
        EEGNet(CLASSES, 128, kernel=63, dropout=0),
        eegnet,
        {"kernel_length": 63, "depthwise_kernel_length": 15, "batch_norm_eps": 1e-5}
        | {"batch_norm_momentum": 0.1, "final_layer_with_constraint": True, "drop_prob": 0},
    ),
    "TSception": (TSception(CLASSES, 128, dropout=0), tsception, {"drop_prob": 0}),
    "EEGConformer": (Conformer(CLASSES), conformer, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_outputs_agree(name):
    import torch

    from experiments.benchmarks.braindecode_import import imported

    ours, converted, options = CASES[name]
    torch.manual_seed(0)
    sizes = {"n_chans": CHANNELS, "n_times": SAMPLES, "n_outputs": CLASSES, "sfreq": 128}
    theirs, x = (
        getattr(imported().models, name)(**sizes, **options),
        torch.randn(8, CHANNELS, SAMPLES),
    )
    with torch.no_grad():
        for key, tensor in theirs.state_dict().items():  # so that no bias is 0, and no gain 1
            if tensor.is_floating_point():
                tensor += 0.1 * (torch.rand_like if "var" in key else torch.randn_like)(tensor)

    def variables():
        weights = {key: tensor.numpy().copy() for key, tensor in theirs.state_dict().items()}
        params, stats = converted(weights)
        if name == "EEGNet":
            params["depthwise"] = np.pad(params["depthwise"], ((0, 0), (0, 1)))
        shapes = jax.eval_shape(ours.init, jax.random.key(0), x.numpy())
        tree = {"params": params, "batch_stats": stats}
        return jax.tree.map(lambda leaf, like: leaf.reshape(like.shape), tree, shapes)

    with torch.no_grad():
        expected = theirs.eval()(x).numpy()
    assert np.ptp(expected, axis=0).min() > 1e-3
    assert_close(jax.jit(ours.apply)(variables(), x.numpy()).logits, expected)

    # In training, with rows of padding that must not count.
    padded, mask = np.r_[x, 9 * np.ones_like(x[:2])], np.arange(10) < 8
    train = jax.jit(functools.partial(ours.apply, train=True, mutable="batch_stats"))
    output, updated = train(variables(), padded, mask=mask, rngs={"dropout": jax.random.key(0)})
    with torch.no_grad():
        expected = theirs.train()(x).numpy()
    if name != "EEGConformer":  # whose head always has dropout
        assert_close(output.logits[:8], expected)
    for layer, moments in variables()["batch_stats"].items():
        assert_close(updated["batch_stats"][layer]["mean"], moments["mean"])
        assert_close(updated["batch_stats"][layer]["var"], moments["var"], 3e-3)  # theirs: n - 1
