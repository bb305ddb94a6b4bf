"""A saved model on someone it has not seen: aligned, adapted, and called from Python."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import eegjax
from eegjax.main import main
from tests.helpers import write_fif

BANDS = "--config.data.bands=((4,8),(9,13),(18,22))"
LABELS = ["calm", "tense"] * 10
TIME = np.arange(4 * 128) / 128


def write_person(folder, name, tones=(6, 11), gain=1.0):
    """Each label has a tone. Every person's channels are mixed in another way."""
    rng = np.random.default_rng(list(name.encode()))
    sources = rng.normal(0, 10, (3, 20 * len(TIME)))
    sources[0] += np.concatenate(
        [8 * np.sin(2 * np.pi * tones[trial % 2] * TIME) for trial in range(20)]
    )
    write_fif(folder / f"{name}_raw.fif", gain * (np.eye(3) + rng.normal(0, 0.1, (3, 3))) @ sources)
    rows = {"file": f"{name}_raw.fif", "subject": name, "onset": 4 * np.arange(20), "duration": 4}
    table = pd.DataFrame(rows | {"label": LABELS})
    table.to_csv(folder / f"{name}.csv", index=False)
    return table


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    cohort = pd.concat([write_person(folder, name) for name in "abc"])
    cohort.to_csv(folder / "known.csv", index=False)
    pd.concat([cohort, write_person(folder, "new", gain=5)]).to_csv(folder / "all.csv", index=False)
    write_person(folder, "odd", tones=(20, 6))
    assert main(["fit", str(folder / "known.csv"), BANDS, f"--workdir={folder / 'model'}"]) == 0
    return folder


def predicted(model, path, *flags):
    assert main(["predict", f"--model={model}", f"--out={model}.csv", str(path), *flags]) == 0
    return pd.read_csv(f"{model}.csv")


def held_out(study, workdir, *flags):
    fields = ["--config.split.protocol=subject", "--config.split.folds=0", "--config.split.only=3"]
    assert (
        main(["train", str(study / "all.csv"), BANDS, f"--workdir={workdir}", *fields, *flags]) == 0
    )
    return pd.read_csv(workdir / "predictions.csv")


def test_fit_says_what_it_learnt_from_and_what_to_expect(study, tmp_path, capsys):
    assert main(["fit", str(study / "known.csv"), BANDS, f"--workdir={study / 'model'}"]) == 0
    text = capsys.readouterr().out
    assert "60 trial(s) (calm: 30, tense: 30) of 3 subject(s)" in text
    fields = {
        "data.path": study / "known.csv",
        "data.bands": ((4, 8), (9, 13), (18, 22)),
        "split.protocol": "subject",
    }
    config = eegjax.get_config("auto")
    config.update_from_flattened_dict(fields)
    assert f"about {eegjax.run(config, tmp_path).summary['accuracy']:.3f} per window" in text


def test_predict_gives_the_probabilities_of_that_subjects_fold(study, tmp_path):
    fold = held_out(study, tmp_path).groupby("trial").p_calm.mean()
    predictions = predicted(study / "model", study / "new.csv")
    np.testing.assert_allclose(predictions.p_calm, fold, atol=1e-4)
    assert predictions.predicted.tolist() == LABELS


def test_calibration_trials_are_trained_on_and_not_scored(study, tmp_path):
    scored = held_out(study, tmp_path, "--config.split.calibration=2")
    trained = pd.read_csv(tmp_path / "confidences.csv").query("subject == 'new'")
    assert sorted(np.array(LABELS)[trained.trial - 1]) == ["calm", "calm", "tense", "tense"]
    assert sorted({*scored.trial}) == sorted({*range(1, 21)} - {*trained.trial})
    assert np.mean(scored.predicted == scored.label) > 0.9


def test_a_recording_of_one_class_needs_a_reference(study, tmp_path, caplog):
    signal = 1e6 * mne.io.read_raw(study / "new_raw.fif", verbose=0).get_data().reshape(3, 20, -1)
    write_fif(tmp_path / "calm_raw.fif", signal[:, :10:2].reshape(3, -1))
    alone = predicted(study / "model", tmp_path / "calm_raw.fif")
    assert "only 20 s of signal to align on" in caplog.text
    helped = predicted(
        study / "model", tmp_path / "calm_raw.fif", f"--reference={study / 'new_raw.fif'}"
    )
    assert np.mean(alone.predicted == "calm") < 0.8
    assert np.mean(helped.predicted == "calm") > 0.9


def test_adapting_needs_only_the_model_and_a_few_faulty_labels(study, tmp_path, capsys):
    model = shutil.copytree(study / "model", tmp_path / "model")
    before = {path: path.read_bytes() for path in model.iterdir()}
    few = pd.read_csv(study / "odd.csv")[:14].assign(file=study / "odd_raw.fif")
    few.loc[[2, 5], "label"] = "tense", "calm|tense"
    few.to_csv(tmp_path / "few.csv", index=False)
    flags = ["fit", str(tmp_path / "few.csv"), f"--from={model}"]
    assert main([*flags, f"--workdir={tmp_path / 'adapted'}"]) == 0
    assert np.mean(predicted(model, study / "odd.csv").predicted[14:] == LABELS[14:]) < 0.6
    assert predicted(tmp_path / "adapted", study / "odd.csv").predicted.tolist() == LABELS

    few.replace("calm", "glad").to_csv(tmp_path / "few.csv", index=False)
    for flag, message in (
        (f"--workdir={model}", "which is kept"),
        (f"--workdir={tmp_path}/x", "no class glad"),
    ):
        assert main([*flags, flag]) == 1
        assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in model.iterdir()}


def test_a_loaded_model_agrees_with_predict_and_takes_single_windows(study):
    model, raw = (
        eegjax.load_model(study / "model"),
        mne.io.read_raw(study / "new_raw.fif", verbose=0),
    )
    assert model.classes_.tolist() == ["calm", "tense"]
    expected = predicted(study / "model", study / "new_raw.fif").p_calm
    np.testing.assert_allclose(model.predict_proba(raw)[:, 0], expected, atol=1e-5)
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True, verbose=0)
    expected = predicted(study / "model", study / "new.csv").p_calm
    np.testing.assert_allclose(model.predict_proba(epochs)[:, 0], expected, atol=1e-5)

    windows = 1e6 * raw.get_data().reshape(3, 80, 128).swapaxes(0, 1)
    model.calibrate(windows[:40])
    together = model.predict_proba(windows[40:])
    assert np.mean(model.classes_[together.argmax(-1)] == np.repeat(LABELS[10:], 4)) > 0.9
    np.testing.assert_allclose(model.predict_proba(windows[40]), together[:1], atol=1e-5)
    turned = model.predict_proba(windows[40, ::-1], ch_names=["PZ", "CZ", "FZ"])
    np.testing.assert_allclose(turned, together[:1], atol=1e-5)
    for bad, message in (
        (windows[0].T, r"\(3 channels, time\)"),
        (windows[0, :, :50], "has no 1 s"),
    ):
        with pytest.raises(eegjax.InputError, match=message):
            model.predict_proba(bad)
