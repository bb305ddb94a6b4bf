"""The spatial covariances of each window, one for each band and set of channels.

They are stored as [window, matrix, entry], with each matrix's upper triangle row by row.
`alignment.py` turns them into features, since that depends on the fold.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import BANK, DataSettings
from eegjax.features.filtering import narrow_bands, spectral
from eegjax.features.filtering.bands import Band, band_name, bands_of
from eegjax.features.filtering.stacks import Stack
from eegjax.ops import electrode_grid

# With more channels, the whole bank would have over 10,000 features per window.
_MOST_CHANNELS_FOR_THE_WHOLE_BANK = 20
_REGIONS = 16
_VALUES_AT_ONCE = 1 << 22  # in the filtered copies of a signal


class Montage(NamedTuple):
    """Signals that are made from the channels, and the bands in which their covariance is taken."""

    name: str  # empty for the channels as they are
    mixing: np.ndarray  # [signal, channel]
    bands: tuple[Band, ...]

    @property
    def entries(self) -> int:
        return len(self.mixing) * (len(self.mixing) + 1) // 2

    def triangles(self, matrices: np.ndarray) -> np.ndarray:
        """The montage's [..., entry], from the covariances [..., channel, channel]."""
        if np.count_nonzero(self.mixing) == len(self.mixing):
            return _triangles(matrices, self.mixing.argmax(-1))
        mixing = self.mixing.astype(np.float32)
        return _triangles(mixing @ matrices @ mixing.T, np.arange(len(mixing)))


@functools.cache
def _upper_cells(side: int) -> np.ndarray:
    return np.array(np.triu_indices(side))


def _triangles(matrices: np.ndarray, channels: np.ndarray) -> np.ndarray:
    rows, columns = channels[_upper_cells(len(channels))]
    return matrices.reshape(*matrices.shape[:-2], -1).take(rows * matrices.shape[-1] + columns, -1)


def _neighbours_together(ch_names: Sequence[str]) -> np.ndarray:
    """Orders the channels so that those near each other in the order are near on the scalp.

    Channels of unknown position stay in the order of the file.
    """
    places = np.array([electrode_grid.cell(name) or (-1, -1) for name in ch_names])

    def halved(channels: np.ndarray, axis: int) -> np.ndarray:
        if len(channels) < 2:
            return channels
        channels = channels[np.argsort(places[channels, axis], kind="stable")]
        return np.concatenate([halved(half, 1 - axis) for half in np.array_split(channels, 2)])

    return halved(np.arange(len(places)), 1)


def regions(ch_names: Sequence[str], count: int) -> np.ndarray:
    """[region, channel]: the weights that average neighbouring channels."""
    ordered = np.eye(len(ch_names))[_neighbours_together(ch_names)]
    return np.array([members.mean(0) for members in np.array_split(ordered, count)])


