"""TensorFlow Datasets (TFDS) builders that wrap the readers of the licensed data sets.

Importing this module registers them. TensorFlow itself is not used.
"""

import collections
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets.public_api as tfds
from tensorflow_datasets.core.utils import gcs_utils

from eegjax.config import DataSettings
from eegjax.data.datasets import seed
from eegjax.data.datasets.corpora import CORPORA
from eegjax.data.datasets.corpus import SIGNALS
from eegjax.data.names import in_order

# TFDS has no public switch for the cloud look-ups, which stall on a machine without a network.
gcs_utils._is_gcs_disabled = True


def _configs(name: str) -> list[Any]:
    return [tfds.core.BuilderConfig(name=c, description=c) for c in CORPORA[name].contents]


def _tensor(*shape: int | None) -> Any:
    return tfds.features.Tensor(shape=shape, dtype=np.float32, encoding="bytes")


class _Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """Writes one record per trial, all in a single split named "train"."""

    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Obtain the licensed download and unpack it in `manual_dir`."
    data_name: ClassVar[str]

    def __init__(self, *, file_format: Any = None, **options: Any) -> None:
        super().__init__(file_format=file_format or "array_record", **options)

    def _info(self) -> Any:
        corpus = CORPORA[self.data_name]
        bands = () if self.builder_config.name == SIGNALS else (len(seed.BANDS),)
        features = {
            "subject": tfds.features.Text(),
            "session": np.int64,
            "trial": np.int64,
            "simulated": np.bool_,
            "signal": _tensor(len(corpus.ch_names), None, *bands),
        }
        if corpus.targets:
            features["baseline"] = _tensor(len(corpus.ch_names), None)
            features["ratings"] = _tensor(len(corpus.targets))
        else:
            features["label"] = tfds.features.ClassLabel(names=corpus.classes)
        return tfds.core.DatasetInfo(
            builder=self,
            description=f"{corpus.title}, as read by eegjax.",
            features=tfds.features.FeaturesDict(features),
            metadata=tfds.core.MetadataDict(ch_names=corpus.ch_names, sfreq=corpus.sfreq),
            disable_shuffling=True,  # keeps a subject's records together
        )

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {"train": self._generate_examples(str(dl_manager.manual_dir))}

    def _generate_examples(self, folder: str) -> Iterator[tuple[int, dict[str, Any]]]:
        content = self.builder_config.name
        features: Any = "raw" if content == SIGNALS else content
        reader = CORPORA[self.data_name].find(DataSettings(path=folder, features=features))
        counts: collections.Counter[str] = collections.Counter()
        for subject in in_order(reader.files):
            for clip in reader.read(subject):
                record = {
                    "subject": subject,
                    "session": clip.session,
                    "trial": clip.trial,
                    "simulated": clip.simulated,
                    "signal": clip.signal.astype(np.float32),
                }
                if clip.baseline is None:
                    record["label"] = clip.label
                else:
                    record["baseline"] = clip.baseline.astype(np.float32)
                    record["ratings"] = np.asarray(clip.label, np.float32)
                yield counts.total(), record
                counts[subject] += 1
        self.info.metadata["trials_per_subject"] = list(counts.items())
        if reader.stimuli:
            self.info.metadata["stimuli"] = {subject: reader.stimuli(subject) for subject in counts}


class EegjaxDeap(_Builder):
    data_name = "deap"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxDreamer(_Builder):
    data_name = "dreamer"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxSeed(_Builder):
    data_name = "seed"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxSeedIv(_Builder):
    data_name = "seed_iv"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxSeedV(_Builder):
    data_name = "seed_v"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxFaced(_Builder):
    data_name = "faced"
    BUILDER_CONFIGS = _configs(data_name)


class EegjaxAmigos(_Builder):
    data_name = "amigos"
    BUILDER_CONFIGS = _configs(data_name)
