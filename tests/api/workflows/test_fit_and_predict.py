import shutil
import subprocess

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

from eegjax.api.applying import Applier
from eegjax.api.workflows.fit import run as fit_and_save
from eegjax.api.workflows.predict import Predictor
from eegjax.config import registry, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from eegjax.main import main
from eegjax.runs.storage import records, saved_model
from eegjax.support.digests import file_digest
from tests import helpers
from tests.helpers import blobs, fit, learner_for, training_set_for, write_fif, write_study

NAMES = np.array(["Fz", "Cz", "Pz"])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    fields = {"data.name": "recordings", "data.path": write_study(folder), "model.name": "svm"}
    assert main(["fit", *helpers.tiny_flags(folder / "model", data__notch=50, **fields)]) == 0
    return folder


def signal_of(study):
    return mne.io.read_raw(study / "eeg/r0.fif", verbose="error").get_data() * 1e6


def predict(model, out, *arguments):
    return main(["predict", f"--model={model}", f"--out={out}", *map(str, arguments)])


def test_a_recording_gives_timed_windows_whatever_its_order_rate_or_format(study, tmp_path):
    signal, order = signal_of(study), [2, 0, 1]
    write_fif(tmp_path / "fast.fif", resample_poly(signal, 2, 1, axis=1), 256)
    spelt = [f"EEG {name.upper()}-Ref" for name in NAMES[order]]
    pd.DataFrame(signal[order].T, columns=spelt).assign(O1=1.0).to_csv(
        tmp_path / "a.csv", index=False
    )
    inputs = [study / "eeg/r0.fif", tmp_path / "a.csv", tmp_path / "fast.fif"]
    assert predict(study / "model", tmp_path / "p.csv", *inputs, "--config.data.sfreq=128") == 0
    predictions = pd.read_csv(tmp_path / "p.csv")
    assert " ".join(predictions) == "file window start_s end_s predicted p_calm p_tense"
    original, shuffled, fast = (rows for _, rows in predictions.groupby("file", sort=False))
    assert original.start_s.tolist() == list(range(48))
    assert original.end_s.tolist() == list(range(1, 49))
    assert original.predicted.tolist() == (["calm"] * 4 + ["tense"] * 4) * 6
    np.testing.assert_allclose(shuffled.p_calm, original.p_calm, atol=1e-5)
    np.testing.assert_allclose(fast.p_calm, original.p_calm, atol=0.02)


def test_a_table_needs_no_labels_and_gives_a_row_per_trial(study, tmp_path):
    rows = pd.read_csv(study / "trials.csv")
    rows.drop(columns="label").to_csv(study / "new.csv", index=False)
    assert predict(study / "model", tmp_path / "p.csv", study / "new.csv") == 0
    predictions = pd.read_csv(tmp_path / "p.csv")
    assert predictions.predicted.tolist() == rows.label.tolist()
    assert predictions.onset.tolist() == rows.onset.tolist()


@pytest.mark.parametrize(
    ("layout", "flags", "message"),
    [
        ({"names": ("Fz", "Cz", "O1")}, [], "Pz"),
        ({"sfreq": 64}, [], "too slow for the model's bands"),
        ({}, ["--config.data.window_s=2"], "A saved model fixes data.window_s"),
    ],
)
def test_what_does_not_fit_the_model_is_refused(study, tmp_path, capsys, layout, flags, message):
    write_fif(tmp_path / "new.fif", signal_of(study), **layout)
    assert predict(study / "model", tmp_path / "p.csv", tmp_path / "new.fif", *flags) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "p.csv").exists()


