"""Records each epoch of a fold as it ends. Clean labels are used only here, outside the trainer."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from eegjax.evaluation.scores import metrics
from eegjax.features.windows import Windows
from eegjax.learners.base import Epoch, TrainingSet
from eegjax.runs.storage.epoch_log import TEST_SCORE, EpochLogger
from eegjax.support import progress

_SHOWN = {"loss": "loss", "validation_accuracy": "validation", "corrected": "repaired"}


@dataclasses.dataclass(frozen=True)
class Watcher:
    """Turns a fold's epochs into rows of history, for the workdir, the terminal and a callback."""

    logger: EpochLogger
    identity: dict[str, Any]  # the subject, fold and seed
    test: np.ndarray | None  # the test windows, if their score is to be recorded
    callback: Callable[[dict[str, Any]], object] | None

    def _memorisation(
        self, windows: Windows, training_set: TrainingSet, epoch: Epoch
    ) -> dict[str, float]:
        assert self.test is not None
        assert epoch.predict
        labels = windows.candidates[windows.trial[self.test]]
        scores = metrics.scores(labels, epoch.predict(windows.inputs[self.test]), majority=0)
        figures = {TEST_SCORE: scores.get("accuracy", np.nan)}
        clean = windows.candidates[training_set.trial]
        if (wrong := ~(clean & training_set.candidates).any(-1)).any():
            predicted = epoch.predict(windows.inputs[training_set.indices[wrong]]).argmax(-1)
            figures["memorised"] = training_set.candidates[wrong, predicted].mean()
        return figures

    def __call__(self, windows: Windows, training_set: TrainingSet, epoch: Epoch) -> None:
        figures = dict(epoch.metrics)
        if self.test is not None:
            figures |= self._memorisation(windows, training_set, epoch)
        # The fold's record has the loss and the labels already, and would lack the rest.
        extras = {name: figure for name, figure in figures.items() if name != "loss"}
        if epoch.believed is not None:
            rows = training_set.untested
            clean = windows.candidates[training_set.trial[rows]]
            shares = metrics.label_repair(
                clean, training_set.candidates[rows], epoch.believed[None, rows]
            )
            figures |= {name: share[0] for name, share in shares.items()}
        figures = {name: float(figure) for name, figure in figures.items()}
        member = {} if epoch.member is None else {"member": epoch.member}
        row = self.identity | member | {"epoch": epoch.number} | figures
        self.logger.add(row, figures, {} if member else extras)
        shown = (
            f"{_SHOWN[n]} {figures[n]:.3f}" for n in _SHOWN if np.isfinite(figures.get(n, np.nan))
        )
        progress.set_note(", ".join([f"epoch {epoch.number}", *shown]))
        if self.callback:
            self.callback(row)
