"""MNE's Epochs in `Classifier` and `run`. All EEG here is simulated."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest

import eegjax

LABELS = np.arange(40) % 2
NAMES, TYPES = ["C3", "C4", "O1", "STI"], ["eeg", "eeg", "eeg", "stim"]
QUICK = {"data.features": "de", "split.folds": 2, "method.name": "auto", "model.name": "linear"}


def epochs_with(effect, seed=0):
    """The class shows in the stimulus channel, before time zero, and with `effect` in C3 or C4."""
    x = np.random.default_rng(seed).normal(0, 1e-5, (40, 4, 384))
    x[np.arange(40), LABELS, 128:] *= 1 + effect
    x[LABELS == 1, :, :128] *= 5
    x[LABELS == 1, 3] *= 5
    return mne.EpochsArray(x, mne.create_info(NAMES, 128, TYPES), tmin=-1, verbose=False)


def test_channels_are_matched_by_name():
    fitted = eegjax.Classifier("linear", config="auto").fit(epochs_with(2), LABELS)
    new = epochs_with(2, seed=1)
    expected = fitted.predict_proba(new)
    assert fitted.score(new, LABELS) == 1
    for other in (new.copy().reorder_channels(NAMES[::-1]), new.copy().pick("eeg").crop(0)):
        np.testing.assert_allclose(
            pickle.loads(pickle.dumps(fitted)).predict_proba(other), expected
        )
    assert fitted.score(new.copy().resample(256), LABELS) == 1
    with pytest.raises(eegjax.InputError, match="lacks the channel C4"):
        fitted.predict(new.drop_channels("C4"))


def test_no_label_leaks_from_stimulus_channels_bad_ones_or_the_baseline():
    training = epochs_with(0)
    training._data[LABELS == 1, 2] *= 5
    training.info["bads"] = ["O1"]
    fitted = eegjax.Classifier("linear", config="auto").fit(training, LABELS)
    new = epochs_with(0, seed=1)
    expected = fitted.predict_proba(new)
    new._data[:, 2:] *= 9
    new._data[:, :, :128] = 0
    np.testing.assert_allclose(fitted.predict_proba(new), expected)
    assert fitted.score(new, LABELS) < 0.75


def test_a_batch_that_is_aligned_on_itself_gets_a_warning(caplog):
    classifier, epochs = eegjax.Classifier("linear", config="auto"), epochs_with(2)
    people = {"subjects": np.arange(40) // 20}
    classifier.fit(epochs, LABELS, **people, X_target_unlabeled=epochs)
    assert classifier.score(epochs[::2], LABELS[::2]) == 1
    assert "centred away" not in caplog.text
    classifier.fit(epochs, LABELS, **people).predict(epochs[::2])
    assert "centred away: give a more varied signal" in caplog.text


@pytest.mark.slow
def test_a_run_that_was_begun_without_the_metadata_resumes(tmp_path, caplog):
    epochs = epochs_with(2)
    begun = eegjax.run(QUICK, tmp_path, data=eegjax.load(epochs, LABELS), progress=False)
    next(tmp_path.glob("folds/*/seed0-fold1.npz")).unlink()
    epochs.metadata = pd.DataFrame({"subject": np.arange(40) // 20, "session": "a"})
    resumed = eegjax.run(QUICK, tmp_path, data=eegjax.load(epochs, LABELS), progress=False)
    assert (resumed.summary["subjects"], resumed.summary["complete"]) == (1, True)
    assert resumed.summary["accuracy"] == begun.summary["accuracy"]
    assert "begun without the subjects and sessions" in caplog.text
    with pytest.raises(eegjax.InputError, match="has changed"):
        eegjax.run(QUICK, tmp_path, data=eegjax.load(epochs, 1 - LABELS), progress=False)
