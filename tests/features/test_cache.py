import shutil
import weakref

import numpy as np
import pytest

from eegjax.data.catalog import open_dataset
from eegjax.features import cache
from eegjax.features.extraction import extract
from tests.helpers import data_settings, run, write_fif, write_study


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Loads through the cache, checks against a clean extraction, and says whether it rebuilt."""
    table, calls = write_study(tmp_path), []
    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "extract", lambda *a: calls.append(a) or extract(*a))

    def load(**fields):
        calls.clear()
        data = data_settings(path=table, **fields)
        cached, clean = (
            cache.windows_of(open_dataset(data), ["a"], data),
            extract(open_dataset(data), "a", data),
        )
        for name, value in vars(clean).items():
            np.testing.assert_array_equal(getattr(cached, name), value)
        return bool(calls)

    return load


def test_any_change_of_settings_source_or_code_rebuilds(builds, tmp_path, monkeypatch):
    assert [builds(), builds(), builds(window_s=2), builds()] == [True, False, True, False]
    write_fif(tmp_path / "eeg/r0.fif", np.random.default_rng(7).normal(size=(3, 6144)))
    assert builds()
    table = tmp_path / "trials.csv"
    table.write_text(table.read_text().replace("calm", "tense", 1))
    assert not builds()  # its labels are new all the same
    table.write_text(table.read_text().replace(",0,4,", ",0,3,"))
    assert builds()
    monkeypatch.setattr(cache, "code_version", lambda: "the next release")
    assert [builds(), builds()] == [True, False]


def test_a_killed_write_a_damaged_entry_or_an_empty_folder_rebuilds(builds, tmp_path, monkeypatch):
    def killed(path, **_):
        path.write_bytes(b"PK half")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(np, "savez", killed)
        builds()
    assert builds()
    labels, entry = sorted(
        (tmp_path / "cache/features").iterdir(), key=lambda path: path.stat().st_size
    )
    labels.write_bytes(b"PK half")
    assert not builds()
    entry.write_bytes(entry.read_bytes()[:2000])
    assert builds()
    entry.unlink()
    assert [builds(), builds()] == [True, False]


def test_an_unusable_cache_only_warns(builds, tmp_path, caplog):
    shutil.copy(tmp_path / "trials.csv", tmp_path / "cache")
    assert builds()
    assert "not cached" in caplog.text


def test_a_subject_is_freed_before_the_next_is_loaded(tmp_path, monkeypatch):
    alive = []

    def watched(*arguments):
        assert not any(ref() is not None for ref in alive)
        windows = extract(*arguments)
        alive.append(weakref.ref(windows.x))
        return windows

    monkeypatch.setenv("EEGJAX_CACHE", str(tmp_path / "cache"))  # other tests cache this study
    monkeypatch.setattr(cache, "extract", watched)
    run(tmp_path / "run", data__simulation__subjects=3)
    assert len(alive) == 3
