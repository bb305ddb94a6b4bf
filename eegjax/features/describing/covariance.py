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
        """Its stored entries, from the [..., channel, channel] covariances of all channels."""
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


def _filtered(bands: tuple[Band, ...], own: Stack) -> np.ndarray:
    """[window, band, trial, channel, time]."""
    x = own.windows_of(lambda x: spectral.filtered(spectral.band_signals, x, own.sfreq, bands))
    return np.moveaxis(x, -2, 1)


def _as_coordinates(bands: tuple[Band, ...], own: Stack) -> np.ndarray:
    return own.by_piece(
        lambda x, first: narrow_bands.coordinates(x, first, own.size, own.sfreq, bands)
    )


class CovarianceSource(NamedTuple):
    """The windows of a stack of trials, and any at rest that `data.baseline` takes off them."""

    trials: Stack
    rest: Stack | None = None
    waveform: bool = False  # whether the rest's samples are taken off, and not its covariance

    def _products(self, band_passed: Callable[[Stack], np.ndarray]) -> np.ndarray:
        def products(x: np.ndarray) -> np.ndarray:
            # For small matrices, the routine that NumPy picks for x @ x.T is the slower one.
            return x @ np.divide(x.mT, self.trials.size, order="C")

        x = band_passed(self.trials)
        if self.rest is None:
            return products(x)
        at_rest = band_passed(self.rest)
        if self.waveform:
            return products(x - at_rest.mean(0))
        return products(x) - products(at_rest).mean(0)

    def mixed(self, mixing: np.ndarray) -> "CovarianceSource":
        trials, rest = (
            own and own._replace(pieces=[mixing @ x for x in own.pieces])
            for own in (self.trials, self.rest)
        )
        assert trials
        return CovarianceSource(trials, rest, self.waveform)

    def by_band(self, bands: Sequence[Band]) -> dict[Band, np.ndarray]:
        """A [window, trial, channel, channel] for each band."""
        pieces, sfreq, first, size = self.trials
        narrow = tuple(band for band in bands if narrow_bands.suits(band, size / sfreq))
        rest = tuple(band for band in bands if band not in narrow)
        values = max(sum(own.size for own in pieces), pieces[0][..., 0].size * len(first) * size)
        step = max(_VALUES_AT_ONCE // values, 1)
        groups = [(_filtered, rest[at : at + step]) for at in range(0, len(rest), step)]
        found: dict[Band, np.ndarray] = {}
        for band_passed, own in groups + [(_as_coordinates, narrow)] * bool(narrow):
            matrices = self._products(functools.partial(band_passed, own))
            found.update(zip(own, matrices.swapaxes(0, 1), strict=True))
        return found


def of_windows(
    source: CovarianceSource, data: DataSettings, ch_names: Sequence[str], also: Sequence[Band] = ()
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The stored [window, trial, matrix, entry], and the matrices of all channels `also` wanted.

    A wide band is filtered once for all montages and views.
    """
    wanted, parts = montages(data, tuple(ch_names), source.trials.sfreq), []
    shared = [
        b
        for own in wanted
        for b in own.bands
        if not own.name or b[1] - b[0] > narrow_bands.WIDEST_HZ
    ]
    of_all = source.by_band(list(dict.fromkeys([*also, *shared])))
    for montage in wanted:
        if own := [band for band in montage.bands if band not in of_all]:  # these come first
            mixed, signals = (
                source.mixed(montage.mixing).by_band(own),
                np.arange(len(montage.mixing)),
            )
            parts.append(np.stack([_triangles(mixed[band], signals) for band in own], 1))
        rest = [of_all[band] for band in montage.bands[len(own) :]]
        parts += [montage.triangles(np.stack(rest, 1))] if rest else []
    return np.concatenate(parts, 1).swapaxes(1, 2), [of_all[band] for band in also]


def of_raw_windows(
    x: np.ndarray, data: DataSettings, ch_names: Sequence[str], sfreq: float
) -> np.ndarray:
    """The covariances of [window, channel, time], where each window is filtered on its own."""
    alone = Stack([x], sfreq, np.zeros(1, int), x.shape[-1])
    return np.ascontiguousarray(of_windows(CovarianceSource(alone), data, ch_names)[0][0])
