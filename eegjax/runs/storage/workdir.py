"""The folder that holds a run: its config and fingerprints, its finished folds, and its locks."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from eegjax.config import SCHEMA_VERSION, Settings, StoredSettings
from eegjax.runs.storage import code_versions, designs, epoch_log, records
from eegjax.support import InputError, digest, files, listing

# Other commands may leave these in a folder that a run then uses.
_ALLOWED_FILES = {
    *("suggestions.csv", "audit.csv", "audit.html", "audit"),
    *("model.json", "model.npz", "search.csv"),
}
# A subject set's folds are dealt into this many fold slots, which processes share out and lock.
FOLD_SLOTS = 16
ELSEWHERE = "Choose another --workdir, or delete this one (with any model or audit) to start over."


class Plan(NamedTuple):
    """The folds that one subject set is to train, with any notes on its data."""

    folds: list[tuple[int, int]]  # (seed, fold); empty if the subject set was skipped
    notes: list[str]
    simulated: bool


@contextlib.contextmanager
def locked(folder: Path, flag: str = "--workdir") -> Iterator[None]:
    """Creates `folder` and locks it, or raises InputError if another command is working there.

    The operating system drops the lock when its process dies, however it dies.
    """
    if folder.is_file():
        raise InputError(f"{folder} is a file. {flag} names a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is read-only. Make it writable, or work on a copy of it.")
    records.refuse_to_replace_newer(folder / "summary.json")
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another eegjax command is working in {folder}. Wait for it.") from None
    try:
        files.remove_partial(folder)
        yield
    finally:
        lock.release()


def _is_held(lock: Path) -> bool:
    try:
        with filelock.FileLock(lock, timeout=0):
            return False
    except filelock.Timeout:
        return True


def require_unused(folder: Path, flag: str = "--workdir") -> None:
    """Raises InputError if `folder` holds more than hidden files and `_ALLOWED_FILES`."""
    if others := sorted(
        path.name for path in folder.glob("[!.]*") if path.name not in _ALLOWED_FILES
    ):
        raise InputError(
            f"{folder} holds other files ({listing(others, 3)}). Choose an empty or new {flag}."
        )


def claim_for(kind: str, folder: Path, flag: str) -> None:
    """Marks an unused folder for results that are simply replaced, such as a comparison."""
    if not (marker := folder / f".{kind}").exists():
        require_unused(folder, flag)
        folder.mkdir(parents=True, exist_ok=True)
        marker.touch()


def remove_checkpoints(folder: Path) -> None:
    """Deletes a finished fit's checkpoints, and the scores of any search beside them."""
    for path in folder.parent.glob(f"{folder.name}*"):
        shutil.rmtree(path, ignore_errors=True)


