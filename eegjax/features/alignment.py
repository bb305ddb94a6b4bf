"""Recentres features on a reference that is computed without labels.

A person's head, and a day's electrode contact, shift all of a session's features alike. Expressing
them relative to that session's own mean makes sessions and people comparable. Covariances always
need a reference, so under `data.align=none` all windows share one.
"""

import copy
import dataclasses
import functools
from typing import Any

import numpy as np

from eegjax.config import DataSettings
from eegjax.features import scratch
from eegjax.features.tangent import to_tangent, whitener_of
from eegjax.features.windows import Viewed, Windows, windows_in
from eegjax.support import pool, progress

_FEWEST_IN_AN_ANCHOR, _LEAST_SHARE = 16, 0.3  # of a group's reference windows
_FEW_GROUPS, _FEW_VALUES = 3, 1 << 22  # up to these, child processes do not pay
Reference = dict[str, np.ndarray]  # a saved model may hold one, so its keys are part of that format


def _mapped(x: np.ndarray, reference: Reference) -> np.ndarray:
    if "whitener" not in reference:
        return x
    return to_tangent(x, reference["whitener"])


def relative_to(reference: Reference, x: np.ndarray | Viewed) -> Any:
    """Maps the windows `x` by a fitted reference. Views are dropped if the reference has none."""
    windows = (_mapped(windows_in(x), reference) - reference["centre"]) / reference["scale"]
    if isinstance(x, Viewed) and "views" in reference:
        return Viewed(windows, x.trials - reference["views"], x.trial)
    return windows


def _in_tangent_space(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Reference]:
    whitener = whitener_of(x, rows)
    return to_tangent(x, whitener), {"whitener": whitener}


def _centred(x: np.ndarray, rows: np.ndarray, mapping: Reference) -> tuple[np.ndarray, Reference]:
    """Centres `x` on the mean of `rows`. Tangent features are also scaled to a variance of one."""
    shares = np.bincount(rows, minlength=len(x)).astype(x.dtype) / len(rows)
    x = x - (centre := np.tensordot(shares, x, 1))
    spread = np.sqrt(shares @ np.einsum("wij,wij->w", x, x) / x[0].size) if mapping else 1
    scale = np.asarray(spread if spread > 1e-6 else 1, np.float32)
    return np.divide(x, scale, out=x), mapping | {"centre": centre, "scale": scale}


def _centre_of_views(views: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """The mean of `views` [trial, value], weighted by how often `trial` names each trial."""
    trials, counts = np.unique(trial, return_counts=True)
    return np.average(views[trials], 0, counts).astype(np.float32)


def recentred(x: np.ndarray | Viewed, rows: np.ndarray, covariances: bool) -> tuple[Any, Reference]:
    """Fits a reference to the windows `rows`, and returns all of `x` relative to it."""
    if isinstance(x, Viewed):
        windows, reference = recentred(x.windows, rows, covariances)
        centre = _centre_of_views(x.trials, x.trial[rows])
        return Viewed(windows, x.trials - centre, x.trial), reference | {"views": centre}
    x, mapping = _in_tangent_space(x, rows) if covariances else (x, {})
    return _centred(x, rows, mapping)


def groups_of(windows: Windows, align: str) -> np.ndarray:
    """Numbers the windows so that those which share a reference have the same number."""
    fields = {"none": (), "subject": ("subject",), "session": ("subject", "session")}[align]
    return windows.numbered(*fields)[windows.trial]


class Aligner:
    """Gives each fold its own version of a subject set's windows.

    Nearly all the work is in the matrix logarithms, which depend on the whitener alone. Folds that
    take it from the same `anchor`, a part of their training windows, share them.
    """

    def __init__(self, windows: Windows, data: DataSettings) -> None:
        self.windows, self.data = windows, data
        self._latest: dict[bytes, tuple[Windows, list[Reference]]] = {}
        self._mapped: dict[int, tuple[bytes, np.ndarray, Reference]] = {}

    @functools.cached_property
    def _groups(self) -> np.ndarray:
        return groups_of(self.windows, self.data.align)

    @property
    def needed(self) -> bool:
        """Whether the stored windows differ at all from what a model reads."""
        return self.data.align != "none" or self.data.features == "covariance"

    def reference_windows(self, train: np.ndarray) -> np.ndarray:
        """Marks the windows that the references come from, when `train` are the training windows.

        These are a group's training windows, or all of its windows if it has none.
        """
        groups, used = self._groups, np.zeros(len(self.windows.x), bool)
        used[train] = True
        return used | ~np.isin(groups, groups[train])

    def is_transductive(self, train: np.ndarray, test: np.ndarray) -> bool:
        """Whether any test window enters a reference."""
        return self.needed and bool(self.reference_windows(train)[test].any())

    def _sources(self, train: np.ndarray, anchor: np.ndarray | None) -> np.ndarray:
        """Masks [2, window] of the windows that the centres, and the whiteners, are fitted to."""
        groups, used = self._groups, self.reference_windows(train)
        if anchor is None or self.data.features != "covariance":
            return np.stack([used, used])
        anchored = used & np.isin(np.arange(len(used)), anchor)
        needed = np.maximum(_LEAST_SHARE * np.bincount(groups, used), _FEWEST_IN_AN_ANCHOR)
        enough = np.bincount(groups, anchored) >= needed
        return np.stack([used, np.where(enough[groups], anchored, used)])

    def key(self, train: np.ndarray, anchor: np.ndarray | None = None) -> bytes:
        """A cache key, which is equal for folds that get the same aligned windows."""
        return np.packbits(self._sources(train, anchor)).tobytes() if self.needed else b""

    def _of_group(self, group: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, Reference]:
        rows, whitening = (np.flatnonzero(mask[group]) for mask in sources)
        x = (
            self.windows.x[group[0] : group[-1] + 1]
            if np.ptp(group) < len(group)
            else self.windows.x[group]
        )
        if self.data.features != "covariance" or len(rows) == len(whitening):
            return recentred(x, rows, self.data.features == "covariance")
        if self._mapped.get(group[0], [None])[0] != whitening.tobytes():
            self._mapped.pop(group[0], None)
            self._mapped[group[0]] = whitening.tobytes(), *_in_tangent_space(x, whitening)
        _, x, mapping = self._mapped[group[0]]
        return _centred(x, rows, mapping)

    def aligned(
        self, train: np.ndarray, anchor: np.ndarray | None = None
    ) -> tuple[Windows, list[Reference]]:
        """The windows as a model reads them, and the reference of each group."""
        if not self.needed:
            return self.windows, []
        if (key := self.key(train, anchor)) in self._latest:
            return self._latest[key]
        self._latest.clear()
        windows, sources, references = self.windows, self._sources(train, anchor), []
        order = np.argsort(self._groups, kind="stable")
        members = np.split(order, np.bincount(self._groups).cumsum()[:-1])
        x, views = scratch.empty(windows.x.shape), copy.copy(windows.views)
        parallel = len(members) > _FEW_GROUPS and x.size > _FEW_VALUES and np.array_equal(*sources)
        aligned_groups = pool.mapped(
            lambda group: self._of_group(group, sources), members, parallel
        )
        with progress.stage("Aligning", len(members)) as advance:
            for group, (group_x, reference) in zip(members, aligned_groups, strict=True):
                x[group] = group_x
                if views is not None:
                    reference["views"] = _centre_of_views(
                        views, windows.trial[group[sources[0, group]]]
                    )
                    views[np.unique(windows.trial[group])] -= reference["views"]
                references.append(reference)
                advance(1)
        self._latest[key] = dataclasses.replace(windows, x=x, views=views), references
        return self._latest[key]
