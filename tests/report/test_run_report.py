import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from eegjax.config import registry, to_settings
from eegjax.main import main
from eegjax.report.analysis import effects
from eegjax.report.prose import answers, methods_text
from eegjax.report.prose.kinds import prose_for
from tests.helpers import run, write_fif

NAMES = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Tense trials have a 20 Hz tone at C3 and O2. Fp1 is dead in b, and F4 loose in a."""
    folder, rng, rows = tmp_path_factory.mktemp("study"), np.random.default_rng(0), []
    for subject in "ab":
        signal = rng.normal(0, 10, (8, 40, 3 * 128))
        for trial, tense in enumerate(rng.permutation(40) % 2):
            signal[[4, 7], trial] += tense * 9 * np.sin(2 * np.pi * 20 * np.arange(384) / 128)
            rows.append((f"{subject}.fif", subject, 3 * trial, 3, ["calm", "tense"][tense]))
        signal[0] *= subject != "b"
        signal[3, :4] *= 8 if subject == "a" else 1
        write_fif(folder / f"{subject}.fif", signal.reshape(8, -1), names=NAMES)
    table = pd.DataFrame(rows, columns=["file", "subject", "onset", "duration", "label"])
    table.to_csv(folder / "trials.csv", index=False)
    return {"data__name": "recordings", "data__path": folder / "trials.csv"}


@pytest.fixture(scope="module")
def result(study, tmp_path_factory):
    recipe = {"data__features": "covariance", "method__name": "auto"}
    return run(tmp_path_factory.mktemp("w"), **study, **recipe)


@pytest.mark.parametrize("model", ["auto", "svm"])
def test_a_planted_effect_is_found_in_its_channels_and_band(study, result, model, tmp_path):
    result = result if model == "auto" else run(tmp_path, **study, model__name=model)
    table = pd.read_csv(result.workdir / "report/patterns_by_channel.csv")
    assert set(table.channel[:2]) == {"C3", "O2"}
    assert set(table.band[:2]) == {"14-31 Hz"}
    assert table.db[:2].min() > 2 * table.db[2:].abs().max()
    assert "in order, are at 14-31 Hz" in (result.workdir / "report.html").read_text("utf-8")
    class_effects = effects.effects_of(result, list(effects.measured_subjects(result)))
    assert (class_effects.spectra.tense - class_effects.spectra.calm).idxmax() == 20


def test_a_channel_that_only_cancels_noise_has_a_weight_and_no_pattern():
    effect, noise = np.random.default_rng(0).normal(size=(2, 4000))
    power, session = np.c_[effect + 3 * noise, 3 * noise], np.arange(4000) % 2
    shifted = power + 50 * session[:, None]
    pattern = effects.pattern(shifted, (power @ [1, -1] + session)[:, None], session)
    np.testing.assert_allclose(pattern, [[1, 0]], atol=0.15)


def test_bad_channels_are_found_for_the_right_subject(result):
    table = pd.read_csv(result.workdir / "report/quality_by_subject_and_channel.csv")
    bad = table[table.any_fault > 0].set_index(["subject", "channel"])
    assert bad[["flat", "noisy"]].T.to_dict("list") == {("a", "F4"): [0, 0.1], ("b", "Fp1"): [1, 0]}
    assert table.amplitude_uv.median() == pytest.approx(10, rel=0.1)


def test_a_subject_s_interval_counts_half_its_trials(result):
    for row in pd.read_csv(result.workdir / "report/scores_per_subject.csv").itertuples():
        expected = [
            binomtest(int(n(row.trial_accuracy * 20)), 20).proportion_ci(method="wilson")
            for n in (np.floor, np.ceil)
        ]
        assert (row.ci_low, row.ci_high) == pytest.approx(tuple(np.mean(expected, 0)), abs=0.02)


def test_the_sections_come_in_order_and_survive_a_rebuild(result):
    page = (result.workdir / "report.html").read_text("utf-8")
    titles = re.findall("<summary>(.*?)</summary>", page)
    expected = [
        "What the EEG adds",
        "Checks",
        "Accuracy per subject",
        "Confusion matrix",
        "Weights of the bands",
    ]
    expected += ["Activation patterns", "Class spectra", "Data quality", "Methods"]
    assert [title for title in titles if title in expected] == expected
    assert titles[-1] == "Methods"
    assert page.index("How good is it?") < page.index("<summary>")
    assert main(["report", str(result.workdir)]) == 0
    rebuilt = (result.workdir / "report.html").read_text("utf-8")
    assert re.findall("<summary>(.*?)</summary>", rebuilt) == titles


TIME = {
    "confounds": ["time"],
    "confound_details": [{"kind": "time", "accuracy": 0.9, "remedy": "block"}],
}
EYES = {"confounds": ["eyes"], "confound_details": [{"kind": "eyes", "remedy": None}]}
CHANCE = {"p_value": 0.3, "shuffled_p_value": 0.3, "added_p_value": 0.3}


@pytest.mark.parametrize(
    ("change", "lead", "answer"),
    [
        ({}, "the EEG adds to that", "No check of the design failed. Not checked: stimulus"),
        (CHANCE, "luck could explain", "is ruled out"),
        (CHANCE, "was not shown to add", "cannot be judged"),
        (TIME, "Without any EEG", "--split.protocol=block"),
        (TIME, "Without any EEG", "Not as it stands. Failed: time and order."),
        (EYES, "eyes may be why", "--data.remove_artefacts=True"),
        ({"leaky": True}, "Without any EEG", "Not as it stands"),
        ({"estimated_noise": 0.21}, "adds", "About 21% of the training labels"),
        ({"estimated_noise": 0.21}, "adds", "Run eegjax audit"),
        ({"complete": False}, "adds", "finish the remaining folds"),
        ({"trial_accuracy": None}, "no accuracy", "every test label is ambiguous"),
    ],
)
def test_the_verdict_follows_the_findings(result, change, lead, answer):
    assert lead in prose_for(result.summary | change).lead()
    assert answer in " ".join(answers.answers(result.summary | change).values())


def paragraph(result, config, **fields):
    settings = to_settings(config, fields).model_dump(mode="json")
    return methods_text.paragraph(result.summary | {"config": settings}, 10, False)


def test_the_methods_paragraph_follows_the_config(result):
    text, references = paragraph(result, "jo_deap", **{"data.bandpass": (4, None)})
    for part in ("of DEAP (Koelstra et al., 2012)", "high-pass filtered at 4 Hz", "70 epochs"):
        assert part in text
    assert "each window was replaced by another class with probability 0.3" in text
    assert "both trained and tested on" in text
    assert "low-pass" not in text
    assert [reference.split()[0] for reference in references] == ["Gramfort", "Koelstra", "Li"]


def test_every_model_and_method_is_put_into_words(result):
    choices = [{"model.name": name} for name in registry.MODELS]
    choices += [{"method.name": name} for name in [*registry.METHODS, *registry.PIPELINES]]
    for fields in choices:
        text, references = paragraph(result, {}, **fields)
        assert not re.search(r"None|the model \w+|the method \w+|_", text), text
        assert len(references) == len(set(re.findall(r"\(([^()]+, 20\d\d)\)", text)))
