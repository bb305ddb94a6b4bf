"""Views of a whole trial, which `auto` reads beside each window's covariances.

A view is a function from a `TrialSignal` to [..., band, feature], where the leading axes stack
trials that it must keep apart. It sees no label.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import BANK, CLASSIC_BANDS, DataSettings
from eegjax.features.describing import covariance, users_functions
from eegjax.features.filtering import spectral
from eegjax.features.filtering.bands import Band
from eegjax.ops import covariances
from eegjax.support import references

WIDE_BANDS = ((1, 4), *CLASSIC_BANDS)
_RHYTHMS = (8, 31)  # Hz: above most of the eyes' activity, and below most of the muscles'
_MOST_SIGNALS = 32  # more would add little but noise to a few dozen trials, so they are pooled
# As a share of the median channel's power. It hides the weakest directions, which are sensor noise.
_NOISE_FLOOR = 0.03
_EVOKED_BAND, _EVOKED_S, EVOKED_RATE = (1, 20), 1.0, 50  # where the known components lie
_LEAST_POWER = 1e-24  # only a flat channel meets it


@dataclasses.dataclass(frozen=True)
class TrialSignal:
    waveform: np.ndarray | None  # [..., channel, moment]; zeros if the first window is broken
    bands: tuple[Band, ...]
    windows: np.ndarray  # [window, ..., band, channel, channel]: the covariances in `bands`
    pooling: np.ndarray  # [signal, channel]: the channels, or on a dense cap their regions
    samples: np.ndarray | None = None  # [window, ..., channel, time], for a view of the user's
    sfreq: float = 0.0

    @functools.cached_property
    def covariances(self) -> np.ndarray:
        """[..., band, channel, channel] of the trial. Windows with an artefact count for less."""
        return covariances.robust_mean(self.windows, np.ones(len(self.windows), bool))

    @functools.cached_property
    def logarithms(self) -> np.ndarray:
        return _logarithm(self.covariances)

    def pooled(self, matrices: np.ndarray) -> np.ndarray:
        return self.pooling @ matrices @ self.pooling.T


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", matrices)


def _logarithm(matrices: np.ndarray) -> np.ndarray:
    floor = _NOISE_FLOOR * np.median(_diagonals(matrices), -1)[..., None, None]
    identity = np.eye(matrices.shape[-1])
    return covariances.logarithm(matrices + floor * identity, _LEAST_POWER)


def trial_covariances(trial: TrialSignal) -> np.ndarray:
    """The matrix logarithm of each band's covariance (Arsigny et al. 2007)."""
    signals, channels = trial.pooling.shape
    return covariances.to_vector(
        trial.logarithms if signals == channels else _logarithm(trial.pooled(trial.covariances))
    )


def rhythms(trial: TrialSignal) -> np.ndarray:
    """`trial_covariances` of alpha and beta as one band, or of all bands if none lies there."""
    inside = [_RHYTHMS[0] <= low and high <= _RHYTHMS[1] for low, high in trial.bands]
    chosen = trial.covariances[..., inside if any(inside) else slice(None), :, :]
    return covariances.to_vector(_logarithm(trial.pooled(chosen.sum(-3, keepdims=True))))


def filtered_power(trial: TrialSignal) -> np.ndarray:
    """The diagonal of each band's log covariance, unpooled: one spatial filter per channel.

    Against a reference M, it changes as the power of ``M^(-1/2) x`` does. That filter takes out
    what a channel shares with the others, as a Laplacian would, and needs no positions or labels.
    """
    return _diagonals(trial.logarithms)


def band_power(trial: TrialSignal) -> np.ndarray:
    """The mean over the windows of each channel's log power."""
    return np.log(_diagonals(trial.windows).clip(_LEAST_POWER)).mean(0)


def _slow_part(samples: np.ndarray, sfreq: float, moments: int) -> np.ndarray:
    low, high = _EVOKED_BAND
    # The filter would pin each end to zero, and so spread one sample's noise over half a second.
    mirrored = np.pad(samples, ((0, 0), (margin := round(sfreq), margin)), "reflect")
    slow = spectral.band_signals(mirrored, sfreq, [(low, min(high, sfreq / 2))])[:, 0, margin:]
    before, fraction = np.divmod(np.arange(moments) / EVOKED_RATE * sfreq, 1)
    return slow[:, before.astype(int)] * (1 - fraction) + slow[:, before.astype(int) + 1] * fraction


def waveform(samples: np.ndarray, sfreq: float, window_s: float) -> np.ndarray:
    """[..., channel, moment]: the slow part of a trial's first second, or of its first window."""
    moments = max(round(min(window_s, _EVOKED_S) * EVOKED_RATE), 1)
    samples = samples[..., : round(2 * _EVOKED_S * sfreq)]  # enough for the filter to settle
    if (
        samples.shape[-1] < max((moments - 1) / EVOKED_RATE * sfreq, 1)
        or sfreq <= 2 * _EVOKED_BAND[0]
    ):
        return np.zeros((*samples.shape[:-1], moments))
    samples = np.where(np.isfinite(samples).all((-2, -1), keepdims=True), samples, 0)
    return spectral.filtered(_slow_part, samples, sfreq, moments)


def evoked(trial: TrialSignal) -> np.ndarray:
    """The `waveform`, scaled to a power of one, so that a trial with a blink counts for less."""
    assert trial.waveform is not None
    pooled = (trial.pooling @ trial.waveform).reshape(*trial.waveform.shape[:-2], 1, -1)
    return pooled / np.sqrt(np.mean(pooled**2, -1, keepdims=True) + _LEAST_POWER)


