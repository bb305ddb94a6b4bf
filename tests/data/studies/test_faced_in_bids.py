"""The manual's command for FACED's open release, on its real side files and made-up signals."""

import json
import re
import shlex
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

from eegjax.main import main
from tests.helpers import ROOT

FASTER = 20  # the real recordings last 80 minutes


def write_person(folder, rng):
    """Alpha at three sites follows the rated valence. Returns the person's films."""
    (events_path,) = folder.glob("*_events.tsv")
    stem = str(events_path).removesuffix("events.tsv")
    channels = pd.read_csv(f"{stem}channels.tsv", sep="\t")
    sfreq = channels["sampling_frequency"][0]
    events = pd.read_csv(events_path, sep="\t")
    events[["onset", "duration"]] /= FASTER
    events.to_csv(events_path, sep="\t", index=False, na_rep="n/a", encoding="utf-8-sig")
    films = events.dropna(subset="video_index")
    time_s = np.arange(np.ceil(events["onset"].max() + 10) * sfreq) / sfreq
    signal = rng.normal(0, 10, (len(channels), len(time_s)))
    for film in films.itertuples():
        during_film = (film.onset <= time_s) & (time_s < film.onset + film.duration)
        signal[3:6, during_film] += (1 + film.Valence) * np.sin(
            2 * np.pi * 10 * time_s[during_film]
        )
    info = mne.create_info(list(channels["name"]), sfreq, "eeg")
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    mne.export.export_raw(f"{stem}eeg.bdf", raw, verbose="error")
    return films.assign(subject=folder.parent.name.removeprefix("sub-"))


@pytest.mark.slow
def test_the_manuals_command_finds_an_effect_planted_at_the_films(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = tmp_path / "FACED_FOLDER"
    shutil.copytree(real_data / "bids/faced", root, copy_function=shutil.copyfile)
    for folder in (root, *root.glob("**/")):
        folder.chmod(0o755)
    rng = np.random.default_rng(0)
    films = pd.concat(write_person(folder, rng) for folder in sorted(root.glob("sub-*/eeg")))
    manual = (ROOT / "docs/how-to/datasets.md").read_text(encoding="utf-8")
    (command,) = re.findall(r"^eegjax (.*FACED_FOLDER.*)", manual, re.M)
    assert main([*shlex.split(command), "--workdir=run"]) == 0

    summary = json.loads((tmp_path / "run/summary.json").read_text())
    predictions = pd.read_csv(tmp_path / "run/predictions.csv", dtype={"subject": str})
    assert predictions["subject"].tolist() == films["subject"].tolist()
    np.testing.assert_allclose(predictions["rating"], films["Valence"], atol=1e-5)
    assert (summary["subjects"], summary["stimuli"]) == (4, 28)
    assert {"T7", "P8"} <= set(summary["channels"])  # which some files call T3 and T6
    assert not {"A1", "HEOR"} & set(summary["channels"])
    assert summary["correlation"] > 0.8
