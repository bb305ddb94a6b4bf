"""Nested selection with `search.FIELD`."""

import json

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax import InputError
from eegjax.config import SplitSettings, parse_value, to_settings
from eegjax.evaluation import search
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.inner import with_inner_folds
from eegjax.learners.search import inner_folds_of
from eegjax.main import main
from tests.helpers import TINY, as_flags, run, training_set_for, windows_of, write_study

RATES = {"search.train.learning_rate": [1e-6, 0.03]}


@pytest.mark.parametrize(
    ("field", "text", "values"),
    [
        ("train.learning_rate", "1e-4, 1e-3", (1e-4, 1e-3)),
        ("train.learning_rate", "[1e-4,1e-3]", (1e-4, 1e-3)),
        ("train.clip", "None,1", (None, 1)),
        ("method.name", "jo,gce", ("jo", "gce")),
        ("model.hidden", "8,(8,4)", (8, (8, 4))),
        ("data.bands", "(4-8,8-14),(8-30)", (((4, 8), (8, 14)), ((8, 30),))),
    ],
)
def test_values_are_read_as_they_are_typed(field, text, values):
    assert parse_value(f"search.{field}", text) == values


def test_each_candidate_resolves_as_its_own_config_does():
    config = eegjax.get_config("recordings")
    config.search["model.name"] = ["mlp", "eegnet", "svm"]
    settings = to_settings(config, {"search.data.scaling": np.array(["minmax", "none"])})
    points = [
        (scaling, name) for scaling in ("minmax", "none") for name in ("mlp", "eegnet", "svm")
    ]
    assert settings.candidates == [
        to_settings("recordings", {"data.scaling": scaling, "model.name": name})
        for scaling, name in points
    ]
    assert not to_settings(config, {"model.name": "linear"}).search


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"search.labels.noise": [0, 0.1]}, "labels.noise cannot be searched"),
        ({"search.train.checkpoint_s": [1, 2]}, "changes no score"),
        ({"search.train.epochs": []}, "lists no value"),
        ({"search.train.epochs": [1, -1]}, "with train.epochs=-1"),
        ({"search.train.epoch": [1, 2]}, "Did you mean 'train.epochs'"),
        ({"search.train.epochs": [1, 2], "train.epochs": 3}, "both set and searched"),
        ({"search.train.epochs": range(1, 2000)}, "1,999 candidates"),
    ],
)
def test_a_bad_search_is_refused_at_once(fields, message):
    with pytest.raises(InputError, match=message):
        to_settings("recordings", fields)


def study(labels):
    number = np.arange(48)
    design = {
        "subject": number // 8,
        "session": number // 12,
        "stimulus": (number % 12).astype(str),
    }
    return windows_of(np.eye(2, dtype=bool)[labels], 2, **design)


