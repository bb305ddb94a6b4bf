"""The worked examples of docs/explanation/architecture.md, registered as that page says."""

import re
import sys
import types

import numpy as np
import pytest
import scipy.io.wavfile

from eegjax.config import registry, to_settings
from eegjax.data.catalog import open_dataset
from eegjax.data.recordings import formats
from eegjax.data.studies import from_memory
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.fitting import Fitter
from eegjax.features.describing import kinds, views
from eegjax.features.extraction import extract
from tests.helpers import ROOT, TINY, blobs, data_settings, fit, training_set_for
from tests.manual import run_example


def test_a_file_format(tmp_path, monkeypatch):
    monkeypatch.setitem(
        formats.READERS, ".wav", run_example("explanation/architecture.md", "wavfile")["open_wav"]
    )
    signal = np.random.default_rng(0).normal(size=(3, 400))
    scipy.io.wavfile.write(tmp_path / "a.wav", 100, signal.T)
    (tmp_path / "t.csv").write_text("file,subject,onset,duration,label\na.wav,a,1,2,calm\n")
    (trial,) = open_dataset(data_settings(path=tmp_path / "t.csv")).read("a")
    np.testing.assert_array_equal(trial.signal.samples(), signal[:, 100:300])


def test_a_feature(monkeypatch):
    example = run_example("explanation/architecture.md", "line_length")["line_length"]
    monkeypatch.setitem(kinds.KINDS, "line_length", example)
    data = to_settings(TINY).data
    line_lengths, raw = (
        extract(open_dataset(data), "sim01", data.replace(features=name)).x
        for name in ("line_length", "raw")
    )
    np.testing.assert_allclose(
        np.exp(line_lengths[..., 0]), np.abs(np.diff(raw)).mean(-1), rtol=1e-4
    )


def test_a_view(monkeypatch):
    example = run_example("explanation/architecture.md", "unsteadiness")["unsteady"]
    monkeypatch.setitem(views.VIEWS, "unsteady", example)
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    swell = np.exp(0.5 * y[:, None] * np.sin(np.pi * np.arange(1024) / 256))
    x = 10 * rng.normal(size=(60, 3, 1024)) * swell[:, None]
    trials = from_memory.trials_in({"a": x}, 128, ("Fz", "Cz", "Pz"))
    settings = to_settings("auto", {"data.bands": ((14, 31),)})
    settings = settings.replace(data=settings.data.replace(views=("unsteady",)))
    dataset = from_memory.open_dataset(from_memory.with_values(trials, "label", y), settings.data)
    windows, train = extract(dataset, "a", settings.data), np.arange(320)
    experiment = Experiment(settings, dataset)
    training_set = experiment.training_set("a", windows, train, 0, 0)
    ((aligned, _, fitted, _),) = Fitter(experiment).fit(windows, [training_set], lambda _: None)
    assert fitted.tables["views"].set_index("view")["weight"]["unsteady"] > 0.5
    assert np.mean(fitted.predict(aligned.inputs[320:]).argmax(-1) == y[windows.trial[320:]]) > 0.9


@pytest.mark.parametrize(
    ("part", "name", "table", "entry"),
    [
        ("model", "shallow", registry.MODELS, registry.ModelEntry("models.shallow:Shallow")),
        ("method", "smoothing", registry.METHODS, "smoothing:Smoothing"),
    ],
)
def test_a_model_and_a_method(monkeypatch, part, name, table, entry):
    module = types.SimpleNamespace(**run_example("explanation/architecture.md", name.title()))
    monkeypatch.setitem(sys.modules, f"eegjax.{part}s.{name}", module)
    monkeypatch.setitem(table, name, entry)
    x, y = blobs()
    (fitted,) = fit(x, [training_set_for(y, range(150))], **{f"{part}.name": name})
    assert type(getattr(fitted.learner.recipe, part)).__name__ == name.title()
    assert np.mean(fitted.predict(x[150:]).argmax(-1) == y[150:]) > 0.9


def test_the_path_of_a_window_names_real_modules_and_never_doubles_back():
    page = (ROOT / "docs/explanation/architecture.md").read_text(encoding="utf-8")
    packages = re.findall(r"^\| `(\w+)` \|", page, re.M)
    path = re.findall(r"^\| `(\w+/[\w/]+\.py)` \|", page, re.M)
    assert len(path) > 10
    assert all((ROOT / "eegjax" / module).is_file() for module in path)
    depths = [packages.index(module.split("/")[0]) for module in path]
    assert depths == sorted(depths)
