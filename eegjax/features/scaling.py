"""Input scaling, fitted on a fold's training windows alone."""

import dataclasses
from typing import NamedTuple

import numpy as np

from eegjax.settings import Data

_CHUNK = 1024


class Scaler(NamedTuple):
    offset: np.ndarray  # [channel, feature or 1]
    scale: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x - self.offset) / self.scale


@dataclasses.dataclass(frozen=True)
class Scaling:
    kind: str = "standard"
    over_time: bool = False  # raw windows get one scale per channel

    @classmethod
    def of(cls, data: Data) -> "Scaling":
        return cls(data.scaling, data.features == "raw")

    def fit(self, x: np.ndarray, rows: np.ndarray) -> Scaler:
        shape = (*x.shape[1:-1], 1 if self.over_time else x.shape[-1])
        if self.kind != "standard":
            return Scaler(np.zeros(shape, np.float32), np.ones(shape, np.float32))
        axes = (0, -1) if self.over_time else (0,)
        count = len(rows) * (x.shape[-1] if self.over_time else 1)
        chunks = np.array_split(rows, -(-len(rows) // _CHUNK))
        mean = sum(x[c].sum(axes, np.float64).reshape(shape) for c in chunks) / count
        spread = np.sqrt(sum(((x[c] - mean) ** 2).sum(axes).reshape(shape) for c in chunks) / count)
        constant = spread <= 1e-6 * np.abs(mean)
        return Scaler(np.float32(mean), np.where(constant, 1, spread).astype(np.float32))  # type: ignore[arg-type]


def across_channels(windows: np.ndarray) -> np.ndarray:
    """Z-scores each time sample (or feature) across channels, as the capsule papers' code does."""
    centred = windows - windows.mean(1, keepdims=True)
    spread = centred.std(1, keepdims=True)
    return centred / np.where(spread > 0, spread, 1)
