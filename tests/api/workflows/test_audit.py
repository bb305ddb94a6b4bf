import itertools

import mne
import numpy as np
import pandas as pd
import pytest
import scipy

from eegjax.main import main
from eegjax.verdict.audit.suspicion import share_wrong
from tests.helpers import tiny_flags, write_fif, write_study

LABELS = ("calm", "tense", "glad") * 10


def audit(workdir, **fields):
    assert main(["audit", *tiny_flags(workdir, model__name="svm", **fields)]) == 0
    return pd.read_csv(workdir / "audit.csv")


def test_wrong_labels_come_first_and_the_table_is_untouched(tmp_path, capsys):
    table = write_study(tmp_path, labels=LABELS)
    rows = pd.read_csv(table)
    rows.loc[[3, 10, 20, 7, 8], "label"] = ["tense", "glad", "calm|tense", "tense|glad", None]
    rows.to_csv(table, index=False)
    before = table.read_bytes()
    ranked = audit(tmp_path / "w", data__name="recordings", data__path=table)
    assert list(ranked)[:6] == ["subject", "session", "trial", "label", "suggested", "suspicion"]
    top = ranked[ranked.suspicion > 0.5]
    assert dict(zip(top.trial, top.suggested, strict=True)) == {4: "calm", 11: "tense", 21: "glad"}
    assert ranked.suspicion[:-1].is_monotonic_decreasing
    assert (ranked.trial.iloc[-1], ranked.suspicion.count()) == (9, 29)
    assert table.read_bytes() == before
    for text in (capsys.readouterr().out, (tmp_path / "w/audit.html").read_text()):
        assert "3 label(s) are more likely wrong" in text
        assert "cannot be trusted" not in text

    rows.assign(label=LABELS).to_csv(table, index=False)
    assert audit(tmp_path / "w", data__name="recordings", data__path=table).suspicion.max() < 0.5


@pytest.mark.parametrize("protocol", ["trial", "window"])
def test_a_ranking_of_pure_noise_is_marked_untrustworthy(tmp_path, capsys, protocol):
    noise = {"effect": 0, "trials": 40, "white": True}
    fields = {"data.baseline": "waveform", "data.features": "raw", "split.protocol": protocol}
    audit(tmp_path, **fields, **{f"data.simulation.{name}": v for name, v in noise.items()})
    for text in (capsys.readouterr().out, (tmp_path / "audit.html").read_text()):
        assert "This ranking cannot be trusted" in text
        assert "SIMULATED" in text


def test_a_table_named_like_the_output_is_not_overwritten(tmp_path, capsys):
    table = write_study(tmp_path).rename(tmp_path / "audit.csv")
    assert main(["audit", *tiny_flags(tmp_path, data__name="recordings", data__path=table)]) == 1
    assert "would be overwritten" in capsys.readouterr().err
    assert "onset" in pd.read_csv(table)


def audit_of(rows, table, capsys):
    rows.to_csv(table, index=False)
    ranked = audit(table.parent / "w", data__name="recordings", data__path=table)
    return ranked, capsys.readouterr().out


@pytest.mark.slow
def test_swapped_classes_and_shifted_rows_are_reported_in_a_line(tmp_path, capsys):
    order = np.random.default_rng(0).permutation(LABELS)
    table = write_study(tmp_path, "abcde", order, seconds=2)
    rows = pd.read_csv(table)
    assert "look s" not in audit_of(rows, table, capsys)[1]
    swapped = rows.label.replace({"calm": "glad", "glad": "calm"})
    rows["label"] = rows.label.where(rows.subject != "b", swapped)
    rows.loc[rows.subject == "d", "label"] = np.roll(order, 1)
    lines = [line for line in audit_of(rows, table, capsys)[1].splitlines() if "look s" in line]
    assert len(lines) == 2
    assert "Subject d: the labels look shifted" in lines[0]
    assert "label below its own" in lines[0]
    assert "Subject b: the classes calm and glad look swapped" in lines[1]


def test_a_bad_recording_is_not_held_against_its_label(tmp_path, capsys):
    table = write_study(tmp_path, labels=LABELS)
    signal = 1e6 * mne.io.read_raw(tmp_path / "eeg/r0.fif", verbose="error").get_data()
    trials = signal.reshape(3, 30, -1)
    trials[0, 4], trials[1, 9], trials[2, 14, 100:120] = 0, 8 * trials[1, 10], 900
    write_fif(tmp_path / "eeg/r0.fif", trials.reshape(3, -1))
    rows = pd.read_csv(table).replace("glad", "<b>glad")
    rows.loc[20, "label"] = "calm"
    ranked, _ = audit_of(rows, table, capsys)
    faults = ranked.set_index("trial").recording_fault.dropna().to_dict()
    assert faults == {5: "flat: Fz", 10: "noisy: Cz", 15: "artefact: Pz"}
    assert ranked.trial[ranked.suspicion > 0.5].tolist() == [21]

    page = (tmp_path / "w/audit.html").read_text()
    assert "<b>glad" not in page
    evidence = page[page.index("trial 21: labelled calm, looks like &lt;b&gt;glad") :]
    assert evidence.count("<polyline") == 3 + 3
    for text in ("seconds into the trial", "this trial", "given: calm", "suggested: &lt;b&gt;glad"):
        assert text in evidence


def test_the_share_of_wrong_labels_equals_enumeration():
    wrong = np.array([0.9, 0.8, 0.5, 0.5, 0.3, 0.2, 0.1, 0.1, 0.6, 0.4])
    outcomes = np.array(list(itertools.product([0, 1], repeat=10)))
    shifts = scipy.stats.norm(scale=0.7).ppf((np.arange(200) + 0.5) / 200)[:, None, None]
    shifted = scipy.special.expit(scipy.special.logit(wrong) + shifts)
    chance = np.where(outcomes, shifted, 1 - shifted).prod(-1).mean(0)
    ends = np.searchsorted(np.bincount(outcomes.sum(-1), chance).cumsum(), [0.025, 0.975]) / 10
    actual = share_wrong(np.c_[1 - wrong, wrong][:, None], np.tile([True, False], (10, 1)))
    assert actual == pytest.approx((wrong.mean(), *ends))
