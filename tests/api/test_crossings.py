"""Options that were each tested alone, together. EEGJAX_CROSSINGS sets the size of the sample."""

import json
import os
import random
from unittest import mock

import pandas as pd
import pytest

from eegjax import InputError
from eegjax.config import bundled, get_config, registry, to_settings
from eegjax.evaluation.fitting import Fitter
from eegjax.main import main
from tests.helpers import as_flags, write_study

FACTORS = {
    "verb": ["train", "audit", "suggest", "fit"],
    "config": ["auto", "recordings"],
    "method.name": [*[registry.AUTO] * 4, *registry.METHODS, *registry.PIPELINES],
    "model.name": list(registry.MODELS),
    "split.protocol": ["trial", "session", "subject", "window", "block", "stimulus"],
    "fault": [{}, {"labels.noise": 0.3}, {"labels.ambiguity": 0.4}, {"labels.hidden": 0.4}],
}
SMALL = {"train.epochs": 2, "split.folds": 2, "split.only": 0, "model.width": 8, "model.trees": 2}
SMALL |= {"data.window_s": 0.25, "data.step_s": 1.0}


def sample(size):
    """Each factor runs through its values in a fresh order, so that every value occurs."""
    rng = random.Random(0)
    columns = [
        [value for _ in range(size) for value in rng.sample(values, len(values))][:size]
        for values in FACTORS.values()
    ]
    return [dict(zip(FACTORS, row, strict=True)) for row in zip(*columns, strict=True)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three subjects with two sessions, six films, three classes and one unlabelled trial."""
    labels = ("calm", "tense", "sad") * 6
    table = write_study(tmp_path_factory.mktemp("study"), "abc", labels, seconds=2)
    rows = pd.read_csv(table)
    rows = rows.assign(session=rows.index % 18 // 9 + 1, stimulus=rows.index % 6)
    rows.assign(label=rows.label.mask(rows.index % 18 == 17)).to_csv(table, index=False)
    return table


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    sample(int(os.environ.get("EEGJAX_CROSSINGS", 24))),
    ids=lambda case: "-".join(str(level).strip("{}") for level in case.values()),
)
def test_each_case_runs_or_is_refused_before_it_trains(study, tmp_path, capsys, case):
    fields = {name: value for name, value in case.items() if "." in name} | case["fault"] | SMALL
    arguments = [case["verb"], str(study), f"--config={case['config']}", f"--workdir={tmp_path}"]
    with (
        mock.patch.object(Fitter, "fit", autospec=True, side_effect=Fitter.fit) as fit,
        mock.patch("eegjax.report.drawing.figures.as_bytes", return_value=b""),
    ):
        workers = ["--workers=1"] * (case["verb"] in ("train", "audit"))
        status = main([*arguments, *workers, *as_flags(fields)])
    message = capsys.readouterr().err.rpartition("eegjax: ")[2]
    assert (status, fit.called) in ((0, True), (1, False)), message
    if status:
        assert any(section in message for section in ("data.", "model.", "split.", "train."))
    else:
        results = {"train": "report.html", "audit": "audit.csv", "suggest": "suggestions.csv"}
        assert (tmp_path / results.get(case["verb"], "model.json")).exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["audit --config=recordings", "train --model.name=mlp", "train --model.name=eegnet"]
)
def test_auto_with_a_network_on_several_subjects(tmp_path, command):
    table = write_study(tmp_path / "study", "abc")
    brief = ["--train.epochs=3", "--split.folds=2", "--data.step_s=0.5", f"--workdir={tmp_path}/w"]
    assert main([*command.split(), f"--config.data.path={table}", *brief]) == 0
    if "train" in command:
        assert json.loads((tmp_path / "w/summary.json").read_text())["accuracy"] > 0.9
    else:
        assert len(pd.read_csv(tmp_path / "w/audit.csv")) == 36


@pytest.mark.parametrize("config", bundled("configs"))
def test_the_model_can_be_changed_alone(config):
    """Only a method that needs gradients refuses, and only the models that have none."""
    method = to_settings(config).method.name
    for name, model in registry.MODELS.items():
        if method in registry.METHODS and model.methods and method not in model.methods:
            with pytest.raises(InputError, match="not trained by gradient steps"):
                to_settings(config, {"model.name": name})
        else:
            settings = to_settings(config, {"model.name": name})
            assert registry.learner(name, method).model.reads(settings.data.features)


def test_the_model_can_be_changed_alone_in_python_too():
    config = get_config("auto")
    config.model.name = "eegnet"
    assert (to_settings(config).data.features, to_settings(config).data.align) == ("raw", "none")
    with pytest.raises(InputError, match="reads raw windows"):
        to_settings(config, {"data.features": "covariance"})
