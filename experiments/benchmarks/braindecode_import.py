"""Imports braindecode, also beside a build of torchaudio that does not suit PyTorch's."""

import importlib
import sys
from types import ModuleType
from unittest import mock


def imported() -> ModuleType:
    """The package, with its `models`. None of those that we compare with uses torchaudio."""
    try:
        importlib.import_module("torchaudio")
    except OSError:  # PyPI's is built for CUDA, and a CPU build of PyTorch cannot load it
        for name in ("torchaudio", "torchaudio.functional", "torchaudio.transforms"):
            sys.modules[name] = mock.MagicMock()
    return importlib.import_module("braindecode")