def test_neither_a_table_nor_a_model_is_overwritten(study, capsys):
    assert predict(study / "model", study / "trials.csv", study / "eeg/r0.fif") == 1
    assert main(["fit", *helpers.tiny_flags(study / "model")]) == 1
    errors = capsys.readouterr().err
    assert "would be overwritten" in errors
    assert "holds a model of another config" in errors


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_loading_runs_no_code_and_notices_damage(study, tmp_path, capsys):
    model = shutil.copytree(study / "model", tmp_path / "model")
    card = records.read(model / "model.json")
    np.savez(model / "model.npz", **{"0": np.array([Tripwire(tmp_path / "ran")])})
    assert predict(model, tmp_path / "p.csv", study / "trials.csv") == 1
    card["weights"]["sha256"] = file_digest(model / "model.npz")
    records.write(model / "model.json", card)
    assert predict(model, tmp_path / "p.csv", study / "trials.csv") == 1
    assert capsys.readouterr().err.count("is damaged") == 2
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "fields",
    [{"model.name": name} for name in ("tree", "pca_svm", "pca_fisher_svm", "conv1d")]
    + [{"model.name": "gcforest", "model.trees": 3}]
    + [pytest.param({"method.name": name}, marks=pytest.mark.slow) for name in registry.PIPELINES],
    ids=lambda fields: next(iter(fields.values())),
)
def test_every_kind_of_learner_predicts_the_same_after_saving(study, tmp_path, fields):
    (x, y), fields = blobs(60, shape=(4, 10)), fields | {"train.epochs": 2}
    (fitted,) = fit(x, [training_set_for(y)], **fields)
    card = saved_model.load(study / "model").card
    saved_model.save(tmp_path, saved_model.SavedModel(card, fitted.weights))
    loaded = learner_for(3, **fields).predict(saved_model.load(tmp_path).weights, x)
    np.testing.assert_array_equal(loaded, fitted.predict(x))
    assert loaded.std(0).any()
    model = saved_model.load(tmp_path)
    assert not Applier(model, model.settings.data).onset_warning()


@pytest.mark.slow
def test_a_model_of_session_one_predicts_session_two_in_a_new_process(real_data, tmp_path):
    from experiments.benchmarks.ssvep import config_for

    rows = pd.read_csv(real_data / "ssvep/trials.csv").query("subject == 'subject03'")
    rows["file"] = [real_data / "ssvep" / name for name in rows.file]
    first, second = (session for _, session in rows.groupby("session"))
    raw = mne.io.read_raw(second.file.iloc[0], preload=True, verbose="error")
    raw.reorder_channels(raw.ch_names[::-1]).save(tmp_path / "turned_raw.fif", fmt="double")
    for name, table in {"1": first, "2": second, "3": second.assign(file="turned_raw.fif")}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    settings = to_settings(config_for(tmp_path / "1.csv", {"method.name": "auto"}))
    model = fit_and_save(settings, tmp_path / "model")  # these weights never met the disk
    later = settings.data.replace(path=str(tmp_path / "2.csv"))
    windows = extract(open_dataset(later), "subject03", later)
    before = (
        Predictor(model, {})
        .applier.learner.predict(model.weights, windows.x)
        .reshape(32, 4, 4)
        .mean(1)
    )

    command = [*helpers.COMMAND, "predict", "--model=model", "--out=p.csv", "2.csv", "3.csv"]
    subprocess.run(command, cwd=tmp_path, check=True)
    predictions = pd.read_csv(tmp_path / "p.csv")
    same_order, turned = predictions.filter(like="p_").to_numpy().reshape(2, 32, 4)
    np.testing.assert_array_equal(turned, same_order)
    np.testing.assert_allclose(same_order, before, rtol=1e-12, atol=1e-15)
    assert np.mean(predictions.predicted[:32].to_numpy() == second.label.to_numpy()) > 0.5


def test_a_channel_of_another_gain_gets_a_warning(study, tmp_path, caplog):
    write_fif(tmp_path / "new.fif", signal_of(study) * [[1], [1e-3], [1]])
    assert predict(study / "model", tmp_path / "p.csv", study / "eeg/r0.fif") == 0
    assert "level" not in caplog.text
    assert predict(study / "model", tmp_path / "p.csv", tmp_path / "new.fif") == 0
    assert "the level of Cz is far from that of training" in caplog.text


def test_a_short_recording_gets_no_advice_on_fixed_settings(study, tmp_path, capsys):
    write_fif(tmp_path / "new.fif", signal_of(study)[:, :60])
    assert predict(study / "model", tmp_path / "p.csv", tmp_path / "new.fif") == 1
    assert capsys.readouterr().err.endswith("holds a window of 1 s without missing samples.\n")