@pytest.mark.parametrize("transductive", [False, True])
@pytest.mark.parametrize("protocol", ["trial", "session", "subject", "stimulus", "block"])
def test_inner_folds_hold_out_the_protocol_s_unit_whatever_the_clean_labels(protocol, transductive):
    windows, rng = study(np.arange(48) % 2), np.random.default_rng(0)
    split = SplitSettings(protocol=protocol, folds=4, transductive=transductive)
    rows = splits.split(windows, split, rng)[0].train
    outer = training_set_for(rng.integers(2, size=48)[windows.trial], rows, trial=windows.trial)
    divided = with_inner_folds(outer, windows, split, 3)
    folds = inner_folds_of(divided)
    assert (len(folds), divided.inner_protocol) == (3, protocol)
    assert sorted(np.concatenate([held.indices for _, held in folds])) == rows.tolist()
    unit = getattr(windows, "name" if protocol in ("trial", "block") else protocol)
    for trained, held in folds:
        assert set(unit[trained.trial[trained.labelled]]).isdisjoint(unit[held.trial])
        unlabelled = trained.indices[~trained.untested].tolist()
        assert unlabelled == (held.indices.tolist() if transductive else [])
        assert protocol != "block" or np.ptp(held.trial) + 1 == len(set(held.trial))
    other = with_inner_folds(outer, study(np.arange(48) // 3 % 2), split, 3)
    np.testing.assert_array_equal(other.groups.inner, divided.groups.inner)


def predictions(workdir):
    return pd.read_csv(workdir / "predictions.csv").filter(like="p_").to_numpy()


def test_the_better_value_is_chosen_and_trained_as_it_is_alone(tmp_path):
    fields = {"data.simulation.effect": 4, "data.simulation.trials": 24}
    searched = run(
        tmp_path / "search", **fields, **{"search.train.learning_rate": [1e-6, 0.03, 1e38]}
    )
    run(tmp_path / "alone", **fields, train__learning_rate=0.03)
    np.testing.assert_allclose(*(predictions(tmp_path / n) for n in ("search", "alone")), atol=1e-5)
    table = pd.read_csv(tmp_path / "search/search.csv")
    assert len(table) == 3 * 3 * 3
    assert table.score.isna().equals(table["train.learning_rate"] == 1e38)
    assert table.chosen.equals(table["train.learning_rate"] == 0.03)
    assert searched.summary["search"]["chosen"] == {"train.learning_rate": {"0.03": 3}}
    assert "3 inner folds of held-out" in (tmp_path / "search/report/methods.txt").read_text()


def test_an_interrupted_search_repeats_no_inner_fit(tmp_path, monkeypatch):
    score, calls = search._score, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 8:
            raise RuntimeError("stopped")
        return score(*arguments)

    run(tmp_path / "whole", **RATES)
    monkeypatch.setattr(search, "_score", interrupted)
    with pytest.raises(RuntimeError, match="stopped"):
        run(tmp_path / "resumed", **RATES)
    run(tmp_path / "resumed", **RATES)
    assert len(calls) == 3 * 3 * 2 + 1
    tables = [pd.read_csv(tmp_path / name / "search.csv") for name in ("whole", "resumed")]
    pd.testing.assert_frame_equal(*tables)
    assert not list((tmp_path / "resumed").rglob("*.search"))
    with pytest.raises(InputError, match=r"another config: .*search\.train\.learning_rate"):
        run(tmp_path / "resumed", **{"search.train.learning_rate": [1e-6, 0.1]})


@pytest.mark.slow
def test_on_white_noise_the_winner_s_inner_score_is_high_and_its_test_score_is_chance(tmp_path):
    sizes = {"subjects": 8, "trials": 40, "seconds": 1, "white": True, "effect": 0}
    fields = {f"data.simulation.{name}": value for name, value in sizes.items()}
    fields["search.train.learning_rate"] = np.geomspace(1e-3, 1, 8)
    result = run(tmp_path, **fields)
    table = pd.read_csv(tmp_path / "search.csv")
    assert table.score[table.chosen].mean() > 0.56
    assert result.summary["accuracy"] == pytest.approx(0.5, abs=2 * 0.5 / np.sqrt(8 * 40))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"search.data.window_s": [0.5, 1], "search.model.name": ["svm", "linear"]},
        {"search.data.bands": [((1, 3),), ((8, 14),)], "method.name": "auto", "preset": "own_data"}
        | {"data.features": "covariance", "data.align": "session", "split.protocol": "subject"},
        RATES | {"method.name": "dann", "split.protocol": "subject", "split.calibration": 1},
        RATES | {"method.name": "jo", "method.compare": True, "labels.noise_to": "instance"},
        RATES | {"train.tune": True, "train.pretrain": "cohort", "split.protocol": "block"},
        RATES | {"labels.hidden": 0.4, "active.rounds": 1, "split.protocol": "window"},
        RATES | {"labels.confusion": ((9, 1), (1, 9)), "labels.noise": 0},
    ],
)
def test_a_search_goes_with_other_options(tmp_path, fields):
    sizes = {"data.simulation.subjects": 3, "data.simulation.effect": 5, "labels.noise": 0.05}
    result = run(tmp_path, **sizes | {"data.simulation.trials": 24, "split.only": 0} | fields)
    table = pd.read_csv(tmp_path / "search.csv")
    assert set(table.held_out) == {fields.get("split.protocol", "trial")}
    searched = [name.removeprefix("search.") for name in fields if name.startswith("search.")]
    for _, rows in table.assign(right=table.score * table.windows).groupby("subject"):
        sums = rows.groupby(searched)[["right", "windows", "chosen"]].sum()
        assert (sums.right / sums.windows)[sums.chosen > 0].item() == pytest.approx(
            rows.groupby(searched).apply(lambda r: np.average(r.score, weights=r.windows)).max()
        )
    assert result.summary["accuracy"] > 0.7


@pytest.mark.slow
def test_fit_saves_the_winner_and_its_scores(tmp_path, capsys):
    table = write_study(tmp_path, "ab", seconds=2)
    flags = ["fit", str(table), "--config=recordings", f"--workdir={tmp_path}/model"]
    flags += ["--model.name=svm", "--search.data.bands=(30-45),(4-8)", "--split.protocol=subject"]
    for _ in range(2):
        assert main(flags) == 0
        assert "The search chose data.bands=[[4.0, 8.0]]" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "model/search.csv").held_out) == {"subject"}
    assert "search" not in json.loads((tmp_path / "model/model.json").read_text())["config"]
    assert (
        main(["predict", f"--model={tmp_path}/model", f"--out={tmp_path}/p.csv", str(table)]) == 0
    )
    rows = pd.read_csv(tmp_path / "p.csv")
    assert np.mean(rows.predicted == pd.read_csv(table).label) > 0.9


@pytest.mark.slow
def test_ratings_are_searched_by_their_error(tmp_path):
    fields = TINY | {
        "method.name": "auto",
        "data.target_kind": "rating",
        "data.simulation.effect": 4,
    }
    fields |= {"data.simulation.trials": 30, "search.data.bands": "(1-2),(4-8,8-14,14-31)"}
    assert main(["--config=recordings", f"--workdir={tmp_path}", *as_flags(fields)]) == 0
    table = pd.read_csv(tmp_path / "search.csv")
    assert (table.score < 0).all()
    assert table["data.bands"][table.chosen].str.contains("31").all()


def test_a_transductive_candidate_gets_the_test_windows_and_marks_the_run(tmp_path):
    settings = to_settings({"search.method.name": ["supervised", "dann"]})
    assert [candidate.split.transductive for candidate in settings.candidates] == [False, True]
    fields = {
        "search.data.scaling": ["none", "minmax_with_test"],
        "search.model.name": ["svm", "tree"],
    }
    assert run(tmp_path, **fields).summary["transductive"]
    assert "supervised with svm or tree" in (tmp_path / "report.html").read_text()
