"""The files that grow while a network trains: history.csv, and TensorBoard's events."""

import contextlib
import csv
import json
import math
import os
import struct
import time
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from eegjax.runs.storage.spreadsheet import cell_text
from eegjax.support import files

HISTORY, TENSORBOARD = "history.csv", "tensorboard"
TEST_SCORE = "test_accuracy_do_not_select"


def _append_row(path: Path, row: dict[str, Any]) -> None:
    """Adds a row under the file's header, which first gains any columns that it lacks."""
    cells = {cell_text(name): cell_text(value) for name, value in row.items()}
    with path.open("a+", encoding="utf-8", newline="") as file:
        file.seek(0)
        if cells.keys() <= set(columns := next(csv.reader(file), [])):
            file.seek(0, os.SEEK_END)
            csv.DictWriter(file, columns, lineterminator="\n").writerow(cells)
            return
    with filelock.FileLock(path.with_name(".history.lock")):
        with path.open(encoding="utf-8", newline="") as file:
            reader = csv.DictReader(file)
            columns, rows = list(dict.fromkeys([*(reader.fieldnames or ()), *cells])), list(reader)
        with files.atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
            writer.writerows([*rows, cells])


def _append_event(path: Path, **fields: Any) -> None:
    """tensorboardX's own writers wait for the disk or start a thread, which short epochs feel."""
    from tensorboardX.proto.event_pb2 import Event
    from tensorboardX.record_writer import masked_crc32c

    content = Event(wall_time=time.time(), **fields).SerializeToString()
    parts = struct.pack("<Q", len(content)), content
    with path.open("ab") as file:
        file.write(b"".join(part + struct.pack("<I", masked_crc32c(part)) for part in parts))


class EpochLogger:
    """Writes one fold's epochs. Several processes may write to one workdir."""

    def __init__(self, root: Path, fold_path: Path) -> None:
        self._root = root
        self._events = root / TENSORBOARD / fold_path.parent.name / fold_path.stem
        self._extras = fold_path.with_name(f".{fold_path.stem}.epochs")
        self._event_files: dict[str, Path] = {}  # by member

    def _event(self, member: str, step: int, figures: dict[str, float]) -> None:
        if member not in self._event_files:
            (folder := self._events / member).mkdir(parents=True, exist_ok=True)
            path = folder / f"events.out.tfevents.{time.time_ns()}.{os.getpid()}"
            _append_event(path, file_version="brain.Event:2")
            self._event_files[member] = path
        values = [{"tag": n, "simple_value": v} for n, v in figures.items() if not math.isnan(v)]
        _append_event(self._event_files[member], step=step, summary={"value": values})

    def add(self, row: dict[str, Any], figures: dict[str, float], extras: dict[str, float]) -> None:
        """Writes the `row` of history and its `figures`, and keeps the `extras` for the record."""
        if extras:
            line = {"epoch": row["epoch"]} | {name: float(extras[name]) for name in extras}
            with self._extras.open("a", encoding="utf-8") as file:
                file.write(f"\n{json.dumps(line)}")
        # These files are only for watching, so one that a spreadsheet holds open stops no training.
        with contextlib.suppress(OSError):
            self._event(f"member{row['member']}" if "member" in row else "", row["epoch"], figures)
        with contextlib.suppress(OSError):
            _append_row(self._root / HISTORY, row)

    def with_extras(self, history: pd.DataFrame) -> pd.DataFrame:
        """The fold's history with its `extras`, also those from before it was resumed."""
        by_epoch = {}
        for line in self._extras.read_text("utf-8").splitlines() if self._extras.exists() else ():
            with contextlib.suppress(ValueError):  # a kill may have cut it short
                figures = json.loads(line)
                by_epoch[figures.pop("epoch")] = figures
        extras = pd.DataFrame.from_dict(by_epoch, orient="index")
        extras = extras.rename(columns={name: f"{name}_of_method" for name in history})
        return history.join(extras, on="epoch") if by_epoch else history

    def close(self) -> None:
        """For a fold whose record is saved."""
        self._extras.unlink(missing_ok=True)
