"""What the discriminant reads of a window, whatever the chosen model reads."""

import dataclasses
from typing import Any

import numpy as np

from eegjax.config import BANK, DataSettings
from eegjax.features import alignment
from eegjax.features.describing import covariance, views
from eegjax.features.filtering import spectral
from eegjax.features.filtering.bands import band_name, bands_of
from eegjax.features.windows import Viewed
from eegjax.learners.base import Weights
from eegjax.support.batching import flat, in_chunks

_FILTERED_AT_ONCE = 64


@dataclasses.dataclass(frozen=True)
class LinearInputs:
    """Lays windows out as [window, band, feature], so that the bands can be weighed."""

    data: DataSettings
    ch_names: tuple[str, ...]
    sfreq: float

    @property
    def raw(self) -> bool:
        """A rhythm's phase is random, so a linear model reads raw windows by their covariances."""
        return self.data.features == "raw"

    @property
    def standardise(self) -> bool:
        """Tangent features share one scale, which scaling each alone would destroy."""
        return self.data.features not in ("raw", "covariance")

    @property
    def _below_nyquist(self) -> DataSettings:
        """A model of raw windows runs at any rate, so the bands are cut off at half that rate."""
        if self.data.bands == BANK:
            return self.data
        nyquist = self.sfreq / 2
        bands = tuple((low, min(high, nyquist)) for low, high in self.data.bands if low < nyquist)
        return self.data.replace(bands=bands or self.data.bands)

    @property
    def view_names(self) -> tuple[str, ...]:
        return (views.WINDOWS, *(self.data.views or ()))

    @property
    def view_shapes(self) -> tuple[tuple, ...]:
        return views.shapes(self.data, self.ch_names, self.sfreq) if self.data.views else ()

    def band_names(self, count: int) -> list[str]:
        if not self.standardise:
            return covariance.matrix_names(self._below_nyquist, self.ch_names, self.sfreq)
        return list(map(band_name, bands_of(self.data, self.sfreq))) if count > 1 else []

    def covariances(self, x: np.ndarray) -> np.ndarray:
        def of_part(part: np.ndarray) -> np.ndarray:
            return covariance.of_raw_windows(part, self._below_nyquist, self.ch_names, self.sfreq)

        return in_chunks(of_part, x, _FILTERED_AT_ONCE)

    def by_band(self, x: np.ndarray | Viewed) -> Any:
        """[window, band, feature]. Features that do not come in `data.bands` count as one band."""
        if isinstance(x, Viewed):
            return dataclasses.replace(x, windows=self.by_band(x.windows))
        if self.data.features == "covariance":
            return x
        in_bands = self.data.features == "de" and x.shape[-1] == len(
            bands_of(self.data, self.sfreq)
        )
        return x.swapaxes(1, 2) if in_bands else flat(x)[:, None]

    def for_prediction(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        """The features of the windows `x` that a discriminant with these `weights` reads."""
        if "bias" not in weights:  # saved by a release that read band powers, in the order given
            return in_chunks(self._band_powers, x, _FILTERED_AT_ONCE) if self.raw else x
        if self.raw:
            return alignment.relative_to(weights["reference"], self.covariances(x))
        return self.by_band(x)

    def _band_powers(self, x: np.ndarray) -> np.ndarray:
        bands = bands_of(self._below_nyquist, self.sfreq)
        signals = spectral.band_signals(x.reshape(-1, x.shape[-1]), self.sfreq, bands)
        return spectral.differential_entropy(signals).reshape(len(x), -1)
