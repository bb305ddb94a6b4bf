"""Model inputs with the trial that each comes from."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

_SAME_MOMENT_S = 1e-6
_OPTIONAL = ("views", "measures", "artefacts", "waveforms", "ratings", "courses", "whole", "moment")
_PER_WINDOW = ("x", "number")
_PER_TRIAL = ("subject", "session", "name", "candidates", "recording", "span", "stimulus")


@dataclasses.dataclass(frozen=True)
class Viewed:
    """Windows with the views of their whole trials. It is indexed as an array of windows is."""

    windows: np.ndarray
    trials: np.ndarray  # [trial, value], as `views.py` lays them out
    trial: np.ndarray  # [window]: its row in `trials`

    def __len__(self) -> int:
        return len(self.windows)

    def __getitem__(self, rows: Any) -> "Viewed":
        trial_rows, trial = np.unique(self.trial[rows], return_inverse=True)
        return Viewed(self.windows[rows], self.trials[trial_rows], trial)


def windows_in(x: np.ndarray | Viewed) -> np.ndarray:
    return x.windows if isinstance(x, Viewed) else x


@dataclasses.dataclass(frozen=True)
class Windows:
    """The windows of one or more subjects, with the names and candidates of their trials."""

    x: np.ndarray  # [window, channel, time or feature], float32
    trial: np.ndarray  # [window]: its row in the per-trial arrays
    number: np.ndarray  # [window]: its place in the trial, from 0
    subject: np.ndarray  # [trial], text
    session: np.ndarray  # [trial], text
    name: np.ndarray  # [trial], text
    candidates: np.ndarray  # [trial, class], boolean; all true where there is no label
    recording: np.ndarray  # [trial]: numbers the subject's recordings
    span: np.ndarray  # [trial, 2]: its start and end in that recording, in seconds
    stimulus: np.ndarray  # [trial], text; empty where it is not known
    landmarks: np.ndarray  # [landmark, 4], as `landmarks.py` describes
    simulated: bool
    notes: tuple[str, ...] = ()
    views: np.ndarray | None = None  # [trial, value]: the features of `data.views`
    measures: np.ndarray | None = None  # [trial, ...], as `measures.py` describes
    artefacts: np.ndarray | None = None  # [trial, ...], as `artefacts.py` describes
    waveforms: np.ndarray | None = None  # [trial, channel, moment], to draw an evoked effect
    ratings: np.ndarray | None = None  # [trial, 2]: exactly as given, where the target is a number
    # Where ratings run through trials, each "trial" here is a moment of one, and these describe it.
    whole: np.ndarray | None = None  # [trial], text: the name of the whole trial
    moment: np.ndarray | None = None  # [trial]: its place in the whole trial, from 0
    courses: np.ndarray | None = None  # [trial, lag]: its rating after each of `data.lags_s`

    @property
    def inputs(self) -> Any:
        """What a learner reads: `x`, or with views a `Viewed`."""
        return self.x if self.views is None else Viewed(self.x, self.views, self.trial)

    @property
    def labelled(self) -> np.ndarray:
        """A mask over trials: true where the label rules out at least one class."""
        return np.logical_not(self.candidates.all(-1))

    def as_arrays(self) -> dict[str, Any]:
        """The fields that are not None, for `numpy.savez`."""
        return {name: array for name, array in vars(self).items() if array is not None}

    def without_features(self) -> "Windows":
        """The same trials without features or views, and with one empty window each."""
        count = len(self.name)
        empty = np.empty((count, 0, 0), np.float32)
        return dataclasses.replace(
            self, x=empty, trial=np.arange(count), number=np.zeros(count, int), views=None
        )

    def of_trials(self, kept: np.ndarray) -> "Windows":
        """Only the trials that the mask `kept` marks, with their windows."""
        rows, renumbered = kept[self.trial], np.cumsum(kept) - 1
        landmarks = self.landmarks[kept[self.landmarks[:, 0]]]
        landmarks[:, 0] = renumbered[landmarks[:, 0]]
        parts = {name: getattr(self, name)[rows] for name in _PER_WINDOW}
        parts |= {name: getattr(self, name)[kept] for name in _PER_TRIAL}
        parts |= {
            n: None if (array := getattr(self, n)) is None else array[kept] for n in _OPTIONAL
        }
        return dataclasses.replace(
            self, trial=renumbered[self.trial[rows]], landmarks=landmarks, **parts
        )

    def touching(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of the trials outside the mask `chosen` that share a sample with one inside it."""
        # Complex numbers sort by their real part first, so each recording is searched alone.
        times = self.numbered("subject", "recording")[:, None] + 1j * self.span
        starts, ends = np.sort(times[chosen], 0).T
        begun = np.searchsorted(starts, times[:, 1] - 1j * _SAME_MOMENT_S)
        return (begun > np.searchsorted(ends, times[:, 0] + 1j * _SAME_MOMENT_S)) & ~chosen

    def numbered(self, *fields: str) -> np.ndarray:
        """Group numbers [trial], in order of appearance, for the trials that agree in `fields`."""
        numbers: dict[tuple, int] = {}
        columns = [getattr(self, field).tolist() for field in fields] or [[0] * len(self.name)]
        keys = zip(*columns, strict=True)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def concatenate(parts: Sequence[Windows], x: np.ndarray | None = None) -> Windows:
    """Joins several sets of windows, renumbering `trial` to match the joined per-trial arrays.

    Pass `x` if the parts' `x` have been joined already.
    """
    if len(parts) == 1:
        return parts[0] if x is None else dataclasses.replace(parts[0], x=x)
    firsts = np.cumsum([0] + [len(part.name) for part in parts])
    optional = {name: [getattr(part, name) for part in parts] for name in _OPTIONAL}
    complete: dict[str, Any] = {
        name: np.concatenate(arrays)
        for name, arrays in optional.items()
        if all(a is not None for a in arrays)
    }
    return Windows(
        **complete,
        trial=np.concatenate([p.trial + first for p, first in zip(parts, firsts, strict=False)]),
        landmarks=np.concatenate(
            [
                p.landmarks + np.array([first, 0, 0, 0])
                for p, first in zip(parts, firsts, strict=False)
            ]
        ),
        simulated=any(part.simulated for part in parts),
        notes=tuple(note for part in parts for note in part.notes),
        x=np.concatenate([part.x for part in parts]) if x is None else x,
        **{f: np.concatenate([getattr(p, f) for p in parts]) for f in ("number", *_PER_TRIAL)},
    )


