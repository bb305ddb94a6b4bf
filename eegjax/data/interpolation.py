"""Estimates a bad channel from the good ones of the same recording."""

import functools

import numpy as np

from eegjax.support import machine

_FEWEST_FOR_A_SPLINE = 8


@functools.lru_cache(maxsize=64)
def weights(bad: tuple[str, ...], good: tuple[str, ...]) -> np.ndarray:
    """Returns the [bad, good] matrix that interpolates the bad channels from the good ones.

    A row is MNE's spherical spline if enough electrode positions are known, and else the mean.
    """
    import mne

    matrix = np.full((len(bad), len(good)), 1 / len(good))
    with machine.catching_warnings(), mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage("spherical_1005")
        targets, sources = (
            [
                index
                for index, name in enumerate(group)
                if name in montage.ch_names and group.count(name) == 1
            ]
            for group in (bad, good)
        )
        if targets and len(sources) >= _FEWEST_FOR_A_SPLINE:
            names = [bad[index] for index in targets] + [good[index] for index in sources]
            impulses = np.eye(len(names))[:, len(targets) :]
            raw = mne.io.RawArray(impulses, mne.create_info(names, 1.0, "eeg"))
            raw.set_montage(montage).info["bads"] = names[: len(targets)]
            matrix[targets] = 0
            spline = raw.interpolate_bads(origin=(0.0, 0.0, 0.0)).get_data()
            matrix[np.ix_(targets, sources)] = spline[: len(targets)]
    return matrix
