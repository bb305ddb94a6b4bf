"""Recentres features on a reference that is computed without labels.

A person's head, and a day's electrode contact, shift all of a session's features alike. Expressing
them relative to that session's own mean makes sessions and people comparable. Covariances always
need a reference, so under `data.align=none` all windows share one.
"""

import dataclasses
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.features.tangent import to_tangent, whitener_of
from eegjax.features.windows import Viewed, Windows, windows_in

Reference = dict[str, np.ndarray]  # a saved model may hold one, so its keys are part of that format


def _mapped(x: np.ndarray, reference: Reference) -> np.ndarray:
    if "whitener" not in reference:
        return x
    return to_tangent(x, reference["whitener"])


def relative_to(reference: Reference, x: np.ndarray | Viewed) -> Any:
    """The features of the windows `x`, measured from the reference.

    Views are dropped if the reference has none.
    """
    windows = (_mapped(windows_in(x), reference) - reference["centre"]) / reference["scale"]
    if isinstance(x, Viewed) and "views" in reference:
        return Viewed(windows, x.trials - reference["views"], x.trial)
    return windows


def recentred(x: np.ndarray | Viewed, rows: np.ndarray, covariances: bool) -> tuple[Any, Reference]:
    """Fits a reference to the windows `rows`, and returns all of `x` relative to it.

    Covariances are also scaled, so that the features of `rows` have an overall variance of one.
    """
    if isinstance(x, Viewed):
        windows, of_windows = recentred(x.windows, rows, covariances)
        centre = np.average(x.trials, 0, np.bincount(x.trial[rows], minlength=len(x.trials)))
        centre = centre.astype(np.float32)
        return Viewed(windows, x.trials - centre, x.trial), of_windows | {"views": centre}
    reference: Reference = {}
    if covariances:
        reference["whitener"] = whitener_of(x[rows])
    x = _mapped(x, reference) if covariances else x.copy()
    shares = np.bincount(rows, minlength=len(x)).astype(x.dtype) / len(rows)
    reference["centre"] = np.tensordot(shares, x, 1)
    x -= reference["centre"]
    spread = np.sqrt(shares @ np.einsum("wij,wij->w", x, x) / x[0].size) if covariances else 1
    reference["scale"] = np.asarray(spread if spread > 1e-6 else 1, np.float32)
    return np.divide(x, reference["scale"], out=x), reference


def groups_of(windows: Windows, align: str) -> np.ndarray:
    """Numbers the windows so that those which share a reference have the same number."""
    fields = {"none": (), "subject": ("subject",), "session": ("subject", "session")}[align]
    return windows.numbered(*fields)[windows.trial]


@dataclasses.dataclass(frozen=True)
class Aligner:
    """Gives each fold its own version of a subject set's windows."""

    windows: Windows
    data: DataSettings

    @property
    def needed(self) -> bool:
        """Whether the stored windows differ at all from what a model reads."""
        return self.data.align != "none" or self.data.features == "covariance"

    def reference_windows(self, train: np.ndarray) -> np.ndarray:
        """Marks the windows that the references come from, when `train` are the training windows.

        These are a group's training windows, or all of its windows if it has none.
        """
        groups, used = groups_of(self.windows, self.data.align), np.zeros(len(self.windows.x), bool)
        used[train] = True
        return used | ~np.isin(groups, groups[train])

    def is_transductive(self, train: np.ndarray, test: np.ndarray) -> bool:
        """Whether any test window enters a reference."""
        return self.needed and bool(self.reference_windows(train)[test].any())

    def aligned(self, train: np.ndarray) -> tuple[Windows, list[Reference]]:
        """The windows as a model reads them, and the reference of each group."""
        if not self.needed:
            return self.windows, []
        groups, used = groups_of(self.windows, self.data.align), self.reference_windows(train)
        windows, covariances, references = self.windows, self.data.features == "covariance", []
        x, views = np.empty_like(windows.x), windows.views
        views = None if views is None else np.empty_like(views)
        for own in (groups == group for group in np.unique(groups)):
            found, reference = recentred(
                windows.inputs[own], np.flatnonzero(used[own]), covariances
            )
            x[own] = windows_in(found)
            if views is not None:
                views[np.unique(windows.trial[own])] = found.trials
            references.append(reference)
        return dataclasses.replace(windows, x=x, views=views), references
