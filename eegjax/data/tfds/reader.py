"""Reading back a folder that one of our TFDS builders prepared."""

from collections.abc import Iterator
from pathlib import Path

from eegjax.config import DataSettings
from eegjax.data.datasets import downloads
from eegjax.data.datasets.corpus import Clip, CorpusReader, pick_content
from eegjax.data.tfds.builders import tfds
from eegjax.support import InputError


def find_prepared(folders: list[Path], data: DataSettings) -> CorpusReader:
    """Picks the prepared folder with the content that `data` needs, and returns its reader."""
    builders = {folder: tfds.builder_from_directory(folder) for folder in folders}
    contents = {folder: builder.builder_config.name for folder, builder in builders.items()}
    content = pick_content(data, contents.values(), data.path)
    folder = downloads.only_one([f for f in folders if contents[f] == content], content)
    builder, rows, first = builders[folder], {}, 0
    for subject, count in builder.info.metadata["trials_per_subject"]:
        rows[subject], first = range(first, first + count), first + count

    def read(subject: str) -> Iterator[Clip]:
        try:
            source = builder.as_data_source(split="train")
            records = [source[row] for row in rows[subject]]
        except ImportError as error:
            raise InputError(
                f"{folder} needs the array_record package. Install it, or point data.path at the"
                " official download."
            ) from error
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(f"{folder} is damaged ({error}). Prepare it again.") from error
        for record in records:
            yield Clip(
                int(record["session"]),
                int(record["trial"]),
                record["signal"],
                record.get("ratings", record.get("label")),
                bool(record["simulated"]),
                record.get("baseline"),
            )

    stimuli = builder.info.metadata.get("stimuli")
    shards = tuple(downloads.matching(folder, r"[^.].*\.array_record.*"))
    return CorpusReader(content, dict.fromkeys(rows, shards), read, stimuli and stimuli.get)
