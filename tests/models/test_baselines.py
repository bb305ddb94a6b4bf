import jax
import numpy as np
import pytest
import scipy.signal

from eegjax import InputError
from eegjax.config import registry
from eegjax.data.datasets import deap, seed
from eegjax.kernels.long_filters import filtered, sums
from eegjax.models import band_capsnet
from eegjax.models.cnn_rnn import CNNRNN
from eegjax.models.cont_cnn import ContinuousCNN
from eegjax.models.dgcnn import chebyshev_terms
from eegjax.models.eegnet import EEGNet
from eegjax.models.tsception import hemispheres
from eegjax.ops import capsules, covariances, electrode_grid
from tests.helpers import fit, run, training_set_for
from tests.references import assert_close

NARROW = {
    "capsnet": {"model.width": 16},
    "mlf_capsnet": {"model.width": 8},
    "eegnet": {"data.step_s": 0.125},
    "tsception": {"data.step_s": 0.125},
    "conformer": {"data.step_s": 0.125, "model.depth": 1, "model.kernel": 13},
    "cont_cnn": {"model.width": 8},
    "cnn_rnn": {"model.width": 2, "data.step_s": 0.25},
    # The planted classes differ in frequency, which single frames show only after filtering.
    "gcforest": {"model.trees": 15, "data.bandpass": (8, 14)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", registry.MODELS)
def test_learns_a_planted_effect_on_held_out_trials(tmp_path, name, optimised):
    sizes = {"trials": 40, "seconds": 6, "channels": 8, "effect": 3}
    fields = {f"data.simulation.{size}": value for size, value in sizes.items()} | NARROW.get(
        name, {}
    )
    result = run(
        tmp_path, model__name=name, data__window_s=0.25, split__only=0, train__epochs=None, **fields
    )
    assert result.summary["accuracy"] > 0.75


def test_the_grid_is_the_published_one():
    rows = """. . . Fp1 . Fp2 . . .
        . . . AF3 . AF4 . . .
        F7 . F3 . Fz . F4 . F8
        . FC5 . FC1 . FC2 . FC6 .
        T7 . C3 . Cz . C4 . T8
        . CP5 . CP1 . CP2 . CP6 .
        P7 . P3 . Pz . P4 . P8
        . . . PO3 . PO4 . . .
        . . . O1 Oz O2 . . ."""
    expected = np.array(rows.split()).reshape(9, 9, 1) == np.array(deap.EEG)
    np.testing.assert_array_equal(electrode_grid.placement(deap.EEG), expected)
    assert len({electrode_grid.cell(name) for name in seed.CHANNELS}) == 62
    with pytest.raises(InputError, match="CH1 has no 10-10 position"):
        electrode_grid.placement(["Cz", "CH1"])


def dense(inputs, outputs):
    return (inputs + 1) * outputs


@pytest.mark.parametrize(
    ("model", "shape", "expected"),
    [
        (
            ContinuousCNN(2, deap.EEG),
            (32, 4),
            [
                dense(16 * 4, 64),
                dense(16 * 64, 128),
                dense(16 * 128, 256),
                dense(256, 64),
                dense(81 * 64, 1024),
                dense(1024, 2),
            ],
        ),
        (
            CNNRNN(2, deap.EEG),
            (32, 128),
            [
                dense(16, 32),
                dense(16 * 32, 64),
                dense(16 * 64, 128),
                dense(128 * 128, 13),
                dense(32, 1024),
                4 * dense(1024 + 32, 32),
                4 * dense(64, 32),
                dense(32, 1024),
                dense(81 * 13 + 1024, 2),
            ],
        ),
        (
            EEGNet(2, 128),
            (64, 128),
            [8 * 64, 2 * 8, 16 * 64, 2 * 16, 16 * 16, 16 * 16, 2 * 16, dense(64, 2)],
        ),
    ],
)
def test_full_sizes_follow_the_published_layers(model, shape, expected):
    variables = jax.eval_shape(model.init, jax.random.key(0), np.zeros((1, *shape), np.float32))
    assert sum(leaf.size for leaf in jax.tree.leaves(variables["params"])) == sum(expected)


def test_chebyshev_terms_match_the_laplacians_eigenvalues():
    rng = np.random.default_rng(0)
    raw, x = rng.normal(0.5, 1, (5, 5)), rng.normal(size=(1, 5, 2))
    adjacency = (raw + raw.T).clip(0)
    degree = adjacency.sum(1) ** -0.5
    values, vectors = np.linalg.eigh(np.eye(5) - degree[:, None] * adjacency * degree)
    angles = np.arccos((values - 1).clip(-1, 1))
    expected = [vectors * np.cos(order * angles) @ vectors.T @ x for order in range(3)]
    assert_close(chebyshev_terms(raw, x), np.concatenate(expected, -1))


@pytest.mark.parametrize("count", [15, 16])
def test_eegnets_filter_is_a_same_padded_correlation(count):
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=50), rng.normal(size=count)
    padded = np.pad(x, ((count - 1) // 2, count // 2))
    assert_close(jax.jit(filtered)(x, taps), scipy.signal.correlate(padded, taps, "valid"))


@pytest.mark.parametrize("count", [1, 2, 7, 16, 50, 130])
def test_the_sums_of_filtered_rows_need_no_filtering(count):
    rng = np.random.default_rng(0)
    rows, taps = rng.normal(1, size=(6, 50)), rng.normal(size=(3, count))
    padded = np.pad(rows, ((0, 0), ((count - 1) // 2, count // 2)))
    outputs = np.array([scipy.signal.correlate(padded, row[None], "valid") for row in taps])
    total, energy = jax.jit(sums)(rows, taps)
    assert_close(total, outputs.sum((1, 2)))
    assert_close(energy, np.square(outputs).sum((1, 2)))


def test_tsception_pairs_mirrored_electrodes_and_otherwise_halves():
    names = np.array(deap.EEG)
    left, right = names[hemispheres(deap.EEG, 32)].tolist()
    assert (len(left), left[:4], right[:4]) == (
        14,
        ["Fp1", "AF3", "F3", "F7"],
        ["Fp2", "AF4", "F4", "F8"],
    )
    assert hemispheres(("E1", "E2", "E3", "E4", "E5"), 5).tolist() == [[0, 1], [2, 3]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"model.name": "capsnet", "model.width": 16},
        {"model.name": "mlf_capsnet", "model.width": 16},
        {"model.name": "cnn_rnn", "model.width": 2},
        {"model.name": "eegnet", "model.kernel": 16, "train.epochs": 30},
        {"model.name": "gcforest", "model.trees": 15},
    ],
    ids=lambda fields: fields["model.name"],
)
def test_tells_which_of_two_channels_fires_first(fields, optimised):
    """Neither a channel's power nor the course of the channels' sum tells the classes apart."""
    y, x = np.arange(400) % 2, np.random.default_rng(0).normal(size=(400, 8, 32)).astype(np.float32)
    x[np.arange(400), 1 + 3 * y, 6:12] += 3
    x[np.arange(400), 4 - 3 * y, 18:24] += 3
    (fitted,) = fit(x, [training_set_for(y, range(300))], **fields)
    assert np.mean(fitted.predict(x[300:]).argmax(-1) == y[300:]) > 0.9


def test_band_capsnet_routes_the_quadratic_forms_of_its_filters():
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(5, 2, 3, 3)).astype(np.float32)
    logs += logs.swapaxes(2, 3)
    params = {"filters": rng.normal(size=(2, 8, 3)), "transforms": rng.normal(size=(2, 2, 16, 8))}
    filters = band_capsnet.first_filters(2, 8, 3) + params["filters"]
    power = np.einsum("bki,wbij,bkj->wbk", filters, logs, filters) / (filters**2).sum(-1)
    primary = np.concatenate([band_capsnet.GAIN * power, np.ones((5, 1, 8))], 1)
    resting = np.full((2, 1, 16, 8), 2 * band_capsnet.RESTING_VOTE)
    arguments = capsules.squash(primary), np.concatenate([params["transforms"], resting], 1)
    for routing, iterations in ((True, 3), (False, 1)):
        model = band_capsnet.BandCapsNet(2, width=8, routing=routing)
        lengths = model.apply(
            {"params": params}, jax.numpy.array(covariances.to_vector(logs))
        ).lengths
        np.testing.assert_allclose(
            lengths, capsules.length(capsules.route(*arguments, iterations)), rtol=1e-3
        )
