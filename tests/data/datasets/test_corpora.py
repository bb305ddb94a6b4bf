"""DREAMER and the SEED sets, from files written here from their published layouts."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io

from eegjax import InputError
from eegjax.api.workflows.simulate import run as simulate
from eegjax.data.catalog import open_dataset, recognise
from eegjax.evaluation.protocols.splits import published_split
from eegjax.features.extraction import extract
from tests.helpers import data_settings, run

SEED_LABELS = [1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1]
SEED_WINDOWS = [235, 233, 206, 238, 185, 195, 237, 216, 265, 237, 235, 233, 235, 238, 206]


def opened(name, path, **fields):
    return open_dataset(data_settings(name=name, path=path, **fields))


def windows(name, path, **fields):
    dataset = opened(name, path, **fields)
    return dataset, extract(dataset, "1", data_settings(name=name, **fields))


def save(path, content, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(path, content, **options)


def cell(items, shape):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def write_dreamer(path, subjects=3, samples=256, **options):
    def person(number):
        code = np.zeros((samples, 1)) + np.arange(14) + 10_000 * number
        return {
            "Age": "22",
            "Gender": "male",
            "EEG": {
                "baseline": cell([-code[:128] - 100 * t for t in range(18)], (18, 1)),
                "stimuli": cell([code + 100 * t for t in range(18)], (18, 1)),
            },
            "ECG": {"baseline": np.zeros((3, 2))},
            "ScoreValence": np.uint8(np.arange(18) % 5 + 1)[:, None],
            "ScoreArousal": np.full((18, 1), 2.0),
            "ScoreDominance": np.full((18, 1), 3.0),
        }

    people = cell([person(number) for number in range(1, subjects + 1)], (1, -1))
    save(
        path,
        {"other": 1, "DREAMER": {"Version": "1", "Data": people, "EEG_SamplingRate": 128}},
        **options,
    )


@pytest.mark.parametrize("compressed", [True, False])
def test_dreamer(tmp_path, compressed):
    write_dreamer(tmp_path / "DREAMER.mat", do_compression=compressed)
    dataset = opened("dreamer", tmp_path)
    assert (dataset.subjects, dataset.ch_names[4], dataset.sfreq) == (("1", "2", "3"), "T7", 128)
    trials = dataset.read("2")
    assert [trial.labels[0] for trial in trials[:5]] == ["low", "low", "high", "high", "high"]
    np.testing.assert_array_equal(trials[11].signal.samples()[:, 0], 21_100 + np.arange(14))
    np.testing.assert_array_equal(trials[11].baseline.samples()[:, 0], -21_100 - np.arange(14))
    assert opened("dreamer", tmp_path / "DREAMER.mat", target="arousal").read("3")[4].labels == (
        "low",
    )
    (tmp_path / "DREAMER.mat").write_bytes((tmp_path / "DREAMER.mat").read_bytes()[:-500])
    with pytest.raises(InputError, match=r"DREAMER\.mat is truncated"):
        opened("dreamer", tmp_path)


def test_reading_a_dreamer_subject_does_not_load_the_others(tmp_path):
    peaks = []
    for subjects in (2, 12):
        write_dreamer(tmp_path / "DREAMER.mat", subjects, samples=2000, do_compression=True)
        tracemalloc.start()
        assert len(opened("dreamer", tmp_path).read(str(subjects))) == 18
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.fixture
def seed(tmp_path):
    root, order = tmp_path / "SEED_EEG", np.random.default_rng(0).permutation(15) + 1
    for session, date in ((2, 20140105), (1, 20131027)):
        signals = {f"djc_eeg{t}": np.full((62, 400), 100.0 * session + t) for t in order}
        save(root / f"Preprocessed_EEG/1_{date}.mat", signals)
        for folder, shrink in (("ExtractedFeatures_1s", 1), ("ExtractedFeatures_4s", 4)):
            features = {
                f"{name}{t}": np.full((62, SEED_WINDOWS[t - 1] // shrink, 5), sign * t, np.int8)
                for t in order
                for name, sign in (("de_LDS", 1), ("psd_LDS", -1))
            }
            save(root / folder / f"1_{date}.mat", features)
    for folder in root.iterdir():
        save(folder / "label.mat", {"label": np.array([SEED_LABELS], np.int16)})
        (folder / "readme.txt").write_text("read me")
        (folder / "._1_20131027.mat").write_text("resource fork")
    return tmp_path


def test_seed_signals_come_in_numeric_order_each_with_its_label(seed):
    for number in (10, 2):
        save(
            seed / f"SEED_EEG/Preprocessed_EEG/{number}_20130101.mat", {"x_eeg1": np.zeros((62, 9))}
        )
    dataset = opened("seed", seed)
    assert (dataset.subjects, dataset.sfreq, dataset.ch_names[:2]) == (
        ("1", "2", "10"),
        200,
        ("Fp1", "Fpz"),
    )
    trials = dataset.read("1")
    assert [t.signal.samples()[0, 0] for t in trials] == [*range(101, 116), *range(201, 216)]
    names = {-1: "negative", 0: "neutral", 1: "positive"}
    assert [t.labels[0] for t in trials] == [names[label] for label in SEED_LABELS] * 2
    with pytest.raises(InputError, match="of 1 trials, but 15 were expected"):
        dataset.read("2")


def test_seed_features_and_published_split(seed):
    dataset, extracted = windows("seed", seed, features="psd_LDS")
    np.testing.assert_array_equal(
        extracted.x[:, 0, 0], -extracted.name[extracted.trial].astype(int)
    )
    folds = published_split(extracted, dataset.published)
    assert [(len(train), len(test)) for train, test in folds] == [(2010, 1384)] * 2
    assert set(extracted.session[extracted.trial[np.concatenate(folds[1])]]) == {"2"}
    assert windows("seed", seed, features="de_LDS", window_s=4)[1].x.shape == (1684, 62, 5)
    with pytest.raises(InputError, match="needs signals, but"):
        opened("seed", seed / "SEED_EEG/ExtractedFeatures_1s", features="raw")


def test_seed_iv_takes_the_session_from_the_folder(tmp_path):
    save(
        tmp_path / "eeg_raw_data/2/1_20161125.mat",
        {f"cz_eeg{t}": np.zeros((62, 9)) for t in range(1, 25)},
    )
    digits = "2 1 3 0 0 2 0 2 3 3 2 3 2 0 1 1 2 1 0 3 0 1 3 1".split()
    expected = [("2", (["neutral", "sad", "fear", "happy"][int(d)],)) for d in digits]
    assert [(t.session, t.labels) for t in opened("seed_iv", tmp_path).read("1")] == expected
    (tmp_path / "eeg_raw_data/2").rename(tmp_path / "loose")
    with pytest.raises(InputError, match="folders 1, 2 and 3"):
        opened("seed_iv", tmp_path)


@pytest.mark.parametrize("wrap", [bytes, lambda raw: np.frombuffer(raw, np.uint8)])
def test_seed_v(tmp_path, wrap):
    labels = [4, 1, 3, 2, 0] * 3 + [2, 1, 3, 0, 4, 4, 0, 3, 2, 1, 3, 4, 1, 2, 0] * 2
    data = {key: np.zeros((3, 1)) + np.arange(310) + 1000 * key for key in reversed(range(45))}
    label = {key: np.full(3, float(labels[key])) for key in range(45)}
    for folder in ("EEG_DE_features", "Eye_movement_features"):
        (tmp_path / folder).mkdir()
        np.savez(
            tmp_path / folder / "1_123.npz",
            data=wrap(pickle.dumps(data)),
            label=wrap(pickle.dumps(label)),
        )
    dataset, extracted = windows("seed_v", tmp_path)
    assert dataset.classes == ("disgust", "fear", "sad", "neutral", "happy")
    assert extracted.candidates.argmax(-1).tolist() == labels
    assert extracted.x[3 * 17, 2].tolist() == [17_010, 17_011, 17_012, 17_013, 17_014]
    tested = [
        sorted(set(extracted.trial[test]))
        for _, test in published_split(extracted, dataset.published)
    ]
    assert tested[1] == [*range(5, 10), *range(20, 25), *range(35, 40)]


def test_seed_v_refuses_members_that_numpy_would_unpickle(tmp_path):
    np.savez(tmp_path / "1_123.npz", data={0: print}, label={})
    with pytest.raises(InputError, match=r"1_123\.npz cannot be read"):
        opened("seed_v", tmp_path).read("1")


@pytest.mark.parametrize(
    ("name", "protocol"),
    [
        ("dreamer", "trial"),
        ("seed", "published"),
        ("seed_iv", "published"),
        ("seed_v", "published"),
    ],
)
def test_simulated_files_are_recognised_marked_and_learnable(tmp_path, name, protocol):
    simulate(name, tmp_path / "data", 1, effect=2, length=0.04)
    assert recognise(tmp_path / "data") == name
    fields = {"data.name": name, "data.path": tmp_path / "data", "split.protocol": protocol}
    summary = run(tmp_path / "w", **fields).summary
    assert summary["simulated"]
    assert summary["accuracy"] > summary["majority"] + 0.25
