"""The papers' methods on the views of `auto`, with an effect that only a trial's view can see."""

import flax.linen as nn
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax import InputError
from eegjax.api.workflows import fit
from eegjax.config import StoredSettings, migrate_settings, to_settings
from eegjax.features.describing import covariance
from eegjax.learners.auto import view_parts
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.user_code import UserCode
from eegjax.training.cotraining import agreed
from tests.helpers import training_set_for
from tests.planted_effects import (
    settings,
    trained,
    trials_of,
)

HIDDEN = {"labels__hidden": 0.5, "data__features": "covariance"}


@pytest.mark.parametrize(
    "fields",
    [
        {"method__name": "jo", "labels__noise": 0.2},
        *(
            pytest.param(fields, marks=pytest.mark.slow)
            for fields in (
                {"method__name": "pico", "model__name": "mlp", "labels__ambiguity": 0.4},
                {"method__name": "proden", "labels__ambiguity": 0.4, "labels__unit": "window"},
                {
                    "method__name": "supervised",
                    "split__protocol": "subject",
                    "split__calibration": 2,
                },
                {"method__name": "supervised", "model__name": "svm", "data__views": "evoked"},
                {"method__name": "supervised", "active__rounds": 1, **HIDDEN},
                {"method__name": "cotrain", **HIDDEN},
                {"method__name": "semi_dlm", **HIDDEN},
            )
        ),
    ],
    ids=lambda fields: "-".join(map(str, fields.values())),
)
def test_a_method_finds_the_evoked_effect(evoked_table, tmp_path, fields):
    run = trained(evoked_table, tmp_path, **fields)
    assert run.summary["trial_accuracy"] > 0.75
    assert run.summary["views"]["evoked"] > 0.5
    alone = (
        pd.read_csv(tmp_path / "variants.csv").set_index("variant").accuracy["each window alone"]
    )
    assert alone.mean() < run.summary["trial_accuracy"] - 0.1  # its power says nothing


@pytest.mark.slow
def test_a_lone_window_is_read_by_what_it_shares_with_the_views(tmp_path):
    fields = {"data.name": "simulated", "data.simulation.effect": 2, "method.name": "supervised"}
    eegjax.run(to_settings("auto", fields).model_dump(), tmp_path, progress=False)
    assert pd.read_csv(tmp_path / "variants.csv").accuracy.mean() > 0.85


@pytest.mark.slow
def test_a_saved_model_reads_a_newcomers_trials(evoked_table, tmp_path):
    fit.run(settings(evoked_table, method__name="jo", labels__noise=0.2), tmp_path)
    x, labels = trials_of(9)
    model = eegjax.load_model(tmp_path)
    assert np.mean(model.predict(x) == labels) > 0.85
    assert np.isfinite(model.calibrate(x).predict_proba(x[:, :, :128])).all()


@pytest.mark.parametrize("name", ["supervised", "jo", "pico"])
def test_a_run_that_was_begun_on_windows_goes_on_so(name):
    fields = {"method.name": name}
    stored = to_settings("auto", fields | {"data.views": "none"}).model_dump(mode="json")
    assert stored["train"]["pretrain"] == "cohort"
    del stored["data"]["views"]
    stored = StoredSettings.of(stored, version=None)
    assert stored.differences(to_settings("auto", fields))
    assert not stored.differences(migrate_settings(stored, to_settings("auto", fields)))
    assert stored.differences(
        migrate_settings(stored, to_settings("auto", fields | {"train.epochs": 3}))
    )


def test_ones_own_model_still_gets_windows():
    fields = {"method.name": "jo"}
    named = UserCode(nn.Dense(2)).named_in(to_settings("auto", fields))
    before = to_settings("auto", fields | {"data.views": "none"})
    assert (named.data, named.train, named.method) == (before.data, before.train, before.method)


def test_the_pipelines_keep_their_papers_features_unless_others_are_set():
    assert to_settings("auto", {"method.name": "semi_dlm"}).data.features == "de"
    explicit = to_settings("auto", {"method.name": "semi_dlm", "data.features": "covariance"})
    assert to_settings(explicit.model_dump()) == explicit
    with pytest.raises(InputError, match="only under method"):
        to_settings(
            "auto", {"method.name": "jo", "model.name": "band_capsnet", "data.views": "trial"}
        )


@pytest.mark.parametrize("bands", ["bank", ((8, 14),)])
def test_the_halves_of_co_training_share_no_feature(bands):
    data, names = to_settings("auto", {"data.bands": bands}).data, ("Fz", "Cz", "Pz", "Oz")
    (montage,) = covariance.montages(data, names, 128)
    halves = view_parts.by_rhythm(LinearInputs(data, names, 128), (len(montage.bands), 10))
    assert halves.any(1).all()
    assert not halves.all(0).any()
    if bands == "bank":
        side = dict(zip(montage.bands, halves[1, ::10], strict=False))
        assert [side[band] for band in ((4, 8), (9, 11), (8, 14), (19, 21), (31, 45))] == [
            1,
            0,
            0,
            1,
            0,
        ]


def test_views_that_agree_only_by_chance_seldom_label_anything():
    rng, truth = np.random.default_rng(0), np.arange(60) % 2
    training_set = training_set_for(truth, trial=np.arange(60))
    training_set = training_set._replace(
        candidates=training_set.candidates[:, :2] | (np.arange(60) >= 10)[:, None]
    )

    def labels_any(signal):
        views = np.exp(signal * np.eye(2)[truth] + rng.normal(size=(2, 60, 2)))
        return agreed(
            training_set.candidates, training_set.trial, *views / views.sum(-1, keepdims=True)
        )[10:].any()

    assert np.mean([labels_any(0) for _ in range(100)]) < 0.12
    assert labels_any(3)
