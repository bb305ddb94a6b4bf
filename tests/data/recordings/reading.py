"""Reads a recording back, and measures the tones in it."""

from eegjax.data.catalog import open_dataset
from eegjax.features.extraction import extract
from eegjax.features.windows import trial_means
from tests.helpers import data_settings


def read(path, **fields):
    data = data_settings(path=path, features="raw", **fields)
    dataset = open_dataset(data)
    return dataset, extract(dataset, dataset.subjects[0], data)


def amplitudes(windows):
    return trial_means(windows.trial, 2**0.5 * windows.x.std(-1).mean(-1))[1].ravel()
