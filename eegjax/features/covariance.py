"""The spatial covariances of each window, one for each band and set of channels.

They are stored as [window, matrix, entry], with each matrix's upper triangle row by row.
`alignment.py` turns them into features, since that depends on the fold.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import BANK, DataSettings
from eegjax.features import electrode_grid, spectral
from eegjax.features.bands import Band, band_name, bands_of

# With more channels, the whole bank would have over 10,000 features per window.
_MOST_CHANNELS_FOR_THE_WHOLE_BANK = 20
_REGIONS = 16
_BANDS_AT_ONCE = 8


class Montage(NamedTuple):
    """Signals that are made from the channels, and the bands in which their covariance is taken."""

    name: str  # empty for the channels as they are
    mixing: np.ndarray  # [signal, channel]
    bands: tuple[Band, ...]

    def filtered(self, signal: np.ndarray, sfreq: float) -> np.ndarray:
        """[channel, time] to [signal, band, time]."""
        return spectral.band_signals(self.mixing @ signal, sfreq, self.bands)


def _neighbours_together(ch_names: Sequence[str]) -> np.ndarray:
    """Orders the channels so that those near each other in the order are near on the scalp.

    Channels of unknown position stay in the order of the file.
    """
    places = np.array([electrode_grid.cell(name) or (-1, -1) for name in ch_names])

    def halved(own: np.ndarray, axis: int) -> np.ndarray:
        if len(own) < 2:
            return own
        own = own[np.argsort(places[own, axis], kind="stable")]
        return np.concatenate([halved(half, 1 - axis) for half in np.array_split(own, 2)])

    return halved(np.arange(len(places)), 1)


def regions(ch_names: Sequence[str], count: int) -> np.ndarray:
    """[region, channel]: the weights that average neighbouring channels."""
    ordered = np.eye(len(ch_names))[_neighbours_together(ch_names)]
    return np.array([own.mean(0) for own in np.array_split(ordered, count)])


@functools.lru_cache(maxsize=8)
def montages(data: DataSettings, ch_names: tuple[str, ...], sfreq: float) -> list[Montage]:
    """Which covariances to compute: as a rule, that of all channels in each band.

    For the bank on a dense cap, every matrix has 16 rows instead. Every second narrow band and the
    classic bands are taken over 16 regional means, and the classic bands also within each patch of
    16 neighbouring channels.
    """
    count, identity = len(ch_names), np.eye(len(ch_names))
    if data.bands != BANK or count <= _MOST_CHANNELS_FOR_THE_WHOLE_BANK:
        whole = [Montage("", identity, bands_of(data, sfreq))]
    else:
        ordered, bands = identity[_neighbours_together(ch_names)], bands_of(data, sfreq, step=2)
        wide = tuple(band for band in bands if band[1] - band[0] > 2)
        starts = np.linspace(0, count - _REGIONS, -(-count // _REGIONS)).round().astype(int)
        whole = [Montage("regions", regions(ch_names, _REGIONS), bands)] + [
            Montage(f"patch {number}", ordered[start : start + _REGIONS], wide)
            for number, start in enumerate(starts, 1)
        ]
    return [
        montage._replace(bands=montage.bands[at : at + _BANDS_AT_ONCE])
        for montage in whole
        for at in range(0, len(montage.bands), _BANDS_AT_ONCE)
    ]


def matrix_names(data: DataSettings, ch_names: Sequence[str], sfreq: float) -> list[str]:
    """Names each matrix of a window, as in "8-14 Hz" or "8-14 Hz, patch 2"."""
    return [
        ", ".join(filter(None, [band_name(band), montage.name]))
        for montage in montages(data, tuple(ch_names), sfreq)
        for band in montage.bands
    ]


def matrices(windows: np.ndarray) -> np.ndarray:
    """Band-passed [window, signal, band, time] to [window, band, signal, signal]."""
    signals = windows.swapaxes(1, 2)
    return signals @ signals.swapaxes(2, 3) / signals.shape[-1]


def upper_triangles(windows: np.ndarray) -> np.ndarray:
    """The same `matrices` as [window, band, entry]."""
    rows, columns = np.triu_indices(windows.shape[1])
    return matrices(windows)[..., rows, columns]


def of_raw_windows(
    x: np.ndarray, data: DataSettings, ch_names: Sequence[str], sfreq: float
) -> np.ndarray:
    """The covariances of [window, channel, time], where each window is filtered on its own."""
    parts = []
    for montage in montages(data, tuple(ch_names), sfreq):
        mixed = (montage.mixing @ x).reshape(-1, x.shape[-1])
        signals = spectral.band_signals(mixed, sfreq, montage.bands)
        parts.append(upper_triangles(signals.reshape(len(x), -1, *signals.shape[1:])))
    return np.concatenate(parts, 1, dtype=np.float32)