def starts(samples: int, sfreq: float, window_s: float, step_s: float) -> np.ndarray:
    """The first sample of each window. A last part shorter than a window is dropped."""
    size, step = round(window_s * sfreq), step_s * sfreq
    first = np.rint(np.arange(samples / step + 1) * step).astype(int)
    if step_s >= window_s:  # rounding must not make neighbours share a sample
        first = np.maximum(first, np.arange(len(first)) * size)
    return first[first + size <= samples]


def cut(signal: np.ndarray, first: np.ndarray, size: int) -> np.ndarray:
    """Cuts [..., time] into [window, ..., time]: `size` samples from each start in `first`."""
    views = np.lib.stride_tricks.sliding_window_view(signal, size, axis=-1)
    return np.moveaxis(views, -2, 0)[first]


def trial_means(trial: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trials that occur, and the mean of `values` over each one's windows."""
    means = pd.DataFrame(values).groupby(trial).mean()
    return means.index.to_numpy(), means.to_numpy()


def spread_over_trials(trial: np.ndarray, most: int) -> np.ndarray:
    """The indices of up to `most` evenly spaced windows of each trial."""
    counts = np.bincount(trial)
    places = np.cumsum(counts)[:, None] - counts[:, None] * (np.arange(most) + 0.5) / most
    return np.argsort(trial, kind="stable")[np.unique(places.astype(int))]


def thinned(
    x: np.ndarray, trial: np.ndarray, most: int, among: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Averages neighbouring windows, so that no trial has more than `most` rows.

    Returns the rows, and the number of the row that each window went into. Where there is room, a
    trial's first window is not averaged, as a sample of how single windows behave. `among` selects
    the windows of `x` that `trial` describes, without copying them.
    """
    _, trial_index, counts = np.unique(trial, return_inverse=True, return_counts=True)
    if counts.max() <= most:
        return x if among is None else x[among], np.arange(len(trial))
    place, total = np.empty_like(trial_index), counts[trial_index]
    place[np.argsort(trial_index, kind="stable")] = np.arange(len(trial_index)) - np.repeat(
        counts.cumsum() - counts, counts
    )
    slot = np.where(place > 0, 1 + (place - 1) * (most - 1) // np.maximum(total - 1, 1), 0)
    row = np.unique(trial_index * most + np.minimum(slot, most - 1), return_inverse=True)[1]
    shares = (1 / np.bincount(row)[row]).astype(x.dtype)
    columns = np.arange(len(x)) if among is None else among
    averaging = scipy.sparse.csr_array((shares, (row, columns)), (row.max() + 1, len(x)))
    return (averaging @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:]), row