class View(NamedTuple):
    of_trial: Callable[[TrialSignal], np.ndarray]
    title: str  # as a report names it
    locked: bool = False  # whether it needs the trial's true onset
    standardised: bool = True  # whether each feature is standardised separately
    # The prior probability that the view helps. Four views nearly repeat each other, so together
    # they get about what one of the others does.
    for_classes: float = 0.1
    # Effects on ratings are too weak to select views under a flat prior, and what people rate is
    # mostly a state that lasts.
    for_ratings: float = 0.05


VIEWS = {
    "trial": View(trial_covariances, "the covariances of whole trials", for_ratings=0.95),
    "rhythms": View(rhythms, "the covariance of alpha and beta rhythms"),
    "filters": View(filtered_power, "the power behind spatial filters"),
    "power": View(band_power, "the band power of each channel"),
    "evoked": View(evoked, "the evoked waveform", locked=True, standardised=False, for_classes=0.4),
}
WINDOWS = "window"  # the name of the view that is always there
WINDOWS_FOR_CLASSES = 0.6  # its prior probability of helping
ALONE = "each window alone"  # the variant that predicts from that view only


def view_named(name: str) -> View:
    """One of `VIEWS`, or the user's function, which is imported only when it is called."""
    if not references.is_reference(name):
        return VIEWS[name]

    def of_trial(trial: TrialSignal) -> np.ndarray:
        assert trial.samples is not None
        return users_functions.view(name, trial.samples, trial.sfreq)

    return View(of_trial, f"the view {references.without_folder(name)}", for_classes=0.5)


def title_of(name: str) -> str:
    return "the covariances of single windows" if name == WINDOWS else view_named(name).title


def bands(data: DataSettings, sfreq: float) -> tuple[Band, ...]:
    """The bands that views read: `data.bands`, or `WIDE_BANDS` in place of the bank."""
    if data.bands != BANK:
        return data.bands
    return tuple(band for band in WIDE_BANDS if band[1] <= sfreq / 2)


@functools.lru_cache(maxsize=8)
def pooling(ch_names: tuple[str, ...]) -> np.ndarray:
    if len(ch_names) <= _MOST_SIGNALS:
        return np.eye(len(ch_names))
    return covariance.regions(ch_names, _MOST_SIGNALS)


def block_for(counts: np.ndarray) -> int:
    """How many windows a view reads at once: the 10th percentile of the trials' window `counts`."""
    return max(int(np.quantile(counts, 0.1, method="lower")), 1)


def of_trial(trial: TrialSignal, names: Sequence[str], block: int) -> np.ndarray:
    """Computes the views `names`, flattened and concatenated into [..., value].

    The log covariance of few samples is biased, which would leak a trial's length. So a longer
    trial gets the mean over its blocks of `block` windows.
    """
    count = len(trial.windows)
    starts = np.linspace(0, max(count - block, 0), -(-count // block)).round().astype(int)
    blocks = [
        dataclasses.replace(
            trial,
            windows=trial.windows[rows],
            samples=None if trial.samples is None else trial.samples[rows],
        )
        for rows in (slice(start, start + block) for start in starts)
    ]
    features = [
        np.mean([view.of_trial(part) for part in (blocks[:1] if view.locked else blocks)], 0)
        for view in map(view_named, names)
    ]
    return np.concatenate(
        [array.reshape(*array.shape[:-2], -1) for array in features], -1, dtype=np.float32
    )


def shapes(data: DataSettings, ch_names: tuple[str, ...], sfreq: float) -> tuple[tuple, ...]:
    """The (band, feature) shape of each of `data.views`, from running it on a blank trial."""
    functions = [
        references.load(name) for name in data.views or () if references.is_reference(name)
    ]
    return _shapes(data, ch_names, sfreq, *functions)


@functools.lru_cache(maxsize=8)
def _shapes(
    data: DataSettings, ch_names: tuple[str, ...], sfreq: float, *_: object
) -> tuple[tuple, ...]:
    count, view_bands = len(ch_names), bands(data, sfreq)
    onset = waveform(np.zeros((count, 0)), sfreq, data.window_s)
    blank = TrialSignal(
        onset, view_bands, np.zeros((1, len(view_bands), count, count)), pooling(ch_names)
    )
    samples = users_functions.trial_windows(count, round(data.window_s * sfreq))
    blank = dataclasses.replace(blank, samples=samples, sfreq=sfreq)
    return tuple(view_named(name).of_trial(blank).shape for name in data.views or ())


def locked(data: DataSettings, ch_names: tuple[str, ...], sfreq: float) -> np.ndarray:
    """A mask [value] of the features whose view is time-locked to the trial's onset."""
    sizes = [np.prod(shape) for shape in shapes(data, ch_names, sfreq)]
    return np.repeat([view_named(name).locked for name in data.views or ()], sizes)


def split_views(joined: np.ndarray, view_shapes: Sequence[tuple]) -> list[np.ndarray]:
    """Cuts [..., value] into a [..., band, feature] for each of the `shapes`."""
    parts = np.split(joined, np.cumsum([np.prod(shape) for shape in view_shapes])[:-1], -1)
    return [
        p.reshape(*joined.shape[:-1], *shape) for p, shape in zip(parts, view_shapes, strict=True)
    ]