@functools.lru_cache(maxsize=8)
def montages(data: DataSettings, ch_names: tuple[str, ...], sfreq: float) -> list[Montage]:
    """Which covariances to compute: as a rule, that of all channels in each band.

    For the bank on a dense cap, every matrix has 16 rows instead. Every second narrow band and the
    classic bands are taken over 16 regional means, and the classic bands also within each patch of
    16 neighbouring channels.
    """
    count, identity = len(ch_names), np.eye(len(ch_names))
    if data.bands != BANK or count <= _MOST_CHANNELS_FOR_THE_WHOLE_BANK:
        return [Montage("", identity, bands_of(data, sfreq))]
    ordered, bands = identity[_neighbours_together(ch_names)], bands_of(data, sfreq, step=2)
    wide = tuple(band for band in bands if band[1] - band[0] > 2)
    starts = np.linspace(0, count - _REGIONS, -(-count // _REGIONS)).round().astype(int)
    return [Montage("regions", regions(ch_names, _REGIONS), bands)] + [
        Montage(f"patch {number}", ordered[start : start + _REGIONS], wide)
        for number, start in enumerate(starts if wide else (), 1)
    ]


def matrix_names(data: DataSettings, ch_names: Sequence[str], sfreq: float) -> list[str]:
    """Names each matrix of a window, as in "8-14 Hz" or "8-14 Hz, patch 2"."""
    return [
        ", ".join(filter(None, [band_name(band), montage.name]))
        for montage in montages(data, tuple(ch_names), sfreq)
        for band in montage.bands
    ]


def _filtered(bands: tuple[Band, ...], stack: Stack) -> np.ndarray:
    """Band-passed windows [window, band, trial, channel, time]."""
    x = stack.windows_of(lambda x: spectral.filtered(spectral.band_signals, x, stack.sfreq, bands))
    return np.moveaxis(x, -2, 1)


def _as_coordinates(bands: tuple[Band, ...], stack: Stack) -> np.ndarray:
    return stack.by_piece(
        lambda x, first: narrow_bands.coordinates(x, first, stack.size, stack.sfreq, bands)
    )


class CovarianceSource(NamedTuple):
    """The windows of a stack of trials, and of their baselines if `data.baseline` subtracts any."""

    trials: Stack
    baseline: Stack | None = None
    waveform: bool = False  # whether the baseline's samples are subtracted, not its covariance

    def _products(self, band_passed: Callable[[Stack], np.ndarray]) -> np.ndarray:
        def products(x: np.ndarray) -> np.ndarray:
            # For small matrices, the routine that NumPy picks for x @ x.T is the slower one.
            return x @ np.divide(x.mT, self.trials.size, order="C")

        x = band_passed(self.trials)
        if self.baseline is None:
            return products(x)
        baseline = band_passed(self.baseline)
        if self.waveform:
            return products(x - baseline.mean(0))
        return products(x) - products(baseline).mean(0)

    def mixed(self, mixing: np.ndarray) -> "CovarianceSource":
        trials, baseline = (
            stack and stack._replace(pieces=[mixing @ x for x in stack.pieces])
            for stack in (self.trials, self.baseline)
        )
        assert trials
        return CovarianceSource(trials, baseline, self.waveform)

    def by_band(self, bands: Sequence[Band]) -> dict[Band, np.ndarray]:
        """The covariances [window, trial, channel, channel] in each band."""
        pieces, sfreq, first, size = self.trials
        narrow = tuple(band for band in bands if narrow_bands.suits(band, size / sfreq))
        wide = tuple(band for band in bands if band not in narrow)
        values = max(
            sum(piece.size for piece in pieces), pieces[0][..., 0].size * len(first) * size
        )
        step = max(_VALUES_AT_ONCE // values, 1)
        groups = [(_filtered, wide[start : start + step]) for start in range(0, len(wide), step)]
        covariances: dict[Band, np.ndarray] = {}
        for band_passed, group in groups + [(_as_coordinates, narrow)] * bool(narrow):
            matrices = self._products(functools.partial(band_passed, group))
            covariances.update(zip(group, matrices.swapaxes(0, 1), strict=True))
        return covariances


def of_windows(
    source: CovarianceSource,
    data: DataSettings,
    ch_names: Sequence[str],
    extra_bands: Sequence[Band] = (),
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Returns the stored [window, trial, matrix, entry], and `by_band`'s for each of `extra_bands`.

    A wide band is filtered once for all montages and views.
    """
    all_montages, parts = montages(data, tuple(ch_names), source.trials.sfreq), []
    shared = [
        b
        for montage in all_montages
        for b in montage.bands
        if not montage.name or b[1] - b[0] > narrow_bands.WIDEST_HZ
    ]
    unmixed = source.by_band(list(dict.fromkeys([*extra_bands, *shared])))
    for montage in all_montages:
        if remaining := [band for band in montage.bands if band not in unmixed]:  # these come first
            mixed, signals = (
                source.mixed(montage.mixing).by_band(remaining),
                np.arange(len(montage.mixing)),
            )
            parts.append(np.stack([_triangles(mixed[band], signals) for band in remaining], 1))
        computed = [unmixed[band] for band in montage.bands[len(remaining) :]]
        parts += [montage.triangles(np.stack(computed, 1))] if computed else []
    return np.concatenate(parts, 1).swapaxes(1, 2), [unmixed[band] for band in extra_bands]


def of_raw_windows(
    x: np.ndarray, data: DataSettings, ch_names: Sequence[str], sfreq: float
) -> np.ndarray:
    """The covariances of [window, channel, time], where each window is filtered on its own."""
    stack = Stack([x], sfreq, np.zeros(1, int), x.shape[-1])
    return np.ascontiguousarray(of_windows(CovarianceSource(stack), data, ch_names)[0][0])
