import importlib.util
import socket
import sys

import numpy as np
import pytest

from eegjax.api.workflows.simulate import run as simulate
from eegjax.data.catalog import open_dataset, recognise
from eegjax.features.extraction import extract
from tests.helpers import data_settings

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("array_record"), reason="needs array_record"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("deap", "signals"),
        ("dreamer", "signals"),
        ("seed", "signals"),
        ("seed_iv", "de_LDS"),
        ("seed_v", "de_LDS"),
    ],
)
def test_a_prepared_folder_equals_the_download(tmp_path, monkeypatch, name, config):
    import tensorflow_datasets as tfds

    import eegjax.data.tfds  # noqa: F401

    for function in ("getaddrinfo", "create_connection"):
        monkeypatch.setattr(socket, function, lambda *_, **__: pytest.fail("used the network"))
    download, prepared = tmp_path / "download", tmp_path / "tfds"
    subjects = 2 if name in ("dreamer", "seed_v") else 1
    simulate(name, download, subjects, effect=1, length=0.01)
    options = {"download_config": tfds.download.DownloadConfig(manual_dir=download)}
    source = tfds.data_source(
        f"eegjax_{name}/{config}",
        split="train",
        data_dir=prepared,
        download_and_prepare_kwargs=options,
    )
    assert len(source) == subjects * {"deap": 40, "dreamer": 18, "seed_iv": 72}.get(name, 45)
    assert (source[1]["session"], source[1]["trial"]) == (1, 2)
    assert recognise(prepared) == name
    extracted = []
    for path in (download, prepared):
        data = data_settings(name=name, path=path, features="de" if config == "signals" else config)
        dataset = open_dataset(data)
        extracted.append(extract(dataset, dataset.subjects[-1], data))
    for field in ("x", "trial", "subject", "session", "name", "candidates", "simulated"):
        np.testing.assert_array_equal(*(getattr(windows, field) for windows in extracted))
    assert "tensorflow" not in sys.modules