class Workdir:
    """Knows where a run's files lie under `root`, and which of its folds are finished."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.manifest_path = root / "run.json"

    def manifest(self) -> dict[str, Any]:
        """Reads run.json, which records the config and the data that the run began with."""
        if not self.manifest_path.is_file():
            raise InputError(f"{self.root} holds no eegjax run (it has no run.json).")
        return records.read(self.manifest_path)

    def stored_settings(self) -> StoredSettings | None:
        """The settings of the run that was begun here, if any."""
        if not self.manifest_path.exists():
            return None
        manifest = self.manifest()
        return StoredSettings.of(manifest["config"], manifest.get("schema_version"))

    def claim(
        self, settings: Settings, fingerprints: dict[str, str], code: dict[str, str], **facts: Any
    ) -> None:
        """Starts a run here, or makes sure that the run already here is the same one.

        `code` has the digests of the user's modules.
        """
        if self.manifest_path.exists() and code_versions.edited(self.manifest().get("code"), code):
            self.release()
        if (stored := self.stored_settings()) is None:
            require_unused(self.root)
            config = {"config": settings.model_dump(mode="json"), "schema_version": SCHEMA_VERSION}
            versions = {"code": code, "eegjax_code": code_versions.of_eegjax()}
            records.write(
                self.manifest_path, {**config, **facts, "fingerprints": fingerprints, **versions}
            )
            return
        if differing := stored.differences(settings):
            raise InputError(
                f"{self.root} holds a run of another config: {'; '.join(differing)}. {ELSEWHERE}"
            )
        manifest = self.manifest()
        self.check_data(dict.fromkeys(manifest["fingerprints"], "") | fingerprints, code)
        code_versions.warn_of_eegjax(self.root, manifest.get("eegjax_code"))

    def check_data(self, fingerprints: dict[str, str], code: dict[str, str]) -> None:
        """Raises InputError if a subject's data or the user's code differs from run.json's."""
        manifest = self.manifest()
        code_versions.refuse_edited(self.root, manifest.get("code"), code)
        stored = manifest["fingerprints"]
        if changed := [
            subject for subject, current in fingerprints.items() if stored.get(subject) != current
        ]:
            raise InputError(
                f"The data of subject {listing(changed)} has changed since the run in {self.root}"
                f" began. {ELSEWHERE}"
            )

    def release(self) -> None:
        """Frees the folder after a failed start, so that a corrected config may use it."""
        folds = self.root / "folds"
        has_work = any(folds.glob("*/seed*")) or (self.root / "summary.json").exists()
        if not has_work and not any(map(_is_held, folds.glob("*/.lock*"))):
            shutil.rmtree(folds, ignore_errors=True)
            shutil.rmtree(self.root / epoch_log.TENSORBOARD, ignore_errors=True)
            (self.root / epoch_log.HISTORY).unlink(missing_ok=True)
            self.manifest_path.unlink(missing_ok=True)

    def _folder_of(self, subject_set: str) -> Path:
        # Users' names may hold anything, so only a harmless part goes into the path.
        return (
            self.root
            / "folds"
            / f"{re.sub('[^A-Za-z0-9]+', '_', subject_set)[:24]}-{digest(subject_set)[:8]}"
        )

    def fold_path(self, subject_set: str, seed: int, fold: int) -> Path:
        return self._folder_of(subject_set) / f"seed{seed}-fold{fold}.npz"

    def network_path(self, subject_set: str, seed: int, fold: int) -> Path:
        """The file of `train.keep_weights`."""
        return (
            self.root / "weights" / self._folder_of(subject_set).name / f"seed{seed}-fold{fold}.npz"
        )

    def design_path(self, subject_set: str) -> Path:
        return self._folder_of(subject_set) / "design.npz"

    def checkpoint_dir(self, subject_set: str, seed: int, fold: int, plain: bool = False) -> Path:
        """With `plain`, the folder for the second model of `method.compare`."""
        suffix = ".supervised" * plain + ".checkpoints"
        return self.fold_path(subject_set, seed, fold).with_suffix(suffix)

    def drop_checkpoints(self, subject_set: str, seed: int, fold: int) -> None:
        for plain in (False, True):
            remove_checkpoints(self.checkpoint_dir(subject_set, seed, fold, plain))

    @contextlib.contextmanager
    def holding(self, subject_set: str, fold_slots: range) -> Iterator[None]:
        """Locks these fold slots of the subject set for the length of a `with` block.

        It first waits for any process that holds them, such as an earlier command's Slurm job.
        """
        self._folder_of(subject_set).mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            for slot in fold_slots:
                stack.enter_context(
                    filelock.FileLock(self._folder_of(subject_set) / f".lock{slot}")
                )
            if len(fold_slots) == FOLD_SLOTS:  # nobody else can be writing here
                files.remove_partial(self._folder_of(subject_set), older_s=0)
            yield

    def plan(self, subject_set: str) -> Plan | None:
        """Returns the subject set's saved plan, or None if work on it has not begun."""
        path = self._folder_of(subject_set) / "plan.json"
        return Plan(**records.read(path)) if path.exists() else None

    def save_plan(self, subject_set: str, plan: Plan) -> None:
        records.write(self._folder_of(subject_set) / "plan.json", plan._asdict())

    def finished_folds(self, subject_set: str) -> list[Path]:
        plan = self.plan(subject_set)
        paths = [self.fold_path(subject_set, *fold) for fold in plan.folds] if plan else []
        return [path for path in paths if path.exists()]

    def share_done(self, subject_set: str) -> float:
        """The share of the subject set's folds that are finished. A skipped set counts as 1."""
        plan = self.plan(subject_set)
        if plan is None:
            return 0.0
        return len(self.finished_folds(subject_set)) / len(plan.folds) if plan.folds else 1.0

    def is_done(self, subject_set: str) -> bool:
        """Whether nothing is left to write. Earlier releases did not record the design."""
        design = self.design_path(subject_set)
        recorded = design.exists() and designs.training_labels_path(design).exists()
        return self.share_done(subject_set) == 1 and (
            recorded or not self.finished_folds(subject_set)
        )
