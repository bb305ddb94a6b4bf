import mne
import numpy as np
import pandas as pd
import pytest

import eegjax
from tests.helpers import TINY, write_study


@pytest.mark.slow
def test_raw_epochs_arrays_and_a_table_give_the_same_predictions(tmp_path):
    table = write_study(tmp_path, subjects=("1",))
    labels = pd.read_csv(table).label
    raw = mne.io.read_raw(tmp_path / "eeg/r0.fif", verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(12) * 4, 4, labels))
    events, names = mne.events_from_annotations(raw, verbose=0)
    epochs = mne.Epochs(raw, events, names, 0, 4 - 1 / 128, baseline=None, verbose=0)
    arrays = epochs.get_data(verbose=0) * 1e6
    sources = [
        eegjax.load(table),
        eegjax.load(raw),
        eegjax.load({1: epochs}),
        eegjax.load(arrays, labels, sfreq=128, ch_names=raw.ch_names),
    ]
    predictions = []
    for number, data in enumerate(sources):
        summary = eegjax.run(TINY, tmp_path / str(number), data=data, progress=False).summary
        assert not summary["simulated"]
        predictions.append(pd.read_csv(tmp_path / f"{number}/predictions.csv"))
    for actual in predictions[1:]:
        pd.testing.assert_frame_equal(predictions[0], actual)


def test_labels_may_be_ambiguous_or_missing():
    x = np.random.default_rng(0).normal(size=(5, 2, 64))
    description = " ".join(
        str(eegjax.load(x, ["a", ["a", "b"], None, np.nan, "C"], sfreq=64)).split()
    )
    assert "Classes: a: 1, b: 0, c: 1 Ambiguous: 1 Unlabelled: 2" in description
    with pytest.raises(eegjax.InputError, match="5 trials but 2 labels"):
        eegjax.load(x, ["a", "b"], sfreq=64)
    with pytest.raises(eegjax.InputError, match="need sfreq"):
        eegjax.load(x)
