"""Sizes past which input is refused at once, before it can exhaust memory."""

from pathlib import Path

from eegjax.support import InputError

TABLE_BYTES = 50 * 10**6
FEATURE_TABLE_BYTES = 10**9
TABLE_ROWS = 200_000
SHEET_CELLS = 10**8
CLASSES = 32
CHANNELS = 512  # of a bare array
TEXT_RECORDING_BYTES = 10**9
WHOLE_FILE_BYTES = 4 * 10**9  # of the formats that can only be read whole
RECORDING_VALUES = 10**9  # channels × samples
WINDOW_VALUES = 2 * 10**9  # in all the windows that are held at once; 8 GB


def check_file(path: Path, max_bytes: int, kind: str) -> None:
    """Raises an InputError if the file exceeds `max_bytes`. `kind` names it in words."""
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and {kind} may have {max_bytes / 1e6:,.0f} MB."
            " Leave it out, or pass its contents to eegjax.load in Python."
        )


def check_signal(channels: int, samples: float, where: object) -> None:
    """Raises an InputError if channels × samples exceeds `RECORDING_VALUES`."""
    if channels * samples > RECORDING_VALUES:
        raise InputError(
            f"{where} has {channels} channels × {samples:,.0f} samples, past the limit of"
            f" {RECORDING_VALUES:,} values. Choose fewer with data.channels."
        )


def check_windows(values: float, where: object) -> None:
    """Raises an InputError if windows with this many values in all exceed `WINDOW_VALUES`."""
    if values > WINDOW_VALUES:
        raise InputError(
            f"The windows of {where} would take {values * 4e-9:,.0f} GB, past the limit of"
            f" {WINDOW_VALUES * 4e-9:.0f} GB. Raise data.step_s, lower the rate with data.resample,"
            " or choose fewer data.channels or data.subjects."
        )
