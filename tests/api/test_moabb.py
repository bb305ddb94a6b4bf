"""eegjax inside MOABB, and the reverse, on its fake data set with a planted effect."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import eegjax
from eegjax.learners.auto import discriminant
from tests.manual import run_example
from tests.planted_effects import trials_of

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def moabb(tmp_path, monkeypatch):
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    import moabb.datasets.fake
    import moabb.evaluations.protocols
    import moabb.paradigms

    return moabb


@pytest.fixture
def dataset(moabb):
    class Planted(moabb.datasets.fake.FakeDataset):
        """The left hand raises 11 Hz at C4. Each recording has gains of its own."""

        def _generate_raw(self, count, duration):
            raw = super()._generate_raw(count, duration)
            events, rhythm = mne.find_events(raw, verbose="error"), np.zeros(raw.n_times)
            for start in events[events[:, 2] == 1, 0]:
                rhythm[start : start + 384] = 1e-5 * np.sin(2 * np.pi * 11 * np.arange(384) / 128)
            raw.apply_function(lambda signal: signal + rhythm, picks="C4")
            return raw.apply_function(
                lambda signal: signal * np.random.lognormal(0, 0.7), picks="eeg"
            )

    return Planted(
        ["left_hand", "right_hand"], 2, 1, 4, "Planted", seed=0, duration=100, n_events=24
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "mode", [None, "train", "train_and_target_unlabeled_50p", "train_and_target_labeled_50p"]
)
def test_the_classifier_in_moabbs_evaluations(moabb, dataset, tmp_path, monkeypatch, mode):
    seen, fit = [], discriminant.fit
    monkeypatch.setattr(
        discriminant, "fit", lambda x, sets, how: seen.extend(sets) or fit(x, sets, how)
    )
    options = {"datasets": [dataset], "hdf5_path": str(tmp_path), "overwrite": True, "n_jobs": 1}
    paradigm = moabb.paradigms.LeftRightImagery()
    if mode:
        cs_mode = moabb.evaluations.protocols.CrossSubjectMode(mode)
        evaluation = moabb.evaluations.CrossSubjectEvaluation(paradigm, cs_mode=cs_mode, **options)
    else:
        dataset.subject_list = [1]
        evaluation = moabb.evaluations.WithinSessionEvaluation(paradigm, **options)
    pipeline = make_pipeline(eegjax.Classifier("linear", config="auto", sfreq=128))
    assert evaluation.process({"eegjax": pipeline}).score.mean() > 0.9
    assert max(
        0 if training_set.groups.subject is None else len({*training_set.groups.subject})
        for training_set in seen
    ) == 3 * bool(mode)
    assert any(training_set.prior.cohort is not None for training_set in seen) == (
        mode == "train_and_target_labeled_50p"
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", ["data set", "epochs", "arrays"])
def test_moabbs_data_goes_to_run(moabb, dataset, tmp_path, form):
    get = moabb.paradigms.LeftRightImagery().get_data
    if form == "data set":
        trials = eegjax.load(dataset)
    else:
        trials = eegjax.load(get(dataset, return_epochs=form == "epochs"), sfreq=128)
    run = eegjax.run("auto", tmp_path / "run", data=trials, progress=False)
    assert run.summary["trial_accuracy"] > 0.9
    assert (run.summary["trials"], run.summary["subjects"]) == (192, 4)
    assert run.summary["classes"] == ["left_hand", "right_hand"]
    assert set(pd.read_csv(tmp_path / "run/predictions.csv").session) == {0, 1}
    assert "Beats chance" in run._repr_html_()


@pytest.mark.slow
def test_the_manuals_example(moabb, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = run_example("how-to/python.md", "moabb")
    assert namespace["run"].summary["p_value"] > 0.05  # it is noise
    assert namespace["scores"].score.mean() == pytest.approx(0.5, abs=0.15)


def epochs_of(seeds):
    x, labels = (np.concatenate(parts) for parts in zip(*map(trials_of, seeds), strict=True))
    columns = {"Participant": np.repeat(seeds, 36), "mood": labels, "film": np.arange(len(x)) % 36}
    info = mne.create_info(["Fz", "Cz", "Pz"], 128, "eeg")
    return mne.EpochsArray(x * 1e-6, info, metadata=pd.DataFrame(columns), verbose="error")


def test_the_metadata_of_epochs_name_their_trials():
    epochs = epochs_of((1, 2))
    description = str(eegjax.load(epochs, "mood"))
    assert "2 (1, 2)" in description
    assert "down: 36, up: 36" in description
    plan = eegjax.judge(eegjax.load(epochs), config={"data.target": "mood"}).summary
    assert (plan["classes"], plan["stimuli"]) == (["down", "up"], 36)
    with pytest.raises(eegjax.InputError, match="Did you mean 'mood'"):
        eegjax.load(epochs, "moods")


@pytest.mark.slow
def test_whole_trials_get_their_views_and_their_labels_corrected():
    epochs = epochs_of((10, 2, 1))[np.random.default_rng(0).permutation(108)]
    truth = epochs.metadata.mood.to_numpy(object)
    labels = np.where(np.arange(108) % 6, truth, truth[::-1])
    labels[1::6] = None
    fitted = eegjax.Classifier("linear", config="auto").fit(
        epochs, labels, subjects=epochs.metadata.Participant
    )
    fitted = pickle.loads(pickle.dumps(fitted))
    assert np.mean(fitted.classes_[fitted.label_distributions_.argmax(-1)] == truth) > 0.95
    assert fitted.score(*trials_of(9)) > 0.9
