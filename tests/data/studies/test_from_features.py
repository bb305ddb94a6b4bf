"""Tables of features, with a row per window. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax import InputError
from eegjax.data.catalog import open_dataset, recognise
from eegjax.main import main
from tests.helpers import data_settings

FEATURES = [f"{channel}_{band}" for channel in ("Fz", "Cz", "Pz") for band in ("alpha", "beta")]


def table_of(effect=2.0, people=3, trials=24, windows=5, seed=0):
    """Each trial has a strong signature of its own, which shuffled windows would give away."""
    rng, count = np.random.default_rng(seed), people * trials
    valence = rng.integers(1, 10, count)
    means = rng.normal(size=(count, 6)) + effect * np.outer(valence - 4.5, [1, 0, -1, 0, 0, 0]) / 2
    x = means.repeat(windows, 0) + 0.1 * rng.normal(size=(count * windows, 6))
    names = {
        "Participant": np.arange(1, people + 1).repeat(trials * windows),
        "Trial": np.tile(np.arange(1, trials + 1), people).repeat(windows),
        "Window": np.tile(np.arange(windows), count),
        "began at": np.arange(count * windows) * 0.5,
        "label": np.where(valence >= 5, "happy", "sad").repeat(windows),
        "valence": valence.repeat(windows),
        "mood code": (valence >= 5).repeat(windows) + 0.5,
    }
    return pd.concat([pd.DataFrame(names), pd.DataFrame(x, columns=FEATURES)], axis=1)


def opened(path, **fields):
    return open_dataset(data_settings(name="features", path=path, **fields))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.csv", {}),
        ("t.csv", {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"}),
        ("t.txt", {"sep": "\t", "encoding": "utf-16", "index": False}),
        ("t.xlsx", {"startrow": 2}),
    ],
)
def test_the_values_are_read_however_they_were_saved(tmp_path, name, options):
    table, path = table_of(trials=4), tmp_path / name
    shuffled = table.sort_values("Window", kind="stable")  # a trial's rows need not be neighbours
    (shuffled.to_excel if name.endswith("xlsx") else shuffled.to_csv)(path, **options)
    assert recognise(path) == "features"
    dataset = opened(path)
    assert (dataset.ch_names, dataset.classes) == ((*FEATURES,), ("happy", "sad"))
    assert {"Window", "began at", "valence", "mood code"} <= {*dataset.dropped}
    for (subject, number), rows in table.groupby(["Participant", "Trial"]):
        trial = dataset.read(str(subject))[number - 1]
        assert (trial.name, trial.labels) == (str(number), (rows["label"].iloc[0],))
        np.testing.assert_allclose(trial.signal[..., 0], rows[FEATURES], rtol=1e-6)


@pytest.mark.parametrize("protocol", ["trial", "subject"])
@pytest.mark.parametrize(("effect", "least", "most"), [(2, 0.85, 1), (0, 0.3, 0.65)])
def test_whole_trials_are_held_out(tmp_path, effect, least, most, protocol):
    table_of(effect).to_csv(path := tmp_path / "t.csv")
    config = eegjax.get_config("auto")
    config.split.protocol = protocol
    results = eegjax.run(config, tmp_path / "w", data=eegjax.load(path), progress=False)
    assert least <= results.summary["trial_accuracy"] <= most
    predictions = pd.read_csv(tmp_path / "w/predictions.csv")
    assert predictions.groupby(["subject", "trial"])["fold"].nunique().max() == 1
    assert "computed beforehand" in (tmp_path / "w/report.html").read_text("utf-8")


def test_ratings_as_numbers_and_cut(tmp_path):
    table_of().to_csv(path := tmp_path / "t.csv")
    cut = opened(path, target="valence", threshold=5).read("1")
    assert [t.labels == ("high",) for t in cut] == [
        t.labels == ("happy",) for t in opened(path).read("1")
    ]
    config = eegjax.get_config("auto")
    config.data.update(path=str(path), target="valence", target_kind="rating")
    assert eegjax.run(config, tmp_path / "w", progress=False).summary["correlation"] > 0.8


def test_inspect_audit_fit_and_predict(tmp_path, capsys, caplog):
    table, path = table_of(), tmp_path / "t.csv"
    wrong = (table["Participant"] == 2) & table["Trial"].eq(
        table.query("Participant == 2 and valence >= 8")["Trial"].iloc[0]
    )
    table.assign(label=table["label"].mask(wrong, "sad")).to_csv(path, index=False)
    assert main(["inspect", str(path)]) == 0
    assert "Features:   6" in (printed := capsys.readouterr().out)
    assert "Hz" not in printed
    assert main(["audit", str(path), f"--workdir={tmp_path}/audit"]) == 0
    suspicion = pd.read_csv(tmp_path / "audit/audit.csv", index_col="row")["suspicion"]
    assert suspicion[wrong.idxmax() + 2] > 0.9 > 0.1 > suspicion.median()
    assert main(["fit", str(path), f"--workdir={tmp_path}/model"]) == 0
    new = table_of(seed=1)
    new[["Trial", "Participant", *FEATURES[::-1]]].to_csv(tmp_path / "new.csv")
    flags = [f"--model={tmp_path}/model", f"--out={tmp_path}/p.csv", f"{tmp_path}/new.csv"]
    assert main(["predict", *flags]) == 0
    assert "is recentred on its own mean" in caplog.text
    assert "--reference" in caplog.text
    assert np.mean(pd.read_csv(tmp_path / "p.csv")["predicted"] == list(new["label"][::5])) > 0.85


def test_rows_that_lack_a_feature_are_left_out_and_counted(tmp_path):
    table = table_of(trials=4)
    table.loc[:5, "Fz_beta"] = [np.nan, np.inf, -np.inf, np.nan, np.nan, np.nan]
    table.to_csv(path := tmp_path / "t.csv")
    dataset = opened(path)
    assert [len(trial.signal) for trial in dataset.read("1")] == [4, 5, 5]
    assert (
        "Left out 6 row(s) that lack a feature (Fz_beta), as row 2 does, and so 1 trial(s)."
        in dataset.notes
    )


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("label", "calm", "rows 2 and 5 are of one trial, but their label"),
        ("Trial", "", "row 5: trial is empty"),
        ("Cz_beta", "0.3x", r"row 5: Cz_beta '0\.3x' is no number"),
    ],
)
def test_a_faulty_cell_is_named(tmp_path, column, cell, message):
    table = table_of(trials=4).astype(str)
    table.loc[3, column] = cell
    table.to_csv(path := tmp_path / "t.csv")
    with pytest.raises(InputError, match=message):
        opened(path)


def test_ratings_and_samples_are_no_features(tmp_path):
    path, rng = tmp_path / "t.csv", np.random.default_rng(0)
    sliders = pd.DataFrame(rng.uniform(0, 7, (40, 20))).add_prefix("item ")
    sliders.assign(subject=np.arange(40) // 10, trial=np.arange(40) % 10).to_csv(path)
    assert recognise(path) is None
    table_of().assign(question=list("abcde") * 72).to_csv(path)
    assert recognise(path) is None
    samples = table_of(people=1, trials=4, windows=128)[["Participant", "Trial", *FEATURES[::2]]]
    samples.rename(columns=lambda name: name.removesuffix("_alpha")).to_csv(path)
    assert recognise(path) is None
    samples = samples.rename(columns=lambda name: name.replace("_alpha", "-F7"))
    for step_s, name in ((1 / 128, None), (1, "features"), (0.5, "features")):
        samples.assign(time=np.arange(512) * step_s).to_csv(path, index=False)
        assert recognise(path) == name


def test_a_row_per_trial_needs_its_features_named(tmp_path, capsys):
    table_of(windows=1).to_csv(path := tmp_path / "t.csv")
    with pytest.raises(InputError, match="cannot be told from ratings"):
        opened(path)
    with pytest.raises(InputError, match="takes in the column valence"):
        opened(path, channels="*l*a*,v*".split(","), target="valence", threshold=5)
    flags = [str(path), "--data.name=features", "--data.channels=*_alpha,Fz_beta"]
    assert main(["inspect", *flags]) == 0
    assert "4 (Fz_alpha, Cz_alpha, Pz_alpha, Fz_beta)" in capsys.readouterr().out
    assert main(["fit", *flags, f"--workdir={tmp_path}/model"]) == 0
    assert main(["predict", f"--model={tmp_path}/model", f"--out={tmp_path}/p.csv", str(path)]) == 0
    assert (
        np.mean(pd.read_csv(tmp_path / "p.csv")["predicted"] == table_of(windows=1)["label"]) > 0.85
    )


def test_judge_takes_the_table_and_copies_are_named(tmp_path):
    table = table_of()
    table.loc[5:9, FEATURES] = table.loc[:4, FEATURES].to_numpy()
    table.to_csv(path := tmp_path / "t.csv")
    assert any(note.startswith("2 trials share identical rows") for note in opened(path).notes)
    trials = table[::5].rename(columns={"label": "predicted"})
    predictions = trials[["Participant", "Trial", "predicted"]].assign(fold=trials["Participant"])
    assert eegjax.judge(path, predictions).summary["trial_accuracy"] == 1
